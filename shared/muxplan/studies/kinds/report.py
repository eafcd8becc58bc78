"""Write the coverage report for a regulator: people, area, transmitters and obligations."""

from collections.abc import Iterator, Sequence
from typing import Literal, Self

from pydantic import AwareDatetime, model_validator

from muxplan.network import Network
from muxplan.planning.coverage.summary import Obligation
from muxplan.planning.reporting.results import CoverageReport
from muxplan.shares import percent
from muxplan.studies.display import Block, Table, Text
from muxplan.studies.study import Answer, Inquiry, Question, Study


class ReportRequest(Question):
    """The coverage report: of the network as it is, as it was `at` a time, or after a `wave`."""

    kind: Literal["report"] = "report"
    at: AwareDatetime | None = None
    wave: int | None = None

    @model_validator(mode="after")
    def _is_one_state(self) -> Self:
        if self.at and (self.scenario or self.wave is not None):
            raise ValueError("'at' is for the live network, and goes with no scenario or wave")
        return self


class Report(Study[ReportRequest, CoverageReport]):
    title, page, position = "Coverage report", "Reports", 1
    purpose = "It gives people and area, each transmitter's viewers, and each obligation."
    button = "Make the report"
    has_reports = True
    out, out_help = "reports", "A .html or .xlsx file. Give it twice for both."

    def run(self, inquiry: Inquiry) -> Answer[CoverageReport]:
        from muxplan.planning.reporting.report import compile_report
        from muxplan.reports.coverage import report_html, report_xlsx

        predicted = inquiry.predicted
        report = compile_report(
            predicted, inquiry.subject, generated=inquiry.generated, progress=inquiry.progress
        )
        reports = {
            "html": lambda: report_html(report, predicted).encode(),
            "xlsx": lambda: report_xlsx(report),
        }
        return Answer(report, reports=reports)

    def show(self, result: CoverageReport, network: Network) -> Iterator[Block]:
        yield Text(result.subject, "lead")
        yield from any_and_all(result.people_any, result.people_all, result.population)
        columns = "Multiplex", "People covered", "Share of people", "Area covered (km²)"
        yield Table(
            (*columns, "Share of the area assessed"),
            [
                (
                    *(m.name, m.covered, percent(m.covered, m.population)),
                    *(round(m.covered_km2), percent(m.covered_km2, m.area_km2)),
                )
                for m in result.multiplexes
            ],
        )
        yield from verdicts(result.obligations)


def any_and_all(people_any: int, people_all: int, population: int) -> Iterator[Text]:
    for what, people in (("any", people_any), ("every", people_all)):
        share = percent(people, population)
        yield Text(f"{people:,} of {population:,} people receive {what} multiplex, {share}.")


def verdicts(obligations: Sequence[Obligation]) -> Iterator[Text]:
    """They come last, where a terminal's long table cannot push a breach out of sight."""
    unmet = [each for each in obligations if not each.met]
    yield from (Text(each.in_words(), "bad") for each in unmet)
    if obligations and not unmet:
        yield Text("Every obligation is met.")
