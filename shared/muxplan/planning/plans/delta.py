"""Who gains and who loses between two states of a network."""

from collections.abc import Sequence

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.network import Population
from muxplan.planning.plans.plan import Delta, PlaceTally, Tally
from muxplan.radio.reception.coverage import CAUSES, Coverage

PLACES_SHOWN = 10
# People with no place name are gathered into squares of about 10 km.
_SQUARES_PER_DEGREE = 10


def change_map(before: Coverage, after: Coverage) -> Ints:
    """At each point, the people gained less those lost: the expected ones, if `after` has them."""
    if after.expected_change is not None:
        return np.rint(after.expected_change).astype(np.int64)
    changes = np.array(list(_changes(before, after).values()))
    return np.asarray(changes.max(axis=0, initial=0) + changes.min(axis=0, initial=0))


def counted_once(size: int, spans: Sequence[tuple[Ints, Floats, Floats]]) -> Floats:
    """At each point, the people who are in at least one of the spans.

    Think of a point's people in a row, those who are easiest to serve first. A multiplex that goes
    from serving 30 of them to 50 wins the span from 30 to 50. A span is given as (points, start,
    end), and is empty where it ends before it starts.
    """
    start, end = np.zeros((2, len(spans), size))
    for row, (points, first, last) in enumerate(spans):
        start[row, points], end[row, points] = first, np.maximum(first, last)
    if len(spans) > 1:
        order = np.argsort(start, axis=0)
        start, end = (np.take_along_axis(each, order, axis=0) for each in (start, end))
        start[1:] = np.maximum(start[1:], np.maximum.accumulate(end, axis=0)[:-1])
    return np.asarray(np.maximum(end - start, 0).sum(axis=0))


def compare(before: Coverage, after: Coverage, population: Population) -> Delta:
    """The planning count of who gains and who loses. Regions and places count a person once."""
    gained, lost = np.zeros((2, len(population)), np.int64)
    by_cause = np.zeros((2, len(CAUSES)))
    by_multiplex = []
    for name, change in _changes(before, after).items():
        up, down = np.maximum(change, 0), np.maximum(-change, 0)
        gained, lost = np.maximum(gained, up), np.maximum(lost, down)
        by_multiplex.append(Tally(name=name, gained=int(up.sum()), lost=int(down.sum())))
        for side, (state, people) in enumerate([(before, up), (after, down)]):
            if name in state.multiplexes:
                by_cause[side] += np.bincount(state.multiplexes[name].cause, people, len(CAUSES))
    parts = {**before.multiplexes, **after.multiplexes}
    own = [tally for tally in by_multiplex if parts[tally.name].optimised]
    own_gained, own_lost = sum(tally.gained for tally in own), sum(tally.lost for tally in own)
    return Delta(
        population=after.population,
        covered_before=after.covered - own_gained + own_lost,
        covered=after.covered,
        gained=own_gained,
        lost=own_lost,
        lost_protected=sum(tally.lost for tally in by_multiplex) - own_lost,
        by_multiplex=tuple(by_multiplex),
        by_region=region_tallies(population, gained, lost),
        by_cause=_tallies(list(CAUSES), *by_cause),
        by_place=place_tallies(population, gained, lost),
    )


def _changes(before: Coverage, after: Coverage) -> dict[str, Ints]:
    changes = {name: -part.served for name, part in before.multiplexes.items()}
    for name, part in after.multiplexes.items():
        changes[name] = changes.get(name, 0) + part.served
    return changes


def region_tallies(
    population: Population, gained: Floats | Ints, lost: Floats | Ints
) -> tuple[Tally, ...]:
    """The regions in which somebody gains or loses, those that lose most first."""
    names = [name or "no region" for name in population.region_names]
    return _tallies(names, *(np.bincount(population.region, n, len(names)) for n in (gained, lost)))


def _tallies(names: list[str], gained: Floats | Ints, lost: Floats | Ints) -> tuple[Tally, ...]:
    rows = zip(names, np.rint(gained), np.rint(lost), strict=True)
    found = [
        Tally(name=name, gained=int(up), lost=int(down)) for name, up, down in rows if up + down
    ]
    return tuple(sorted(found, key=lambda tally: (-tally.lost, -tally.gained)))


def place_tallies(
    population: Population, gained: Floats | Ints, lost: Floats | Ints
) -> tuple[PlaceTally, ...]:
    """The places that lose most, and then those that gain most."""
    points = np.flatnonzero(gained + lost)
    lat, lon, place = population.lat[points], population.lon[points], population.place[points]
    named = np.array([bool(name) for name in population.place_names])[place]
    squares = np.where(named, 0, np.floor(np.array([lat, lon]) * _SQUARES_PER_DEGREE))
    # A name that carries its region already is one place, even where it reaches over a border.
    is_whole = np.array([name.endswith(")") for name in population.place_names])[place]
    region = np.where(is_whole, 0, population.region[points])
    parts = np.vstack([place, region, squares + 180 * _SQUARES_PER_DEGREE])
    keys = np.ravel_multi_index(
        tuple(parts.astype(int)), parts.max(axis=1, initial=0).astype(int) + 1
    )
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    up, down = np.bincount(group, gained[points]), np.bincount(group, lost[points])
    weight = (gained + lost)[points]
    centres = [np.bincount(group, weight * degrees) / (up + down) for degrees in (lat, lon)]
    up, down = np.rint(up), np.rint(down)
    worst = [g for g in np.argsort(-down, kind="stable")[:PLACES_SHOWN] if down[g]]
    best = [g for g in np.argsort(-up, kind="stable")[:PLACES_SHOWN] if up[g]]
    is_repeated = np.bincount(place[first])[place[first]] > 1
    return tuple(
        PlaceTally(
            name=_place_name(
                population, points[first[g]], centres[0][g], centres[1][g], is_repeated[g]
            ),
            gained=int(up[g]),
            lost=int(down[g]),
            lat=centres[0][g],
            lon=centres[1][g],
        )
        for g in dict.fromkeys([*worst, *best])
    )


def _place_name(
    population: Population, point: int, lat: float, lon: float, is_repeated: bool
) -> str:
    name = str(population.place_names[population.place[point]])
    if name and not is_repeated:
        return name
    region = population.region_names[population.region[point]]
    north, east = "N" if lat >= 0 else "S", "E" if lon >= 0 else "W"
    name = name or f"near {abs(lat):.2f}° {north}, {abs(lon):.2f}° {east}"
    return f"{name} ({region})" if region else name
