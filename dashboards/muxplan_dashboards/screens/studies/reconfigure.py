"""The Reconfigure page: the levers besides power, each as a study that can be proposed."""

from muxplan_dashboards.screens.studies import asking, channels, delays, gaps
from muxplan_dashboards.ui import parts
from muxplan_dashboards.ui.visit import Visit, screen

TABS = {"Static delays": delays.show, "Channels": channels.show, "Gap fillers": gaps.show}


@screen
def show(visit: Visit) -> None:
    parts.heading("Reconfigure", visit.title)
    asking.tabs(visit, TABS)
