"""What is doubtful in a network's modes and channels, though it can be planned."""

from itertools import pairwise

from muxplan.network import channels
from muxplan.network.network import Network


def doubts(network: Network) -> list[str]:
    """Give a warning for each impossible mode, and for channels that partly overlap."""
    return impossible_modes(network) + unsettled_widths(network)


def unsettled_widths(network: Network) -> list[str]:
    """What a project must settle before it is read. A stored network may still have these."""
    return _other_rasters(network) + _overlaps(network)


def impossible_modes(network: Network) -> list[str]:
    return [
        f"multiplex {name!r}: {mode.pilot_problem}. No transmitter can send this mode"
        for name, multiplex in network.settings.multiplex.items()
        for mode in (multiplex, multiplex.after)
        if mode and mode.pilot_problem
    ]


def _other_rasters(network: Network) -> list[str]:
    narrow = {
        station.multiplex: width_mhz
        for station in network.stations
        if station.channel and station.channel_raster is None and station.raster is channels.EUROPE
        if (width_mhz := network.bandwidth_mhz(station))
        < station.raster.width_mhz(station.centre_mhz)
    }
    return [
        f"multiplex {name!r} is {width_mhz} MHz wide, but its channels are numbered as in Europe, "
        'where they are wider; set channel_raster in [defaults] to "australia", "americas" or '
        '"europe"'
        for name, width_mhz in narrow.items()
    ]


def _overlaps(network: Network) -> list[str]:
    """Channels that overlap in part are rare, and mostly mean that the width is wrong."""
    listed = (s for s in network.stations if s.multiplex in network.settings.multiplex)
    assumed = (s for s in listed if not network.settings.multiplex[s.multiplex].bandwidth_mhz)
    used = sorted({(s.centre_mhz, s.frequency_mhz, network.bandwidth_mhz(s)) for s in assumed})
    for (low_centre, low_mhz, low_width), (centre, mhz, width) in pairwise(used):
        if low_centre != centre and 0.05 < channels.overlap(low_mhz, low_width, mhz, width) < 0.9:
            return [
                f"the signals at {low_mhz:g} and {mhz:g} MHz overlap, and so disturb each other; "
                f"set bandwidth_mhz for each multiplex, to {max(low_width, width)} if that is right"
            ]
    return []
