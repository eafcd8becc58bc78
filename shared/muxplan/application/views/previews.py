"""What a file of stations, or a whole project, would change and what it would leave alone."""

from typing import Any

from muxplan.application.views.base import View
from muxplan.application.views.networks import FieldChange, Receipt

WHOLE_STATION = "station"


class LeftAlone(View):
    """A difference between the file and the network that is stored only if the user asks."""

    id: str
    field: str  # WHOLE_STATION if the file lacks the station, so that taking it is a removal
    stored: Any
    in_file: Any
    why: str

    @property
    def key(self) -> str:
        """What the user passes as `take` to have this one changed after all."""
        return f"{self.id}:{self.field}"


class FileReceipt(Receipt):
    project_changes: tuple[FieldChange, ...] = ()  # to settings, geography and the schedule
    left_alone: tuple[LeftAlone, ...] = ()
    fingerprint: str  # of the changes; pass a preview's as `confirm` to store exactly those
