"""The one shape of a change to a station, and how it is put on a network."""

from collections.abc import Sequence
from typing import Any

from muxplan.errors import InputError
from muxplan.network.levers.catalogue import LEVERS
from muxplan.network.levers.lever import Lever
from muxplan.network.mode import Standard
from muxplan.network.network import Network
from muxplan.network.station import DelayUs, Pattern, PowerKw, Station
from muxplan.network.value import Value


class Adjustment(Value):
    """What a plan asks of one station. A lever that is left as None stays as it is."""

    id: str
    erp_kw: PowerKw | None = None
    delay_us: DelayUs | None = None
    standard: Standard | None = None
    channel: int | None = None
    pattern: Pattern | None = None
    azimuth_deg: float | None = None
    tilt_deg: float | None = None

    def by_lever(self) -> dict[Lever, Any]:
        """The levers that it sets, with their new values."""
        values = {lever: getattr(self, lever.field) for lever in LEVERS}
        return {lever: value for lever, value in values.items() if value is not None}

    def station_values(self, station: Station) -> dict[str, Any]:
        """The station's fields that it changes, with their new values."""
        values: dict[str, Any] = {}
        for lever, value in self.by_lever().items():
            values |= lever.station_values(station, value)
        return values


def apply(network: Network, adjustments: Sequence[Adjustment]) -> Network:
    """The network once these adjustments are made. An unknown or repeated station is refused."""
    stations = network.by_id()
    changes: dict[str, dict[str, Any]] = {}
    for adjustment in adjustments:
        if adjustment.id not in stations:
            raise InputError(f"network {network.name!r} has no station {adjustment.id!r}")
        if adjustment.id in changes:
            raise InputError(f"station {adjustment.id!r} is changed twice")
        changes[adjustment.id] = adjustment.station_values(stations[adjustment.id])
    return network.with_stations(changes)
