"""The services that users never call, one to a module.

Each module has a `set_up(service)` that adds its parts, and `muxplan run NAME` finds it by name.
An update passes through them in this order: `consumer` stores it, `relay` publishes the news,
`detector` asks for a run, and `optimiser` does the run. `poller` reads transmitters over SNMP.
"""
