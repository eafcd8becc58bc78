"""The stations that a propagation model can predict. Quick to import, for checks at ingestion."""

from collections.abc import Sequence

from muxplan.errors import InputError
from muxplan.network import Settings, Station


def check(stations: Sequence[Station], settings: Settings) -> None:
    """Refuse, by name, the stations that lie outside the model's range."""
    if settings.propagation.model != "p1812":
        return
    problems = []
    for station in (station for station in stations if not station.prediction):
        if station.antenna_height_m < 1:
            problems.append(
                f"station {station.id!r}: antenna_height_m {station.antenna_height_m:g} "
                "is outside the range of P.1812, 1 to 3000 m"
            )
        if abs(station.lat) > 80:
            problems.append(
                f"station {station.id!r}: lat {station.lat:g} "
                "is outside the range of P.1812, 80 degrees south to 80 north"
            )
    if problems:
        raise InputError(problems)
