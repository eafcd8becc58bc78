"""The powers and the static delays that a search may give each station."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Bools, Floats
from muxplan.errors import InputError
from muxplan.network import Network, Station
from muxplan.network.levers import DELAY, why_fixed


class Options(NamedTuple):
    """For each station of the network, rising values with the present one among them."""

    levels_kw: Sequence[Floats]
    delays_us: Sequence[Floats]


def options_of(
    network: Network, delays: Bools, levels_kw: Sequence[Floats] | None = None
) -> Options:
    """The project's delays for the stations in the mask `delays`. With no levels, powers stay."""
    grid_us = DELAY.options(network)
    delays_us = [
        np.union1d(grid_us if is_free and not reason else [], [station.delay_us])
        for station, is_free, reason in zip(
            network.stations, delays, why_fixed(network), strict=True
        )
    ]
    return Options(levels_kw or [np.array([kw]) for kw in network.radiated_kw()], delays_us)


def members_of_sfn(network: Network, name: str) -> Bools:
    """The stations of an SFN, which is named by its `sfn` or by the id of one of its stations."""
    if (one := network.by_id().get(name)) is not None:
        key = sfn_of(network, one)
        return np.array([sfn_of(network, station) == key for station in network.stations])
    members = np.array([(s.sfn or "").casefold() == name.casefold() for s in network.stations])
    if not members.any():
        raise InputError(f"sfn: the network has no SFN and no station called {name!r}")
    return members


def sfn_of(network: Network, station: Station) -> tuple[object, ...]:
    """A key that is the same for stations whose signals add up."""
    mode = network.mode_of(station)
    is_alone = network.settings.reception.model != "sfn" or (station.sfn or "").casefold() == "none"
    name = (station.id,) if is_alone else station.sfn
    return station.multiplex, station.centre_mhz, mode and mode.standard, name
