"""The What if page: scenarios, and questions that change nothing on air."""

from muxplan_dashboards.screens.studies import asking, questions, scenarios
from muxplan_dashboards.ui import parts
from muxplan_dashboards.ui.visit import Visit, screen

TABS = {
    "Scenarios": scenarios.show,
    "Coverage and power": questions.tradeoff,
    "Modes": questions.modes,
    "Costliest outages": questions.outages,
}


@screen
def show(visit: Visit) -> None:
    parts.heading("What if", visit.title)
    asking.tabs(visit, TABS)
