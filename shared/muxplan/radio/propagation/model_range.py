"""Which stations a model can predict, and what it reads of them. Quick to import, for ingestion."""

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


def station_inputs(station: Station, settings: Settings) -> tuple[object, ...]:
    """What the model reads of a station. It is the station's part of its field's cache key."""
    if station.prediction:
        return station.prediction, station.prediction_erp_kw or station.nominal_erp_kw
    inputs: list[object] = [station.lat, station.lon, station.antenna_height_m]
    inputs += [settings.reception.aerial_height_m]
    if pattern := station.pattern:
        inputs += [pattern.horizontal_db, float(station.azimuth_deg % 360)]
        inputs += [pattern.vertical_db and (pattern.vertical_db, float(station.tilt_deg))]
    if settings.propagation.model == "p1812":
        inputs += [station.site_height_m, station.frequency_mhz, station.polarisation == "V"]
    return tuple(inputs)
