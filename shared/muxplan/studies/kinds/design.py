"""Choose which of the project's planned stations to build, and at what power.

It is `gaps` for candidates that already stand in the register, each with its channel.
"""

from collections.abc import Iterator, Mapping
from typing import ClassVar, Literal

from muxplan.network import Network
from muxplan.network.value import Name
from muxplan.planning.plans.plan import Plan
from muxplan.studies.display import Block
from muxplan.studies.plan_display import whole_plan
from muxplan.studies.study import SEED, TIME_LIMIT, Answer, Input, Inquiry, SearchQuestion, Study


class OptimiseRequest(SearchQuestion):
    """A plan to put on the scenario. A design chooses which planned stations to build."""

    kind: Literal["optimise"] = "optimise"
    scenario: Name
    design: bool = False
    change_existing: bool = False  # a design may change the stations on air too


class Design(Study[OptimiseRequest, Plan]):
    title, page = "Optimise", None  # the tab of scenarios shows it
    purpose = "The best powers for a scenario."
    button = "Optimise its powers"
    inputs = (
        Input("design", "Choose which planned stations to build.", "Build planned stations"),
        Input(
            "change_existing",
            "Let a design change the stations on air too.",
            "When building, change those on air too",
        ),
        Input("max_changes", "The most stations to build or change."),
        Input("time_limit_s", TIME_LIMIT.help, flag=TIME_LIMIT.flag),
        SEED,
    )
    given_on_files: ClassVar[Mapping[str, object]] = {"scenario": "files", "design": True}
    changes_scenario = True
    out, out_help = "folder", "Write the design to this folder."

    def run(self, inquiry: Inquiry) -> Answer[Plan]:
        from muxplan.planning.optimise.proposal import propose
        from muxplan.planning.what_if.design import design_network

        predicted, stop, progress = inquiry.predicted, inquiry.stop, inquiry.progress
        search, existing = self.request.for_each_plan(), self.request.change_existing
        if self.request.design:
            plan, after = design_network(
                predicted, search, change_existing=existing, stop=stop, progress=progress
            )
        else:
            found = propose(predicted, search, stop=stop, progress=progress)
            plan, after = found.plans[0], found.coverages[0]
        return Answer(plan, {"before": predicted.coverage, "after": after})

    def show(self, result: Plan, network: Network) -> Iterator[Block]:
        return whole_plan(result)
