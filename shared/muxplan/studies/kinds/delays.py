"""Find the static delays that bring an SFN's signals within the guard interval."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from muxplan.network import Network
from muxplan.network.levers import apply
from muxplan.network.value import Name
from muxplan.planning.plans.plan import PlaceTally, Plan
from muxplan.studies.display import Block, Parts, Picture
from muxplan.studies.plan_display import whole_plan
from muxplan.studies.study import (
    SEED,
    TIME_LIMIT,
    Answer,
    Input,
    Inquiry,
    SearchQuestion,
    Study,
    own_stations,
)

if TYPE_CHECKING:
    from muxplan.radio.terrain.area import Area


class DelaysRequest(SearchQuestion):
    """A plan of static delays, for one SFN or for all."""

    kind: Literal["delays"] = "delays"
    sfn: Name | None = None  # its name, or the id of one of its stations
    max_delay_us: float | None = Field(None, gt=0, le=10_000)  # None: that of [limits]
    with_powers: bool = False


class StaticDelays(Study[DelaysRequest, Plan]):
    title, page, position = "Static delays", "Reconfigure", 1
    purpose = "The delays that win most people, and lose fewest."
    button = "Find the best delays"
    inputs = (
        Input(
            "sfn",
            "Change only this SFN: its name, or one of its stations.",
            "Only the SFN of",
            empty="Every SFN",
            choices=own_stations,
        ),
        Input(
            "max_delay_us",
            "The longest delay, by default the project's max_delay_us. A study of longer ones "
            "shows what they would win, and can be proposed once an admin has raised that limit.",
            "Up to (µs)",
            empty="None allowed",
            initial=lambda network: network.settings.limits.max_delay_us or None,
        ),
        Input(
            "max_changes",
            "The most stations to change.",
            "Changes",
            initial=lambda network: network.settings.planning.max_changes,
        ),
        replace(TIME_LIMIT, initial=lambda network: network.settings.planning.time_limit_s),
        Input("with_powers", "Let the powers change too.", "Powers too"),
        SEED,
    )
    plans_for = "static delays"
    out, out_help = "folder", "Write the plan to this folder."

    def run(self, inquiry: Inquiry) -> Answer[Plan]:
        from muxplan.planning.optimise.proposal import propose

        request, predicted = self.request, inquiry.predicted
        if request.max_delay_us:
            network, settings = predicted.network, predicted.network.settings
            limits = settings.limits.changed(max_delay_us=request.max_delay_us)
            network = network.changed(settings=settings.changed(limits=limits))
            predicted = predicted.with_network(network)
        levers = ("power", "delay") if request.with_powers else ("delay",)
        search = request.for_each_plan().changed(levers=levers, sfn=request.sfn)
        found = propose(predicted, search, stop=inquiry.stop, progress=inquiry.progress)
        return Answer(found.plans[0], {"before": predicted.coverage, "after": found.coverages[0]})

    def show(self, result: Plan, network: Network) -> Iterator[Block]:
        yield from whole_plan(result)
        stations = network.by_id()
        if all(
            c.id in stations and stations[c.id].delay_us == c.delay_us_before
            for c in result.changes
        ):
            places = {
                f"{place.name}: {place.gained:,} gain, {place.lost:,} lose": partial(
                    _arrivals, result, network, place
                )
                for place in sorted(result.by_place, key=lambda place: -place.gained)
            }
            yield Parts("Arrivals at a place", places, "Choose one of those that change most")


def _arrivals(plan: Plan, network: Network, place: PlaceTally) -> Iterator[Block]:
    def draw(area: "Area") -> bytes:
        from muxplan.reports.plots import arrivals_png

        after = apply(network, [change.adjustment() for change in plan.changes])
        return arrivals_png(network, after, area, place.lat, place.lon)

    yield Picture(draw)
