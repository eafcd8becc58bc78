"""Where a migration stands on a given day."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from muxplan.network import Network
from muxplan.planning.switchover.schedule import Changes, Wave, pending


@dataclass(frozen=True)
class Standing:
    """A schedule's waves, set against the network as it is today."""

    waves: Sequence[Wave]
    network: Network
    today: dt.date

    @cached_property
    def left(self) -> dict[int, Changes]:
        """The changes that are still to be made, by the number of their wave."""
        return {wave.number: pending(wave.entries, self.network) for wave in self.waves}

    @cached_property
    def waiting(self) -> set[str]:
        """The stations that have still to switch, in any wave."""
        return {key for changes in self.left.values() for key in changes}

    @cached_property
    def to_come(self) -> list[Wave]:
        return [wave for wave in self.waves if self.left[wave.number]]

    @cached_property
    def next_wave(self) -> Wave | None:
        """The first wave that is not done. Its stragglers do not hold up a later one once due."""
        for wave, later in zip(self.to_come, [*self.to_come[1:], None], strict=False):
            if not (later and self._has_stragglers(wave) and self.notice_on(later) <= self.today):
                return wave
        return None

    @cached_property
    def stragglers(self) -> Changes:
        """Stations that are late while the rest of their wave has switched."""
        behind = (self.left[wave.number] for wave in self.waves if self._has_stragglers(wave))
        return {key: values for changes in behind for key, values in changes.items()}

    def switched(self, wave: Wave) -> list[str]:
        return [key for key in wave.stations if key not in self.left[wave.number]]

    def notice_on(self, wave: Wave) -> dt.date:
        days = min(self.network.settings.planning.wave_notice_days, wave.date.toordinal() - 1)
        return wave.date - dt.timedelta(days=days)

    def _has_stragglers(self, wave: Wave) -> bool:
        return wave.date < self.today and 0 < len(self.left[wave.number]) < len(wave.stations)
