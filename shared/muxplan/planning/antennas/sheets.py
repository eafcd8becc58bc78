"""Describes the field along the borders, and a station as a neighbour needs to know it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Network, Station
from muxplan.network.levers import OMNI
from muxplan.planning.antennas.values import Bearing, BorderChannel, BorderFields, Share, Sheet
from muxplan.planning.plans.limits import border_state, borders
from muxplan.radio import geodesy
from muxplan.radio.propagation import antenna
from muxplan.radio.propagation.border import BorderField, positions
from muxplan.radio.terrain.area import Area

_EFFECTIVE_KM = np.linspace(3, 15, 121)
_LEAST_PERCENT, _MOST_NAMED = 1, 5  # of the stations that make a field


def along_borders(before: Network, after: Network, area: Area) -> Iterator[BorderFields]:
    """Each border's field on each channel, before and after a change."""
    was_kw, kw = np.array(before.radiated_kw()), np.array(after.radiated_kw())
    was = {field.key: field.shares(was_kw) for field in borders(before, area)}
    channels = defaultdict(list)
    for field in borders(after, area):
        shares = field.shares(kw)
        state, _ = border_state(shares, shares)
        # A rise may be the same everywhere, and then the loudest place is the worst.
        over_db = (field.dbuvm(shares) - field.max_dbuvm).round(2)
        worst = int(np.lexsort([field.max_dbuvm, over_db])[-1])
        percent = 100 * field.row(worst, len(kw)) * kw / max(shares[worst], 1e-300)
        named = [
            Share(
                id=after.stations[n].id, site=after.stations[n].label, percent=percent[n].round(1)
            )
            for n in np.argsort(-percent)[:_MOST_NAMED]
            if percent[n] >= _LEAST_PERCENT
        ]
        channel = BorderChannel(
            tuning=field.tuning,
            field_dbuvm=field.dbuvm(shares).round(2).tolist(),
            field_dbuvm_before=field.dbuvm(was.get(field.key, 0 * shares)).round(2).tolist(),
            max_dbuvm=field.max_dbuvm.round(2).tolist(),
            is_met=state == "kept",
            worst=worst,
            stations=named,
        )
        channels[field.limit].append(channel)
    for limit, own in channels.items():
        lat, lon = positions(limit)
        yield BorderFields(
            **limit.model_dump(include={"name", "time_percent", "height_m"}),
            lat=lat.round(5).tolist(),
            lon=lon.round(5).tolist(),
            channels=sorted(
                own, key=lambda c: (-round(c.over_db(c.worst), 1), -c.field_dbuvm[c.worst])
            ),
        )


def sheets(before: Network, after: Network, area: Area, ids: Sequence[str]) -> Iterator[Sheet]:
    fields, kw, places = borders(after, area), np.array(after.radiated_kw()), list(after.by_id())
    for index in map(places.index, ids):
        old, new = before.stations[index], after.stations[index]
        was, gain = (10 ** (-antenna.horizontal_db(each) / 10) for each in (old, new))
        allowed_kw = old.max_erp_kw * was
        for field in (field for field in fields if index in field.stations):
            allowed_kw = np.minimum(allowed_kw, gain * _allowed_kw(field, new, index, kw))
        ground_m, heights_m = _heights_m(new, area)
        columns = old.output_kw * was, new.erp_kw * gain, allowed_kw, heights_m
        rows = zip(antenna.BEARINGS_DEG, *columns, strict=True)
        verticals = [bool((each.pattern or OMNI).vertical_db) for each in (old, new)]
        yield Sheet(
            station=new,
            ground_m=ground_m,
            tilt_deg_before=old.tilt_deg,
            is_vertical_assumed=verticals == [False, True],
            bearings=[Bearing(**dict(zip(Bearing.model_fields, row, strict=True))) for row in rows],
        )


def _allowed_kw(field: BorderField, station: Station, index: int, kw: Floats) -> Floats:
    """For each bearing, the greatest ERP in the beam that keeps the limit within 5° of it."""
    bearing_deg = geodesy.bearing_deg(station.lat, station.lon, *positions(field.limit))
    per_kw = field.per_kw[:, field.stations == index][:, 0]
    left = (1 - field.shares(kw) + per_kw * kw[index]).clip(min=0)
    most_kw = left / np.maximum(per_kw, 1e-30)
    found = np.full(36, np.inf)
    np.minimum.at(found, np.rint(bearing_deg / 10).astype(int) % 36, most_kw)
    return found


def _heights_m(station: Station, area: Area) -> tuple[float | None, Sequence[float | None]]:
    """The ground at the mast, and the antenna's effective height on each bearing."""
    if area.terrain is None:
        return station.site_height_m, [None] * 36
    [ground_m] = np.nan_to_num(area.terrain.sample([station.lat], [station.lon]))
    ground_m = ground_m if station.site_height_m is None else station.site_height_m
    lat, lon = geodesy.destination(
        station.lat, station.lon, antenna.BEARINGS_DEG[:, None], _EFFECTIVE_KM
    )
    # Like the prediction, this takes a gap in the terrain for the sea.
    around_m = np.nan_to_num(area.terrain.sample(lat.ravel(), lon.ravel())).reshape(lat.shape)
    heights_m = ground_m + station.antenna_height_m - around_m.mean(axis=1, dtype=float)
    return round(float(ground_m), 1), heights_m.round().tolist()
