"""Plan what to do if a site is lost for weeks: powers, a retune, and temporary masts.

With no --site it makes a book of the sites whose loss would affect most people.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

from muxplan.arrays import Ints
from muxplan.errors import InputError
from muxplan.files.project.records import read_sites
from muxplan.network import Network, Station
from muxplan.network.levers import power_in_words
from muxplan.network.station import Site
from muxplan.network.value import Name
from muxplan.planning.contingency.values import (
    FATES,
    Contingency,
    Mast,
    Recovery,
    SiteLoss,
    antenna_in_words,
)
from muxplan.planning.plans.wording import counted
from muxplan.reports.exports import table_xlsx
from muxplan.studies.display import Block, Map, Named, Parts, Table, Text, in_words, some
from muxplan.studies.plan_display import caveats, change_in_words
from muxplan.studies.study import SEED, TIME_LIMIT, Answer, Input, Inquiry, SearchQuestion, Study

if TYPE_CHECKING:
    from muxplan.files.project.loading import Project
    from muxplan.planning.predicted import PredictedNetwork
    from muxplan.reports.pages import Picture

MOST_SITES = 500

_STAGES = {"powers": "Powers", "retune": "A retune", "temporary": "Temporary masts"}
_MAP_PX, _MAPPED_SHARE = 640, 0.99  # a few far places must not shrink the map


class ContingencyRequest(SearchQuestion):
    """For one `site`, for the one that an open `incident` has lost, or for a book of `count`."""

    kind: Literal["contingency"] = "contingency"
    site: Name | None = None
    incident: int | None = Field(None, ge=1, lt=2**31)
    count: int = Field(50, ge=1, le=1000)
    out_of_reach: bool = False
    sites: tuple[Site, ...] = Field((), max_length=MOST_SITES)


def _own_sites(network: Network) -> dict[str, str]:
    own = (s for s in network.stations if network.is_ours(s) and s.status != "planned")
    return {s.id: s.label for s in {(s.lat, s.lon): s for s in own if not s.is_temporary}.values()}


class Contingencies(Study[ContingencyRequest, Contingency]):
    title, page, position = "Contingency", "What if", 4
    purpose = "For each site, what to do if it is lost for weeks."
    button = "Plan the recovery"
    inputs = (
        Input(
            "site",
            "A site, or the id of one of its stations.",
            "Site",
            empty="The costliest sites",
            choices=_own_sites,
        ),
        Input("count", "How many sites the book has a page for.", "Pages"),
        Input("out_of_reach", "No mast can stand at the lost site.", "The site is out of reach"),
        Input("incident", "The open incident whose site is lost."),
        Input("max_changes", "The most stations whose power may change."),
        replace(TIME_LIMIT, help="Seconds of search for each site's powers.", label=""),
        SEED,
        Input(
            "sites",
            "A table of the sites where a mast may stand, besides the lost one. Without it, "
            "existing masts and high ground are tried.",
            "Choose from a list of sites",
            read=read_sites,
        ),
    )
    given_on_files = {"incident": None}  # noqa: RUF012
    plans_for = "temporary masts"
    has_reports = True
    out = "reports"
    out_help = "A .html or .xlsx file, or with --site a folder for the recovered project."

    def run(self, inquiry: Inquiry) -> Answer[Contingency]:
        from muxplan.planning.contingency import recovery
        from muxplan.planning.plans.impact import impact_of

        request, now = self.request, inquiry.predicted
        planner = recovery.Planner(
            request.for_each_plan(), request.sites, request.out_of_reach, inquiry.stop
        )
        if request.site or inquiry.healthy:
            healthy, failed, lost = self._one_loss(inquiry)
            found = [planner.recover(healthy, failed, lost, inquiry.progress)]
            others: list[SiteLoss] = []
        else:
            found, others = planner.book(now, request.count, inquiry.progress)
        result = Contingency(
            sites=[each.recovery for each in found],
            other_sites=others,
            equipment=recovery.stock_of(now.network),
            notes=list(planner.notes(now)),
        )
        maps = {}
        if inquiry.healthy or (request.site and inquiry.is_kept):
            after = failed.changed_to(recovery.recovered(now.network, result.sites[0]))
            maps = {"before": impact_of(healthy, failed)[1], "after": impact_of(healthy, after)[1]}
        if inquiry.healthy and result.sites[0].masts:
            result = result.changed(plan=recovery.plan_of(healthy, failed, result.sites[0]))
        fates, about = [each.fates for each in found], inquiry.subject.description
        reports = {
            "html": lambda: book_html(result, fates, now, about, inquiry.generated).encode(),
            "xlsx": lambda: book_xlsx(result),
        }
        return Answer(result, maps, reports)

    def _one_loss(
        self, inquiry: Inquiry
    ) -> "tuple[PredictedNetwork, PredictedNetwork, list[Station]]":
        """The network with the site and without it, and the stations that are lost."""
        from muxplan.planning.contingency.recovery import site_of, switched
        from muxplan.planning.what_if.failures import named

        now, network = inquiry.predicted, inquiry.predicted.network
        if healthy := inquiry.healthy:
            sent = {s.id for s in healthy.network.stations if s.output_kw and network.is_ours(s)}
            off = [s for s in network.stations if s.id in sent and not s.output_kw]
            if not off:
                raise InputError(f"incident {self.request.incident} has no station off air")
            site = site_of(network, max(off, key=lambda station: station.nominal_erp_kw))
            return healthy, now, [station for station in site if station in off]
        if not (lost := site_of(network, named(network, self.request.site or "", "site")[0])):
            raise InputError(f"site: {self.request.site!r} carries no listed multiplex")
        return switched(now, lost, "on_air"), switched(now, lost, "off_air"), lost

    def show(self, result: Contingency, network: Network) -> Iterator[Block]:
        if self.request.site or self.request.incident:
            yield Text(summary(result.sites[0]), "lead")
            yield Map(plan=result.plan, names=("Without the site", "Recovered"))
            yield from stages(result.sites[0])
        else:
            yield Text(
                "The sites, by the people whom their loss would leave without a picture.", "lead"
            )
            yield from (ranking(result), one_more(result))
            pages = {
                f"{n}. {each.site}": partial(_page, each) for n, each in enumerate(result.sites, 1)
            }
            yield Parts("Site", pages, "Choose a site")
        yield from caveats(result.plan) if result.plan else ()
        yield from (Text(note, "note") for note in result.notes)

    def new_stations(self, result: Contingency) -> Sequence[Station]:
        return result.sites[0].planned() if result.plan else ()

    def write(self, out: Path, project: "Project", answer: Answer[Contingency]) -> Sequence[str]:
        from muxplan.planning.contingency.recovery import recovered
        from muxplan.reports.project_copy import write_project

        for format, make in answer.reports.items():
            (out / f"report.{format}").write_bytes(make())
        if self.request.site:
            write_project(project, recovered(project.network, answer.result.sites[0]).stations, out)
        return ()


def _page(recovery: Recovery) -> Iterator[Block]:
    yield Text(summary(recovery))
    yield from stages(recovery)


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
        if recovery.lost:
            words += f" {recovery.lost:,} others lose theirs."
        yield Text(words)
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
        if again:
            words += f" The masts feed {len(again):,} again, once their receiving aerials are "
            words += f"aimed: {some(again, 5)}."
        yield Text(words)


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
    from muxplan.reports.maps import figure, frame, layers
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
    sheet = figure.MapSheet(area, view=(view, frame.point_index(area, view)))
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
