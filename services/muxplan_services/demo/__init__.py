"""The demo: a generated network, and a simulation of the operator's systems around it.

Start with `setup.py`, which imports the network and starts `feed.py`, the simulated operator.
`equipment.py` simulates what the transmitters and the probes report.
"""

from pathlib import Path

from muxplan_services.embedded.state import stack_dir


def project_dir() -> Path:
    return stack_dir() / "demo"


def credentials_file() -> Path:
    return stack_dir() / "demo-credentials.json"
