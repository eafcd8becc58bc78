"""A network before and after the failure of the stations that a user names."""

from collections.abc import Sequence

from muxplan.errors import InputError
from muxplan.network import Network, Station
from muxplan.network.network import no_such_station
from muxplan.radio.geodesy import distance_km

_ONE_SITE_KM = 2  # masts further apart than this only share a name
_MOST_NAMED = 6


def before_and_after(network: Network, names: Sequence[str]) -> tuple[Network, Network]:
    """The network with these stations or sites on air, and with them off air.

    A station that is off air in the project is taken to have failed already.
    """
    failed = [station for name in names for station in named(network, name)]
    healthy = network.with_stations({station.id: {"status": "on_air"} for station in failed})
    return healthy, network.with_stations({station.id: {"status": "off_air"} for station in failed})


def named(network: Network, name: str, key: str = "outage") -> list[Station]:
    """The station with this id; or else those of the one site that has this in its name."""
    name = name.strip()
    wanted, stations = name.casefold(), network.stations
    found = (
        [s for s in stations if s.id == name]
        or [s for s in stations if wanted in (s.id.casefold(), s.label.casefold())]
        or [s for s in stations if wanted and wanted in (s.site or "").casefold()]
    )
    if not found:
        raise InputError(f"{key}: {no_such_station(name, network)}")
    if any(distance_km(found[0].lat, found[0].lon, s.lat, s.lon) > _ONE_SITE_KM for s in found):
        masts = {(s.lat, s.lon): f"{s.label} ({s.id})" for s in found}
        listed = ", ".join(list(masts.values())[:_MOST_NAMED])
        raise InputError(f"{key}: {name!r} fits several sites, such as {listed}; give an id")
    if not (built := [s for s in found if s.status != "planned"]):
        raise InputError(f"{key}: {name!r} is only planned, so it cannot fail")
    return built
