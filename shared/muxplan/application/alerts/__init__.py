"""Telling people what needs them, by e-mail, Slack, Teams and the like. Start with `watch.py`.

- `watch`: finds the news in the database, and raises each alert once.
- `destinations`: where alerts go, and the test message.
- `sending`: makes one message of what waits for a person, and is the one place that calls Apprise.
"""
