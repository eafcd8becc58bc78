"""An antenna's pattern as files and as a polar plot, and the field along a border as a map."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from muxplan.network import Network, Station
from muxplan.planning.antennas.values import BorderFields, Sheet
from muxplan.radio.propagation import antenna
from muxplan.radio.terrain.area import Area
from muxplan.reports.exports import table_csv
from muxplan.reports.maps import basemap
from muxplan.reports.maps.figure import INK
from muxplan.reports.maps.frame import Frame
from muxplan.reports.plots import as_png

_AFTER, _BEFORE, _LIMIT = "#0072b2", "#8a949e", "#d55e00"
_POLAR_DB = 30  # from the rim to the centre
_MAP_DB = 10  # on either side of the limit


def pattern_msi(station: Station) -> bytes:
    """The pattern from north. As usual in this format, the vertical cut has the tilt in it."""
    lines = [f"NAME {station.id}", f"FREQUENCY {station.frequency_mhz:g}", "TILT ELECTRICAL"]
    cuts = {"HORIZONTAL": antenna.horizontal_db(station, np.arange(360.0))}
    if station.pattern and (vertical_db := station.pattern.vertical_db):
        count = 1440 if station.tilt_deg else len(vertical_db)
        down_deg = np.arange(count) * 360 / count
        cuts["VERTICAL"] = antenna.cut_db(vertical_db, down_deg - station.tilt_deg)
    for name, cut in cuts.items():
        lines.append(f"{name} {len(cut)}")
        lines += [f"{360 * n / len(cut):g} {loss_db:.4f}" for n, loss_db in enumerate(cut)]
    return "\r\n".join([*lines, ""]).encode()


def pattern_csv(sheet: Sheet) -> bytes:
    """A row for each 10°, which a register can name as its pattern."""
    rows = zip(sheet.bearings, antenna.horizontal_db(sheet.station).round(4), strict=True)
    return table_csv(
        {"bearing_deg": row.bearing_deg, "attenuation_db": loss_db} | dict(row)
        for row, loss_db in rows
    )


def polar_png(sheet: Sheet) -> bytes:
    figure = Figure(figsize=(5.2, 5.4), dpi=110, layout="constrained")
    axes = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    rows = [*sheet.bearings, sheet.bearings[0]]
    kw = np.array([(row.allowed_erp_kw, row.erp_kw_before, row.erp_kw) for row in rows]).T
    dbw = 10 * np.log10(np.maximum(1000 * kw, 1e-9))
    top_dbw, angle = 5 * np.ceil(dbw.max() / 5 + 0.1), np.linspace(0, 2 * np.pi, len(rows))
    allowed, before, after = dbw.clip(top_dbw - _POLAR_DB)
    axes.plot(angle, before, color=_BEFORE, lw=3.5, label="Before")
    axes.fill(angle, after, color=_AFTER, alpha=0.12)
    axes.plot(angle, after, color=_AFTER, label="After")
    axes.plot(angle, allowed, color=_LIMIT, ls=":", label="Allowed")
    axes.set(ylim=(top_dbw - _POLAR_DB, top_dbw), xticks=np.radians(np.arange(0, 360, 30)))
    axes.set_title(f"{sheet.station.label[:40]}: ERP (dBW)", size=11, parse_math=False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return as_png(figure)


def border_png(border: BorderFields, network: Network, area: Area) -> bytes:
    """A map of the line by its worst channel at each point, and a chart of the worst of all."""
    over_db = np.max([np.subtract(c.field_dbuvm, c.max_dbuvm) for c in border.channels], axis=0)
    first = border.channels[0]
    before, after, most = np.array([first.field_dbuvm_before, first.field_dbuvm, first.max_dbuvm])
    figure = Figure(figsize=(10, 5.2), dpi=110, layout="constrained")
    land, chart = figure.subplots(1, 2, width_ratios=(2, 3))
    known = network.by_id()
    makers = [known[each.id] for each in first.stations if each.id in known]
    lat, lon = np.array(
        [*zip(border.lat, border.lon, strict=True), *((s.lat, s.lon) for s in makers)]
    ).T
    frame = Frame.around(lat, lon, 700, mercator=True)
    if (relief := basemap.shaded_terrain(area, frame)) is not None:
        land.imshow(relief, extent=(0, frame.width, frame.height, 0))
    land.add_collection(LineCollection(basemap.outlines(area, frame), colors=INK, linewidths=0.4))
    (x, y), size = frame.pixels(lat, lon), len(over_db)
    colours = {"cmap": "RdYlBu_r", "norm": Normalize(-_MAP_DB, _MAP_DB)}
    dots = land.scatter(x[:size], y[:size], 22, over_db, zorder=3, **colours)
    figure.colorbar(dots, ax=land, label="Over the limit (dB)", extend="both", shrink=0.7)
    land.plot(x[first.worst], y[first.worst], "o", ms=13, mfc="none", mec=INK, mew=1.5, zorder=4)
    land.plot(x[size:], y[size:], "^", color=INK, mec="white", ms=8, zorder=4)
    for station, *place in zip(makers, x[size:], y[size:], strict=True):
        land.text(*place, f"  {station.label[:24]}", size=8, zorder=5, parse_math=False)
    land.set(xlim=(0, frame.width), ylim=(frame.height, 0), aspect="equal", xticks=[], yticks=[])
    land.set_title(f"{border.name[:40]}; the ring is its worst place", size=10, parse_math=False)
    along_km, marker = border.along_km(), "o" if size == 1 else ""
    if (before != after).any():
        chart.plot(along_km, before, color=_BEFORE, lw=1, marker=marker, label="Before")
    chart.plot(along_km, after, color=_AFTER, lw=1, marker=marker, label="Field")
    chart.plot(along_km, most, color=_LIMIT, lw=1, ls=":", marker=marker, label="Limit")
    chart.set(xlabel=f"From {lat[0]:.2f}, {lon[0]:.2f} (km)", ylabel="dBµV/m")
    chart.set_title(first.tuning.capitalize(), size=10)
    chart.legend(frameon=False)
    chart.spines[["top", "right"]].set_visible(False)
    return as_png(figure)
