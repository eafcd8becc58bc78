"""The programs that make up Muxplan. Each is a thin shell over `muxplan.application`.

    api/            the HTTP API, which runs as the service `ingest`
    background/     the services that users never call: they read Kafka and Postgres
    cli/            the `muxplan` command
    common/         what all services share: their threads, configuration, Kafka clients and logs
    embedded/       `muxplan up`: a private Postgres and broker, and the supervisor
    demo/           `muxplan demo`: a generated network and a simulated operator

Start with `launch.py`, which turns a process into one service.
"""

import os

# The kernels have threads of their own. OpenBLAS's would spin beside them after each dot product.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
