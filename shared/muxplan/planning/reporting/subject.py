"""Which state of a network a report is of."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.planning.switchover.schedule import Wave, pending


@dataclass(frozen=True)
class ReportSubject:
    network: Network
    date: dt.date
    description: str  # such as "The live network", without a full stop
    is_reported: bool = False  # its powers come from the transmitters, and so they wobble

    def after_wave(self, waves: Sequence[Wave], number: int) -> "ReportSubject":
        """The same network on a wave's date, once that wave and those before it have switched."""
        passed = [wave for wave in waves if wave.number <= number]
        if not passed or passed[-1].number != number:
            known = ", ".join(str(wave.number) for wave in waves) or "none"
            raise InputError(f"the schedule has no wave {number}; it has {known}")
        switches = pending((entry for wave in passed for entry in wave.entries), self.network)
        later = [entry for wave in waves[len(passed) :] for entry in wave.entries]
        ahead = {key for entry in later for key in entry.stations}
        ahead -= pending(later, self.network).keys()
        description = (
            f"A forecast for {day(passed[-1].date)}, once wave {number} of the schedule has "
            f"switched and with no power changed. It starts from {_lower_first(self.description)}"
        )
        if ahead:
            description += f", in which {len(ahead):,} of the later waves' stations have switched"
        network = self.network.with_stations(switches)
        return ReportSubject(network, passed[-1].date, description, self.is_reported)


def day(date: dt.date) -> str:
    return f"{date.day} {date:%B %Y}"


def _lower_first(text: str) -> str:
    return text[:1].lower() + text[1:]
