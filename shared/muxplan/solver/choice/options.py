"""What a lever offers the search. The search knows nothing more about it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array

from muxplan.arrays import Floats, Ints

# An option for each of some units: a move, or a plan. A plan names no option 0, which is the start.
Picks = Mapping[int, int]


class Options(ABC):
    """Each *unit* takes one of its options, and starts at option 0.

    A unit is whatever is set as one thing: a station's power or its delay, a block's channel, or
    the filler at a site.

    Args:
        effort: For each unit, a figure for each option. Of two plans with the same worth and as
            many changes, the one with less effort wins.
        owner: For each unit, whose change it is. Units with one owner count as one change. By
            default each unit is its own.
        sizes: For each owner, how many changes it counts as. By default 1.
        prices: For each owner, what its change must be worth. It is taken off a plan's worth.
        room: For each hard limit, how much of it a plan may use. The start uses none.
    """

    # A table of effects holds at most so many units, options of each, and pairs of units.
    most_units, most_options, most_pairs = 30, 4, 150
    # Every plan is tried, which proves the best, if there are no more than this.
    few_plans = 1000.0

    def __init__(
        self,
        effort: Sequence[Floats],
        *,
        owner: Sequence[int] | None = None,
        sizes: Sequence[int] | None = None,
        prices: Sequence[float] | None = None,
        room: Sequence[float] | Floats = (),
    ) -> None:
        self.effort = effort
        self.owner: Ints = np.array(range(len(effort)) if owner is None else owner, np.int64)
        ones = np.ones(self.owner.max(initial=-1) + 1, np.int64)
        self.sizes: Ints = ones if sizes is None else np.array(sizes, np.int64)
        self.prices: Floats = 0.0 * ones if prices is None else np.array(prices, float)
        self.room: Floats = np.array(room, float)

    @abstractmethod
    def effects(self, centre: Picks, moves: Sequence[Picks]) -> Floats:
        """[moves, 1 + limits]: what each adds to the plan `centre`, in worth and in each limit."""

    def overlaps(self) -> csr_array:
        """[units, units]: how much two units bear on the same people, and 0 if they hardly do."""
        return csr_array(np.ones((len(self.effort), len(self.effort))))

    def alone(self, centre: Picks, units: Sequence[int]) -> list[Floats]:
        """For each unit, the effects of each of its options. Like `together`, it only guides.

        So a lever whose count is dear may estimate them, and give a hopeless option -inf.
        """
        return self.measured(centre, {unit: np.arange(len(self.effort[unit])) for unit in units})

    def measured(self, centre: Picks, chosen: Mapping[int, Ints]) -> list[Floats]:
        """For each of some units, the effects of its `chosen` options. Its others are hopeless."""
        moves = [{unit: option} for unit, own in chosen.items() for option in own.tolist()]
        effects, first, found = self.effects(centre, moves), 0, list[Floats]()
        for unit, own in chosen.items():
            every = np.zeros((len(self.effort[unit]), 1 + len(self.room)))
            every[:, 0] = -np.inf
            every[own] = effects[first : first + len(own)]
            first += len(own)
            found.append(every)
        return found

    def together(self, centre: Picks, pairs: Sequence[Picks], apart: Floats) -> Floats:
        """What two units' options add together, beyond the sum `apart` of their own effects."""
        return self.effects(centre, pairs) - apart

    def groups(self, centre: Picks, random: np.random.Generator) -> list[Picks]:
        """Moves of several units that may gain together where none gains alone."""
        return []

    def changes(self, plan: Picks) -> int:
        """The size of a plan."""
        return int(sum(self.sizes[owner] for owner in {self.owner[unit] for unit in plan}))

    def price(self, plan: Picks) -> float:
        return float(sum(self.prices[owner] for owner in {self.owner[unit] for unit in plan}))


def moved(plan: Picks, move: Picks) -> dict[int, int]:
    """The plan as a move would leave it."""
    return {unit: option for unit, option in sorted({**plan, **move}.items()) if option}
