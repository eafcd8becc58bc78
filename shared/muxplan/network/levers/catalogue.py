"""The one list of levers."""

from muxplan.network.levers.delay import DelayLever
from muxplan.network.levers.lever import Lever
from muxplan.network.levers.power import PowerLever
from muxplan.network.levers.switching import ChannelLever, StandardLever

POWER, DELAY, STANDARD, CHANNEL = PowerLever(), DelayLever(), StandardLever(), ChannelLever()
LEVERS: tuple[Lever, ...] = (POWER, DELAY, STANDARD, CHANNEL)
