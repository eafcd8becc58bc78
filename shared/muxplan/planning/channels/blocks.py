"""Which stations change channel together, and the channels that they may take."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from muxplan.errors import InputError
from muxplan.network import Network, Station, channels
from muxplan.network.levers import why_fixed
from muxplan.planning.channels.values import ChannelsRequest, Stuck, channels_in
from muxplan.planning.delays.options import sfn_of

# The new channel of each block that moves, by the block's position.
Assignment = Mapping[int, int]


@dataclass(frozen=True)
class Block:
    """An SFN, or a single station. One that cannot move has no choices."""

    stations: tuple[int, ...]  # indices in the network, the strongest first
    lead: Station  # the strongest
    choices: tuple[int, ...] = ()  # the channels that it may end on

    @property
    def channel(self) -> int:
        return self.lead.channel or 0

    @property
    def is_forced(self) -> bool:
        return bool(self.choices) and self.channel not in self.choices

    @property
    def name(self) -> str:
        more = f" with {len(self.stations) - 1} more" if len(self.stations) > 1 else ""
        return f"{self.lead.multiplex} at {self.lead.label}{more}"

    def centre_mhz(self, channel: int) -> float:
        is_present = channel == self.channel
        return self.lead.centre_mhz if is_present else self.lead.raster.centres_mhz[channel]


def allowed_for(station: Station, request: ChannelsRequest) -> list[int]:
    """The channels of the station's own set, its multiplex's, or else the request's."""
    own = request.allowed_for.get(station.id) or request.allowed_for.get(station.multiplex)
    return [n for n in channels_in(own or request.allowed) if n in station.raster.centres_mhz]


def check_request(network: Network, request: ChannelsRequest) -> None:
    """Refuse a set of channels that do not exist, or that is for nobody."""
    names = {name for station in network.stations for name in (station.id, station.multiplex)}
    if unknown := sorted(request.allowed_for.keys() - names):
        raise InputError(f"allowed: the network has no station or multiplex {unknown[0]!r}")
    rasters = [station.raster for station in network.stations] or [channels.EUROPE]
    existing = {channel for raster in set(rasters) for channel in raster.centres_mhz}
    for text in (request.allowed, *request.allowed_for.values()):
        if missing := sorted(set(channels_in(text)) - existing):
            raise InputError(f"allowed: channel {missing[0]} is neither in {rasters[0].numbers}")


def blocks_of(network: Network, request: ChannelsRequest) -> tuple[list[Block], list[Stuck]]:
    """Every station in one block, and the stations that cannot leave a channel as they should.

    An SFN with a station that may not be changed stays whole, unless its channel is not allowed.
    """
    stations, reasons = network.stations, why_fixed(network)
    choices = [_choices(station, request) for station in stations]
    is_forced = [bool(c) and s.channel not in c for s, c in zip(stations, choices, strict=True)]
    groups: dict[object, list[int]] = defaultdict(list)
    stuck = []
    for index in sorted(range(len(stations)), key=lambda index: -stations[index].nominal_erp_kw):
        station, reason = stations[index], reasons[index]
        if reason and is_forced[index] and not station.foreign:
            stuck.append(Stuck(id=station.id, channel=station.channel or 0, reason=reason))
        is_left = bool(reason) and is_forced[index]
        groups[index if request.split else (sfn_of(network, station), is_left)].append(index)
    blocks = []
    for members in groups.values():
        common = set.intersection(*(set(choices[index]) for index in members))
        is_fixed = any(reasons[index] for index in members)
        block = Block(
            tuple(members), stations[members[0]], () if is_fixed else tuple(sorted(common))
        )
        if not block.choices and any(is_forced[i] and not reasons[i] for i in members):
            raise InputError(
                f"allowed: no channel is open to every station of {block.name}; "
                "widen their sets, or split the SFNs"
            )
        blocks.append(block)
    return blocks, stuck


def reassigned(network: Network, blocks: Sequence[Block], assignment: Assignment) -> Network:
    """The network with these blocks on their new channels."""
    return network.with_stations(
        {
            network.stations[index].id: {"channel": channel}
            for number, channel in assignment.items()
            for index in blocks[number].stations
        }
    )


def _choices(station: Station, request: ChannelsRequest) -> list[int]:
    """A station keeps to its band, since neither its antenna nor the aerials suit another."""
    centres_mhz, is_uhf = station.raster.centres_mhz, channels.is_uhf(station.frequency_mhz)
    if station.channel not in centres_mhz:
        return []
    return [n for n in allowed_for(station, request) if channels.is_uhf(centres_mhz[n]) == is_uhf]
