"""Set two projects side by side. They must have the same population."""

from collections.abc import Iterator
from typing import Literal

from muxplan.network import Network
from muxplan.network.labels import in_sentence, label
from muxplan.network.value import Name
from muxplan.planning.plans.wording import counted, on_average
from muxplan.planning.what_if.results import Difference, NetworkComparison, Side
from muxplan.shares import percent
from muxplan.studies.display import Block, Map, Noted, Table, Tabs, Text
from muxplan.studies.plan_display import breakdown
from muxplan.studies.study import Answer, Inquiry, Question, Study

MOST_DIFFERENCES = 100


class CompareRequest(Question):
    kind: Literal["compare"] = "compare"
    against: Name | None = None  # the first of the two


class Comparison(Study[CompareRequest, NetworkComparison]):
    title, page = "Comparison", None  # the tab of scenarios shows it
    purpose = "How it differs, and for whom."
    button = "Compare"

    def run(self, inquiry: Inquiry) -> Answer[NetworkComparison]:
        from muxplan.planning.what_if.comparison import side_by_side

        assert inquiry.against, "the request has an `against`"
        (first, name), second = inquiry.against, inquiry.predicted
        maps = {"first": first.coverage, "second": second.coverage}
        return Answer(side_by_side(first, second, (name, inquiry.name)), maps)

    def show(self, result: NetworkComparison, network: Network) -> Iterator[Block]:
        first, second, count = result.first, result.second, max(1, len(result.delta.optimised))
        yield Text(result.in_words(), "lead")
        yield Map("first", "second", names=(first.name[:20], second.name[:20]))
        one, other = _figures(first, count), _figures(second, count)
        yield Table(("", first.name, second.name), [(key, one[key], other[key]) for key in one])
        rows = [_row(each) for each in result.differences[:MOST_DIFFERENCES]]
        title = f"What differs: {counted(len(result.differences), 'value')}"
        yield Table(("Value", first.name, second.name), rows, text_columns=3, title=title)
        served = [(r.name, r.first // count, r.second // count) for r in result.regions]
        by_region = Table(("Region", first.name, second.name), served, title="Served by region")
        yield Tabs([*breakdown(result.delta).tables, by_region])


def _row(difference: Difference) -> tuple[object, ...]:
    """A setting keeps the key that it has in the project file."""
    station, field = difference.station, difference.field
    values = map(in_sentence if field == "status" else str, (difference.first, difference.second))
    return (Noted(label(field), station) if station else field, *values)


def _figures(side: Side, multiplexes: int) -> dict[str, object]:
    return {
        "Coverage": percent(side.covered, side.population),
        f"People served{on_average(multiplexes)}": side.covered // multiplexes,
        "Stations on air": side.on_air,
        "Total ERP (kW)": side.erp_kw,
        "Energy, estimated (MWh a year)": round(side.energy_mwh_per_year),
        "Capacity (Mbit/s)": f"{side.capacity_mbps:.1f}",
    }
