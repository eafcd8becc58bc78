"""The field along the borders, as blocks to show and as files."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from muxplan.network import Network
from muxplan.planning.antennas.values import BorderChannel, BorderFields
from muxplan.reports.exports import table_csv
from muxplan.studies.display import Block, Download, Picture, Table, Text, signed, some

if TYPE_CHECKING:
    from muxplan.radio.terrain.area import Area

NO_NOTICE = "This is no examination and no notice under the GE06 agreement."


def along(border: BorderFields, network: Network) -> Iterator[Block]:
    """A sentence, the map, and each channel's worst place with the stations that make it."""
    over = [channel.tuning for channel in border.channels if not channel.is_met]
    verdict = f"is exceeded on {some(over)}" if over else "is kept"
    yield Text(f"{border.name}: the limit {verdict}.", "warn" if over else "text")
    yield Picture(partial(_map, border, network))
    headings = "Channel", "Worst place", "Made by", "Before", "Field", "Limit", "Over (dB)"
    rows = [_row(border, channel) for channel in border.channels]
    if all(each.field_dbuvm == each.field_dbuvm_before for each in border.channels):
        yield Table(headings[:3] + headings[4:], [row[:3] + row[4:] for row in rows], 3)
    else:
        yield Table(headings, rows, text_columns=3)
    model = "by P.1812" if network.settings.propagation.model == "p1812" else "in free space"
    yield Text(
        f"Fields are in dBµV/m, {model}, "
        f"{border.height_m:g} m above bare ground, for {border.time_percent:g} % of the time. "
        f"Points checked: {len(border.lat):,}. {NO_NOTICE}",
        "note",
    )


def download(borders: Sequence[BorderFields]) -> Download:
    return Download("Every point (CSV)", "borders.csv", partial(_csv, borders))


def write_borders(
    out: Path, borders: Sequence[BorderFields], network: Network, area: "Area"
) -> None:
    if borders:
        blocks = (block for border in borders for block in along(border, network))
        (out / "borders.html").write_bytes(as_page("The field along the borders", blocks, area))
        (out / "borders.csv").write_bytes(_csv(borders))


def as_page(title: str, blocks: Iterable[Block], area: "Area") -> bytes:
    """Sentences, pictures and tables of text as one HTML file, which loads nothing."""
    from muxplan.reports.pages import render

    shown = [
        base64.b64encode(block.draw(area)).decode() if isinstance(block, Picture) else block
        for block in blocks
        if isinstance(block, Picture | Table | Text)
    ]
    return render("antennas.html", title=title, blocks=shown).encode()


def _row(border: BorderFields, channel: BorderChannel) -> tuple[str, ...]:
    at = channel.worst
    levels = channel.field_dbuvm_before[at], channel.field_dbuvm[at], channel.max_dbuvm[at]
    return (
        channel.tuning.removeprefix("channel "),
        f"{border.lat[at]:.3f}, {border.lon[at]:.3f}",
        ", ".join(f"{each.site} {each.percent:.0f} %" for each in channel.stations),
        *(f"{level:.1f}".replace("-", "−") if level > -100 else "none" for level in levels),
        signed(channel.over_db(at), 1),
    )


def _csv(borders: Sequence[BorderFields]) -> bytes:
    names = "field_dbuvm_before", "field_dbuvm", "max_dbuvm"
    return table_csv(
        {"border": border.name, "channel": channel.tuning.removeprefix("channel ")}
        | {"lat": border.lat[n], "lon": border.lon[n]}
        | {name: getattr(channel, name)[n] for name in names}
        for border in borders
        for channel in border.channels
        for n in range(len(border.lat))
    )


def _map(border: BorderFields, network: Network, area: "Area") -> bytes:
    from muxplan.reports.antennas import border_png

    return border_png(border, network, area)
