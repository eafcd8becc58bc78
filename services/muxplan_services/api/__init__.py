"""The HTTP API, a thin shell over the use cases in `muxplan.application`.

Start with `server.py`, which builds the application. Every request passes `gate.py` first, and
`errors.py` turns exceptions into answers. `parameters.py` has the arguments that routes share, and
`metrics.py` the Prometheus gauges. Each other module holds the routes of one subject.
"""
