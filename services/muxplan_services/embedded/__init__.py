"""What `muxplan up` runs: a private Postgres and broker, and the services beside them.

Start with `stack.py`, which starts everything in order. `supervisor.py` restarts what dies, and
`state.py` tells other commands where the running stack is.
"""
