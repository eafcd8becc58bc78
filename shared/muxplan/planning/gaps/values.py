"""What a person asks of a study of gap fillers, and what it finds. Counts are people."""

from pydantic import Field

from muxplan.network import Station, Value
from muxplan.network.station import Site
from muxplan.network.value import Name
from muxplan.planning.channels.values import ChannelSet
from muxplan.planning.plans.plan import Plan

MOST_SITES = 2000


class GapsRequest(Value):
    """With no `sites`, they are proposed from the terrain, the masts and the unserved people."""

    count: int = Field(5, ge=1, le=200)
    sites: tuple[Site, ...] = Field((), max_length=MOST_SITES)
    multiplex: Name | None = None  # None: the only optimised one
    allowed: ChannelSet | None = None  # None: the parent's band, up to 694 MHz
    max_erp_kw: float = Field(0.1, ge=0.0001, le=100)  # for a site that gives none
    antenna_height_m: float = Field(30, ge=1, le=3000)  # likewise
    time_limit_s: float = Field(90, gt=0, le=86_400)
    seed: int = Field(0, ge=0, lt=2**31)


class GapFiller(Value):
    """`gained` and `lost` are what a filler adds to those before it, by the planning count."""

    id: str
    site: str
    lat: float
    lon: float
    antenna_height_m: float
    channel: int
    erp_kw: float
    fed_by: str
    feed_margin_db: float  # with which its mast receives the parent
    is_on_channel: bool  # it repeats the parent's channel, in the parent's SFN
    isolation_db: float | None = None  # that one on channel needs between its two antennas
    gained: int
    lost: int
    worth: int  # how much less the design is expected to be worth without it
    gained_by_turning: int  # those who gain only if they turn their aerial to it
    kept_by_turning: int  # those who have service, and keep it only if they do


class GapFillers(Value):
    summary: str
    multiplex: str
    sites: tuple[GapFiller, ...]  # in the order in which to build them
    covered_before: int
    covered: int  # as `muxplan coverage` gives it for the network with the fillers
    gained: int
    lost: int  # each person once, protected multiplexes included
    gained_by_turning: int
    kept_by_turning: int
    examined: int  # sites
    notes: tuple[str, ...]  # sites that could not be used, and why there are fewer than asked for
    stations: tuple[Station, ...]  # the fillers, as they would stand in the register
    plan: Plan
