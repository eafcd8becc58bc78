"""The reasons to distrust a network's predictions, for every page that shows their results."""

from muxplan.application.networks import history
from muxplan.radio.propagation.caveats import caveats
from muxplan_dashboards.ui import parts
from muxplan_dashboards.ui.visit import Visit


def show(visit: Visit) -> None:
    """Show each one's first sentence, which opens to the rest."""
    area, network = visit.call(history.area, visit.network), visit.call(history.get, visit.network)
    found = [caveat.partition(". ") for caveat in caveats(area, network.settings)]
    if found:
        parts.folded([(parts.sentence(first), rest) for first, _, rest in found])
