"""The one list of levers."""

from muxplan.network.levers.antenna import AntennaLever, PatternLever
from muxplan.network.levers.delay import DelayLever
from muxplan.network.levers.lever import Lever
from muxplan.network.levers.power import PowerLever
from muxplan.network.levers.switching import ChannelLever, StandardLever

POWER, DELAY, STANDARD, CHANNEL = PowerLever(), DelayLever(), StandardLever(), ChannelLever()
PATTERN = PatternLever("pattern", "antenna pattern")
ANTENNA = PATTERN, AntennaLever("azimuth_deg", "azimuth"), AntennaLever("tilt_deg", "tilt")
LEVERS: tuple[Lever, ...] = (POWER, DELAY, STANDARD, CHANNEL, *ANTENNA)
