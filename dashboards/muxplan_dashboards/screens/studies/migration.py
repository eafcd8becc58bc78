"""The Migration page: the switch from DVB-T to DVB-T2, wave by wave."""

from muxplan_dashboards.screens.studies import asking, order, waves
from muxplan_dashboards.ui import parts
from muxplan_dashboards.ui.visit import Visit, screen


@screen
def show(visit: Visit) -> None:
    parts.heading("Migration", visit.title)
    asking.tabs(visit, {"Waves": waves.show, "Order": order.show})
