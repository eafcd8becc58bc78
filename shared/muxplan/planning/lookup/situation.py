"""The states of a network that a look-up answers for."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from muxplan.network import Network
from muxplan.planning.switchover.schedule import Changes, Wave, pending


class BookedWork(NamedTuple):
    stations: frozenset[str]
    start: dt.datetime
    end: dt.datetime
    has_begun: bool
    during: Network | None  # None: its stations are out already, and so it is part of the present


class WaveState(NamedTuple):
    number: int
    date: dt.date
    after: Network


@dataclass(frozen=True)
class Situation:
    now: Network
    normal: Network  # with no station off air or derated
    lasting: Network  # without what will soon pass. The waves start from it.
    waves: tuple[WaveState, ...] = ()
    works: tuple[BookedWork, ...] = ()

    @classmethod
    def of(
        cls,
        now: Network,
        waves: Sequence[Wave] = (),
        *,
        lasting: Network | None = None,
        planned: Mapping[int, Changes] | None = None,
    ) -> Self:
        """Work out the states from a network and its schedule. Waves that are done are left out.

        Args:
            now: The network as it is on air.
            waves: The schedule.
            lasting: The network once its outages and works are over; by default, `now`.
            planned: By wave, the changes of a plan that is approved for it. They last until the
                next wave, whose own plan is not yet known.
        """
        switched = lasting = lasting or now
        states = []
        for wave in waves:
            if switches := pending(wave.entries, switched):
                after = switched = switched.with_stations(switches)
                if changes := (planned or {}).get(wave.number):
                    after = switched.with_stations(changes)
                states.append(WaveState(wave.number, wave.date, after))
        return cls(now, _repaired(lasting), lasting, tuple(states))

    def on(self, date: dt.date) -> Self:
        """The same on a later day: the waves up to it are done, and today's faults are over."""
        done = [wave for wave in self.waves if wave.date <= date]
        then = done[-1].after if done else self.lasting
        later = self.waves[len(done) :]
        return replace(self, now=then, normal=_repaired(then), lasting=then, waves=later, works=())


def _repaired(network: Network) -> Network:
    faulty: Changes = {
        station.id: {"status": "on_air", "available_erp_kw": None}
        for station in network.stations
        if station.status == "off_air"
        or (station.status == "on_air" and station.available_erp_kw is not None)
    }
    return network.with_stations(faulty) if faulty else network
