"""Plan what to do if a site is lost for weeks: powers, a retune, and temporary masts.

With no --site it makes a book of the sites whose loss would affect most people.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from muxplan.errors import InputError
from muxplan.files.project.sites import read_sites
from muxplan.network import Network, Station
from muxplan.network.site import Site
from muxplan.network.value import Name
from muxplan.planning.contingency.values import Contingency, Recovery, SiteLoss
from muxplan.planning.plans.plan import Plan
from muxplan.studies.book import book_html, book_xlsx, one_more, ranking, stages, summary
from muxplan.studies.display import Block, Map, Parts, Text
from muxplan.studies.plan_display import caveats
from muxplan.studies.study import SEED, TIME_LIMIT, Answer, Input, Inquiry, SearchQuestion, Study

if TYPE_CHECKING:
    from muxplan.files.project.loading import Project
    from muxplan.planning.predicted import PredictedNetwork

MOST_SITES = 500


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

    def plan(self, result: Contingency) -> Plan | None:
        return result.plan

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
