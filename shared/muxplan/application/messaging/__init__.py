"""How news leaves Muxplan: events for Kafka, and webhooks.

A use case writes an event to the outbox table in the transaction that makes the change, so no news
is lost and none is invented. Start with `events.py`.

- `events`: the topics, the events' fields, and `emit`.
- `relay`: carries the outbox to Kafka, and repeats news that the detector never heard.
- `webhooks`: posts signed events to the operator's own systems, until they accept them.
- `subscriptions`: which news a webhook or an alert's destination has asked for.
- `dead_letters`: keeps incoming messages that could not be used.
"""
