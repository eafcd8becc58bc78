"""What every lever must say of itself, and which stations no lever may touch."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from muxplan.network.network import Network
from muxplan.network.station import Station


class Lever(ABC):
    """One thing that a plan can change at a station. The defaults suit a choice from a list."""

    name: str  # as users type it
    field: str  # of a Station and of an Adjustment
    label: str  # as it stands in a sentence

    @abstractmethod
    def options(self, network: Network) -> Any:
        """The values that a plan may choose from."""

    def options_by_station(self, network: Network) -> list[Sequence[Any]]:
        """The options of each station, in the network's order, for a person to choose from."""
        return [list(self.options(network))] * len(network.stations)

    def present(self, network: Network) -> list[Any]:
        """The value that each station has now, in the network's order."""
        return [getattr(station, self.field) for station in network.stations]

    def value_in_words(self, value: Any, present: Any) -> str:
        """One option, as a list to choose from shows it."""
        return f"{self.label} {value}"

    @abstractmethod
    def verb(self, before: Any, after: Any) -> str:
        """What a plan's summary calls this change, as in "raise 2 transmitters"."""

    def station_values(self, station: Station, value: Any) -> dict[str, Any]:
        """The station's fields that change when the lever is set to this value."""
        return {self.field: value}

    def is_confirmed(self, reported: Any, before: Any, after: Any) -> bool:
        """Whether a report shows that the change from `before` to `after` has been made."""
        return bool(reported == after)

    def is_on_its_way(self, reported: Any, before: Any, after: Any) -> bool:
        """Whether a report fits a change that has begun. None stands for the usual value."""
        return reported in (before, after, None)

    def in_words(self, before: Any, after: Any) -> str:
        """The change as a work order gives it, after "Change the"."""
        return f"{self.label} from {before} to {after}"


class GradedLever(Lever):
    """A lever with a number for its value, which is ramped, and reported with some error."""

    @abstractmethod
    def tolerance(self, value: float) -> float:
        """How far a report may be from this value and still mean it."""

    def is_confirmed(self, reported: float, before: float, after: float) -> bool:
        """The report is within the tolerance, and nearer to the new value than to the old."""
        return abs(reported - after) <= min(self.tolerance(after), abs(before - after) / 2)

    def is_on_its_way(self, reported: float, before: float, after: float) -> bool:
        return min(before, after) <= reported <= max(before, after)


def why_fixed(network: Network) -> list[str | None]:
    """For each station, why no plan may touch it; None if one may."""
    sending = dict(zip(network.by_id(), network.radiated_kw(), strict=True))
    settings = network.settings

    def reason(station: Station) -> str | None:
        multiplex = settings.multiplex.get(station.multiplex)
        reasons = {
            "it is foreign": station.foreign,
            "it is locked": station.locked,
            "its multiplex is not optimised": multiplex is None
            or not (multiplex.optimise or station.is_temporary),
            "it is off air": station.status == "off_air",
            "it is not built": station.status == "planned" and not settings.planning.greenfield,
            "its feed is silent": station.fed_by is not None and sending[station.fed_by] == 0,
        }
        return next((text for text, applies in reasons.items() if applies), None)

    return [reason(station) for station in network.stations]
