"""What all services share.

Start with `service.py`: a service is a set of parts, each a thread that survives the outage of a
server. `deployment.py` reads the MUXPLAN_ variables, `broker.py` makes the Kafka clients, and
`logs.py` formats the log.
"""
