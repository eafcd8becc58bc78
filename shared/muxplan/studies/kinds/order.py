"""Recommend the order of a migration's waves that loses the fewest viewer-days."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from muxplan.network import Network
from muxplan.planning.switchover.results import Order, Ordering
from muxplan.reports.exports import table_csv
from muxplan.studies.display import Block, Table, Text, day, some
from muxplan.studies.study import Answer, Input, Inquiry, Question, Seconds, Study

if TYPE_CHECKING:
    from muxplan.files.project.loading import Project


class OrderRequest(Question):
    """With `sites_per_wave` the schedule's rows are regrouped; without, its waves stay whole."""

    kind: Literal["order"] = "order"
    sites_per_wave: int | None = Field(None, ge=1)
    time_limit_s: Seconds = 60


class OrderOfWaves(Study[OrderRequest, Ordering]):
    title, page, position = "Order of the waves", "Migration", 2
    purpose = "The order that keeps the most people served."
    button = "Find the best order"
    inputs = (
        Input(
            "sites_per_wave",
            "What the crews can do. Without it, the waves stay whole.",
            "Sites that the crews can do in a wave",
            empty="Keep the waves whole",
        ),
        Input("time_limit_s", "Seconds, for more than 7 groups.", flag="time-limit"),
    )
    needs_schedule = True
    out, out_help = "file", "Write the recommended schedule to this CSV file."

    def run(self, inquiry: Inquiry) -> Answer[Ordering]:
        from muxplan.planning.switchover.order import recommend_order

        found = recommend_order(
            inquiry.predicted,
            inquiry.waves,
            sites_per_wave=self.request.sites_per_wave,
            time_limit_s=self.request.time_limit_s,
            origin=inquiry.origin,
            today=inquiry.today,
            stop=inquiry.stop,
            progress=inquiry.progress,
        )
        return Answer(found)

    def show(self, result: Ordering, network: Network) -> Iterator[Block]:
        saved = result.own.viewer_days - result.recommended.viewer_days
        proof = (
            "Every order was considered." if result.optimal else "It is the best that was found."
        )
        verdict = f"saves {saved:,} viewer-days" if saved > 0 else "saves nothing on your own"
        yield Text(f"The recommended order {verdict}. {proof}", "lead")
        if not result.own_is_feasible:
            yield Text("Your own order has more sites in a wave than the crews can do.", "warn")
        yield order_table("Recommended", result.recommended)
        yield order_table("Your own", result.own)

    def write(self, out: Path, project: "Project", answer: Answer[Ordering]) -> Sequence[str]:
        rows = (row.model_dump(exclude={"source"}) for row in answer.result.schedule)
        out.write_bytes(table_csv(rows))
        return ()


def order_table(title: str, order: Order) -> Table:
    return Table(
        ("Date", "Switches", "Sites", "Without service", "Viewer-days"),
        [
            (day(s.date), some(s.groups, 8), s.sites, s.without_service, s.viewer_days)
            for s in order.waves
        ],
        text_columns=2,
        title=f"{title}: {order.viewer_days:,} viewer-days lost",
    )
