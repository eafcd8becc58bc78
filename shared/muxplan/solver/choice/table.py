"""Measures what the likeliest options would do to one plan, alone and in pairs.

A plan's worth is nearly the sum of what each change does alone and what each pair adds together.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.solver.choice.options import Options, Picks, moved

_GROUPS_SEATED = 3
_NEGLIGIBLE = 0.001  # of the largest effect alone: a pair that adds no more is left out


@dataclass(frozen=True, eq=False)
class Table:
    """A *seat* is an option of a unit that made the table. A unit's first is the centre's."""

    centre: Picks
    unit: Ints  # for each seat
    option: Ints
    alone: Floats  # [seats, 1 + limits]
    pairs: Ints  # [pairs, 2]: the seats
    together: Floats  # [pairs, 1 + limits]
    room: Floats  # what the centre leaves of each limit

    def plan(self, seats: Ints) -> dict[int, int]:
        """The plan in which the table's units take these seats."""
        chosen = zip(self.unit[seats].tolist(), self.option[seats].tolist(), strict=True)
        return moved(self.centre, dict(chosen))


class Measurer:
    """Makes tables. An effect is measured again only once a unit that it overlaps has moved."""

    def __init__(self, options: Options) -> None:
        self.options, self._overlaps = options, options.overlaps()
        self._alone: dict[Hashable, Floats] = {}
        self._together: dict[Hashable, Floats] = {}

    def alone(self, centre: Picks) -> list[Floats]:
        """For each unit, the effects of each of its options."""
        return self._alone_in(centre, self._settings(centre))

    def table(
        self,
        centre: Picks,
        room: Floats,
        groups: Sequence[Picks] = (),
        random: np.random.Generator | None = None,
    ) -> Table:
        """The best `groups` get seats. With `random`, so do some options that promise less."""
        settings = self._settings(centre)
        alone = self._alone_in(centre, settings)
        groups = groups[:_GROUPS_SEATED]
        seats = {
            unit: self._seats(unit, centre, alone[unit], room, groups, random)
            for unit in self._units(centre, alone, room, groups, random)
        }
        listed = [(unit, option) for unit, options in seats.items() for option in options]
        seat_of = {each: seat for seat, each in enumerate(listed)}
        own = np.array([alone[unit][option] for unit, option in listed]).reshape(-1, 1 + len(room))
        blocks = [
            list(product(*([seat_of[u, option] for option in seats[u][1:]] for u in pair)))
            for pair in self._pairs([unit for unit in seats if len(seats[unit]) > 1])
        ]
        pairs = np.array([pair for block in blocks for pair in block], np.int64).reshape(-1, 2)
        moves = [dict((listed[one], listed[other])) for one, other in pairs.tolist()]
        together = self._together_in(centre, settings, moves, own[pairs].sum(axis=1))
        # The model needs all of two units' pairs, or none of them.
        least = _NEGLIGIBLE * np.abs(own.clip(min=0)).max(axis=0, initial=0)
        least[1:] = _NEGLIGIBLE * room.clip(min=0)
        block_of = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
        kept = np.isin(block_of, block_of[(np.abs(together) > least + 1e-9).any(axis=1)])
        unit, option = np.array(listed, np.int64).reshape(-1, 2).T
        return Table(centre, unit, option, own, pairs[kept], together[kept], room)

    def _settings(self, centre: Picks) -> list[Hashable]:
        """For each unit, the part of a plan on which its effects depend."""
        near: list[list[tuple[int, int]]] = [[] for _ in self.options.effort]
        first, other = self._overlaps.indptr, self._overlaps.indices
        for unit, option in sorted(centre.items()):
            for each in {unit, *other[first[unit] : first[unit + 1]].tolist()}:
                near[each].append((unit, option))
        return [frozenset(each) for each in near]

    def _alone_in(self, centre: Picks, settings: list[Hashable]) -> list[Floats]:
        keys = list(enumerate(settings))
        if missing := [key for key in keys if key not in self._alone]:
            found = self.options.alone(centre, [unit for unit, _ in missing])
            self._alone.update(zip(missing, found, strict=True))
        return [self._alone[key] for key in keys]

    def _together_in(
        self, centre: Picks, settings: list[Hashable], moves: list[dict[int, int]], apart: Floats
    ) -> Floats:
        keys = [(*move.items(), *(settings[unit] for unit in move)) for move in moves]
        if missing := [n for n, key in enumerate(keys) if key not in self._together]:
            found = self.options.together(centre, [moves[n] for n in missing], apart[missing])
            self._together.update(zip((keys[n] for n in missing), found, strict=True))
        return np.array([self._together[key] for key in keys]).reshape(apart.shape)

    def _units(
        self,
        centre: Picks,
        alone: list[Floats],
        room: Floats,
        groups: Sequence[Picks],
        random: np.random.Generator | None,
    ) -> list[int]:
        """Those that gain most or have moved, and then those that overlap them most."""
        most, count = self.options.most_units, len(alone)
        noise = np.ones(count) if random is None else random.uniform(0.3, 1, count)
        hope = noise * [effects[:, 0].max() for effects in alone]
        gaining = [unit for unit in np.argsort(-hope, kind="stable").tolist() if hope[unit] > 0]
        changed = sorted(centre, key=lambda unit: -alone[unit][0, 0] * noise[unit])
        named = [unit for group in groups for unit in group]
        chosen = list(dict.fromkeys([*named, *changed[: most // 2], *gaining]))[: most * 3 // 4]
        # Where a limit stands in the way, the units that can make room under it are needed too.
        is_binding = sum((alone[u][:, 1:].max(axis=0) for u in chosen), 0 * room) > room
        for limit in 1 + np.flatnonzero(is_binding):
            freed = np.array([effects[:, limit].min() for effects in alone])
            chosen += [unit for unit in np.argsort(freed)[:2].tolist() if freed[unit] < 0]
        closeness = self._overlaps[chosen or slice(None)].sum(axis=0) * noise
        closest = np.argsort(-closeness, kind="stable").tolist()
        return sorted(list(dict.fromkeys([*chosen, *closest]))[:most])

    def _seats(
        self,
        unit: int,
        centre: Picks,
        effects: Floats,
        room: Floats,
        groups: Sequence[Picks],
        random: np.random.Generator | None,
    ) -> list[int]:
        """The centre's option, the way back, and the best: at any price, and within the limits."""
        now, most = centre.get(unit, 0), self.options.most_options
        ranked = np.lexsort([self.options.effort[unit], -effects[:, 0].round(6)])
        ranked = ranked[np.isfinite(effects[ranked, 0]) & (ranked != now)]
        named = (group[unit] for group in groups if unit in group)
        chosen = [*ranked[:most], *(option for option in named if option in ranked)]
        if len(room) and len(ranked):
            chosen += [*ranked[(effects[ranked, 1:] <= room).all(axis=1)][:1]]
            strain = (effects[ranked, 1:] / np.maximum(np.abs(room), 1e-9)).sum(axis=1)
            chosen += [ranked[strain.argmin()]] * bool(strain.min() < 0)
        if random is not None and len(ranked) > most:
            chosen[most - 1] = random.choice(ranked[most - 1 :])
        return list(dict.fromkeys([now, 0, *map(int, chosen)]))

    def _pairs(self, units: list[int]) -> list[tuple[int, int]]:
        """The pairs of these units that overlap most."""
        overlap = np.triu(self._overlaps[units][:, units].toarray(), 1)
        order = np.argsort(-overlap, axis=None, kind="stable")[: self.options.most_pairs]
        pairs = zip(*np.unravel_index(order, overlap.shape), strict=True)
        return [(units[one], units[other]) for one, other in pairs if overlap[one, other] > 0]
