"""Stations, multiplexes, modes and limits, as frozen values."""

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
