"""Stations, multiplexes, modes and limits, as frozen values that check themselves.

Start at `Network`, which is a tuple of `Station` and the project's `Settings`. `Population` holds
the test points. `levers` says what a plan may change at a station. Nothing here reads a file.
"""

from muxplan.network.measurement import Measurement
from muxplan.network.mode import Mode, Multiplex, Standard
from muxplan.network.network import Network
from muxplan.network.population import Population
from muxplan.network.schedule import Switch
from muxplan.network.settings import Settings
from muxplan.network.station import LIMIT_FIELDS, Pattern, Station
from muxplan.network.value import Value

__all__ = [
    "LIMIT_FIELDS",
    "Measurement",
    "Mode",
    "Multiplex",
    "Network",
    "Pattern",
    "Population",
    "Settings",
    "Standard",
    "Station",
    "Switch",
    "Value",
]
