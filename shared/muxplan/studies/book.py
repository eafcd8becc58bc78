"""The contingency book. The terminal, the dashboard and the printed pages show the same tables."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from muxplan.arrays import Ints
from muxplan.network.levers.power import power_in_words
from muxplan.planning.contingency.values import FATES, Contingency, Mast, Recovery, antenna_in_words
from muxplan.planning.plans.wording import counted
from muxplan.reports.exports import table_xlsx
from muxplan.studies.display import Named, Table, Text, in_words, some
from muxplan.studies.plan_display import change_in_words

if TYPE_CHECKING:
    from muxplan.planning.predicted import PredictedNetwork
    from muxplan.reports.pages import Picture

_STAGES = {"powers": "Powers", "retune": "A retune", "temporary": "Temporary masts"}
_MAP_PX, _MAPPED_SHARE = 640, 0.99  # a few far places must not shrink the map


def summary(recovery: Recovery) -> str:
    if not recovery.affected:
        return f"Without {recovery.site}, nobody loses the picture."
    left = recovery.measures[-1].left
    return (
        f"Without {recovery.site}, {recovery.affected:,} people have no picture. "
        f"The stages restore {recovery.affected - left:,} of them, and leave {left:,}."
    )


def stages(recovery: Recovery) -> Iterator[Text | Table]:
    """One site's page, below its summary."""
    rows = [(_STAGES[each.kind], each.restored, each.left) for each in recovery.measures]
    yield Table(("Stage", "Restores", "Left"), rows, title="Stages")
    changes = [(Named(c.site, c.id), change_in_words(c)) for c in recovery.changes]
    yield Table(("Transmitter", "Change"), changes, 2, "Powers")
    places = recovery.retune_places
    yield Table(
        ("Place", "A retune helps", "It only loses the old channel"),
        [(place.name, place.gained, place.lost) for place in places],
        title="A retune",
    )
    yield Table(
        ("Place", "Equipment", "Position", "Antenna", "Multiplex", "Channel", "ERP", "Delay (µs)"),
        [
            (
                *_where(mast),
                antenna_in_words(s),
                s.multiplex,
                s.channel,
                power_in_words(s.erp_kw),
                s.delay_us,
            )
            for mast in recovery.masts
            for s in mast.stations
        ],
        text_columns=5,
        title="Temporary masts",
    )
    rest = recovery.remaining
    if recovery.masts:
        words = f"The masts bring {recovery.untouched:,} people their picture back with nothing "
        words += "done at home, among them any who could have retuned."
        yield Text(words + f" {recovery.lost:,} others lose theirs." * bool(recovery.lost))
    elif rest.affected:
        yield Text("No temporary mast was found that keeps the limits and is worth building.")
    if rest.affected:
        yield Text(
            f"In the end {rest.can_retune:,} must retune, {rest.must_turn_aerial:,} must turn "
            f"their aerial, and {rest.no_service:,} have no service."
        )
    if silenced := recovery.relays_silenced:
        again = recovery.relays_fed_again
        words = f"{counted(len(silenced), 'relay')} would have no feed: {some(silenced, 5)}."
        fed = f" The masts feed {len(again):,} again, once their receiving aerials are aimed: "
        fed += f"{some(again, 5)}."
        yield Text(words + fed * bool(again))


def ranking(book: Contingency) -> Table:
    rows: list[Sequence[object]] = [
        (each.site, each.affected, *(m.restored for m in each.measures), each.measures[-1].left)
        for each in book.sites
    ]
    return Table(("Site", "Without a picture", *_STAGES.values(), "Left"), rows, title="Sites")


def one_more(book: Contingency) -> Table:
    """Each site's best use of a further piece, the most useful first."""
    best = ((each.site, mast) for each in book.sites for mast in each.one_more[:1])
    return Table(
        ("If this is lost", "Place", "Equipment", "Position", "Restores besides"),
        [(site, *_where(m), m.restored) for site, m in sorted(best, key=lambda e: -e[1].restored)],
        text_columns=4,
        title="One more piece of equipment",
    )


def _others(book: Contingency) -> Table:
    rows = [(each.site, each.affected) for each in book.other_sites]
    return Table(("Site", "Without a picture"), rows, title="Sites with no page")


def _where(mast: Mast) -> tuple[str, str, str]:
    first = mast.stations[0]
    return mast.place, mast.equipment, f"{first.lat:.4f}, {first.lon:.4f}"


def book_html(
    book: Contingency,
    fates: Sequence[Ints],
    predicted: "PredictedNetwork",
    about: str,
    generated: bool,
) -> str:
    """One file, with a page for each site. `about` says which network it is of."""
    from muxplan.reports.pages import render

    pages = [
        (each.site, summary(each), _map(each, own, predicted), list(stages(each)))
        for each, own in zip(book.sites, fates, strict=True)
    ]
    return render(
        "contingency.html",
        name=predicted.network.name,
        about=about,
        generated=generated,
        today=dt.datetime.now(dt.UTC).date(),
        notes=book.notes,
        front=[ranking(book), one_more(book), _others(book)],
        pages=pages,
        in_words=in_words,
    )


def _map(recovery: Recovery, fates: Ints, predicted: "PredictedNetwork") -> "Picture | None":
    from muxplan.radio.geodesy import distance_km
    from muxplan.reports.maps import figure, frame, layers, pixels
    from muxplan.reports.pages import picture

    if not len(points := np.flatnonzero(fates >= 0)):
        return None
    area, site = predicted.area, predicted.network.by_id()[recovery.stations[0]]
    marked = [site, *(mast.stations[0] for mast in recovery.masts)]
    lat, lon = area.population.lat[points], area.population.lon[points]
    away_km = distance_km(site.lat, site.lon, lat, lon)
    shown = away_km <= np.quantile(away_km, _MAPPED_SHARE, method="higher")
    lat, lon = np.hstack([[lat[shown], lon[shown]], np.transpose([(s.lat, s.lon) for s in marked])])
    view = frame.Frame.around(lat, lon, _MAP_PX, mercator=True)
    colours = (layers.SKY, layers.BLUE, "#009e73", layers.ORANGE, "#882255")
    sheet = figure.MapSheet(area, view=(view, pixels.point_index(area, view)))
    return picture(sheet, layers.categories("", fates, FATES, colours), marked)


def book_xlsx(book: Contingency) -> bytes:
    """A sheet for each kind of table. Those of the pages begin with their lost site."""
    sheets = {each.title: _rows(each) for each in (ranking(book), one_more(book), _others(book))}
    for recovery in book.sites:
        for table in (block for block in stages(recovery) if isinstance(block, Table)):
            rows = [{"Lost site": recovery.site} | row for row in _rows(table)]
            sheets.setdefault(table.title, []).extend(rows)
    sheets["Notes"] = [{"Note": note} for note in book.notes]
    return table_xlsx({k: rows for k, rows in sheets.items() if rows}, for_reading=True)


def _rows(table: Table) -> list[dict[str, object]]:
    rows = ([in_words(c) if isinstance(c, Named) else c for c in row] for row in table.rows)
    return [dict(zip(table.headings, row, strict=True)) for row in rows]
