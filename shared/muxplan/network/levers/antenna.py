"""The levers of the antenna: its pattern, its azimuth and its electrical tilt."""

from typing import Any

import numpy as np

from muxplan.network.levers.lever import Lever
from muxplan.network.network import Network
from muxplan.network.station import Pattern

OMNI = Pattern(horizontal_db=(0.0,) * 36)  # what a station with no pattern is taken to have
_REPORTED_WITHIN_DB = 0.05


class AntennaLever(Lever):
    """It means work on the mast, so only a study of antennas sets it."""

    def __init__(self, field: str, label: str) -> None:
        self.name, self.field, self.label = label.split()[-1], field, label

    def options(self, network: Network) -> tuple[()]:
        return ()

    def verb(self, before: Any, after: Any) -> str:
        return "change the antenna of"

    def in_words(self, before: Any, after: Any) -> str:
        return f"{self.label} from {before:g}° to {after:g}°"


class PatternLever(AntennaLever):
    def is_confirmed(self, reported: Any, before: Any, after: Any) -> bool:
        """A vertical cut may only have been assumed, so the horizontal one decides."""
        seen, wanted = (_cut(pattern) for pattern in (reported, after))
        is_near = len(seen) == len(wanted) and np.allclose(seen, wanted, 0, _REPORTED_WITHIN_DB)
        return bool(is_near)

    def is_on_its_way(self, reported: Any, before: Any, after: Any) -> bool:
        return any(self.is_confirmed(reported, None, each) for each in (before, after))

    def in_words(self, before: Any, after: Any) -> str:
        """Such as "antenna pattern to 3 dB down at 260°, 8 at 270°"; the rest stays as it is."""
        old, new = _cut(before), _cut(after)
        said = [
            f"{loss_db:.3g} dB down at {360 * n / len(new):g}°"
            for n, loss_db in enumerate(new)
            if len(old) != len(new) or abs(loss_db - old[n]) > _REPORTED_WITHIN_DB
        ]
        if not said:
            return f"{self.label}'s vertical cut"
        return f"{self.label} to {said[0]}" + "".join(
            f", {each.replace(' dB down', '')}" for each in said[1:]
        )


def _cut(pattern: Any) -> tuple[float, ...]:
    return Pattern.model_validate(pattern or OMNI).horizontal_db
