"""Sharing one thread's time between the phases, by what each is yielding."""

from collections.abc import Iterable

FIXING, SEARCH, MILP = PHASES = ("fixing", "search", "milp")

# Each phase is sure of this share. The rest follows the recent gains for each second.
LEAST_SHARE = {FIXING: 0.08, SEARCH: 0.3, MILP: 0.12}
# What a step counts as in a repeatable run, which may not look at the clock.
USUAL_COST = {FIXING: 5, SEARCH: 1, MILP: 5}
MEMORY = 0.7  # what is left of a phase's record after each of its steps


class Shares:
    """Chooses the phase that runs next, from how far each is behind its share of the time."""

    def __init__(self, phases: Iterable[str]) -> None:
        self._behind = dict.fromkeys(phases, 0.0)
        self._gain, self._cost = self._behind.copy(), self._behind.copy()
        if SEARCH in self._behind:
            self._behind[SEARCH] = 1e-9  # it goes first: a short run has time for nothing else

    def next(self) -> str:
        """The phase that is furthest behind its share."""
        return max(self._behind, key=self._behind.__getitem__)

    def record(self, phase: str, gain: float, cost: float) -> None:
        """Note what a step of this phase gained, and what it cost."""
        self._gain[phase] = self._gain[phase] * MEMORY + gain
        self._cost[phase] = self._cost[phase] * MEMORY + cost
        # While nothing gains a person a second, the time goes to the search, whose steps are short.
        rate = {
            name: self._gain[name] / (self._cost[name] or 1) + (name == SEARCH) + 1e-9
            for name in self._behind
        }
        free = 1 - sum(LEAST_SHARE[name] for name in rate)
        for name in rate:
            self._behind[name] += cost * (
                LEAST_SHARE[name] + free * rate[name] / sum(rate.values())
            )
        self._behind[phase] -= cost
