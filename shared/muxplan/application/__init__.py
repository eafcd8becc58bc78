"""The use cases of the running system: everything that the API, CLI and dashboard can do.

A use case is a function that takes `db` and `actor`, checks the actor's role, and returns one of
the frozen `views`. An update passes through the packages in this order:

- `ingest` stores it as a new version of the network;
- `incidents` gathers what has gone wrong, and `detection` decides when to plan for it;
- `workers` run the `jobs` that score the network and make plans;
- `plans` takes those through approval, their steps and the way back.

`networks` reads what is stored, `studies` answers what-if questions, `messaging` publishes events,
`accounts` knows the users, and `health` says whether all of this works.
"""
