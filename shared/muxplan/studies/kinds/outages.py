"""List the outages that would cost the most viewers, each with its best remedy."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from pydantic import Field

from muxplan.network import Network
from muxplan.planning.plans.wording import counted
from muxplan.planning.what_if.results import Outage, Outages
from muxplan.studies.display import Block, Named, Noted, Table, Text
from muxplan.studies.plan_display import change_in_words
from muxplan.studies.study import (
    SEED,
    TIME_LIMIT,
    Answer,
    Input,
    Inquiry,
    SearchQuestion,
    Seconds,
    Study,
)


class OutagesRequest(SearchQuestion):
    kind: Literal["outages"] = "outages"
    time_limit_s: Seconds | None = 5
    count: int = Field(5, ge=1, le=100)


class CostliestOutages(Study[OutagesRequest, Outages]):
    title, page, position = "Costliest outages", "What if", 3
    purpose = "The failures that would cost most, and their remedies."
    button = "Find the costliest outages"
    inputs = (
        Input("count", "How many to list.", "Outages"),
        replace(TIME_LIMIT, help="Seconds of search for each remedy.", label="Each remedy (s)"),
        Input("max_changes", "The most stations to change in each remedy."),
        SEED,
    )

    def run(self, inquiry: Inquiry) -> Answer[Outages]:
        from muxplan.planning.what_if.outages import costliest_outages

        found = costliest_outages(
            inquiry.predicted,
            self.request.for_each_plan(),
            self.request.count,
            stop=inquiry.stop,
            progress=inquiry.progress,
        )
        return Answer(found)

    def show(self, result: Outages, network: Network) -> Iterator[Block]:
        yield Text(f"The costliest outages, of {counted(result.examined, 'station')}.", "lead")
        yield Table(
            ("If this fails", "Multiplex", "Best remedy", "Without a picture", "With the remedy"),
            [
                (Named(o.site, o.station), o.multiplex, _remedy(o), o.lost, o.lost_with_remedy)
                for o in result.outages
            ],
            text_columns=3,
        )


def _remedy(outage: Outage) -> Noted:
    changes = (f"{change.site}: {change_in_words(change)}" for change in outage.changes)
    return Noted(outage.remedy, "; ".join(changes))
