"""The levers: what a plan can change at a station.

A plan is a list of `Adjustment`s, one for each station that it changes. `LEVERS` says of each
lever which values are open to a plan, how a value is put on a station, when a transmitter's report
confirms it, and how it is worded. Start with `lever.py`.

To add a lever, subclass `Lever`, list it in `LEVERS`, and give `Adjustment` its field.
"""

from muxplan.network.levers.adjustment import Adjustment, apply
from muxplan.network.levers.catalogue import (
    ANTENNA,
    CHANNEL,
    DELAY,
    LEVERS,
    PATTERN,
    POWER,
    STANDARD,
)
from muxplan.network.levers.lever import Lever, why_fixed
from muxplan.network.levers.power import nearest_kw

__all__ = [
    "ANTENNA",
    "CHANNEL",
    "DELAY",
    "LEVERS",
    "PATTERN",
    "POWER",
    "STANDARD",
    "Adjustment",
    "Lever",
    "apply",
    "nearest_kw",
    "why_fixed",
]
