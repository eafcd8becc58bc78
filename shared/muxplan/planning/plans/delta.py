"""Who gains and who loses between two states of a network."""

import numpy as np

from muxplan.arrays import Ints
from muxplan.network import Population
from muxplan.planning.plans.plan import Delta, PlaceTally, Tally
from muxplan.radio.reception.coverage import CAUSES, Coverage

PLACES_SHOWN = 10
# People with no place name are gathered into squares of about 10 km.
_SQUARES_PER_DEGREE = 10


def change_map(before: Coverage, after: Coverage) -> Ints:
    """At each point, the people gained less those lost, over all multiplexes."""
    return np.asarray(sum(_changes(before, after).values()))


def compare(before: Coverage, after: Coverage, population: Population) -> Delta:
    gained, lost = np.zeros((2, len(population)), np.int64)
    by_cause = np.zeros((2, len(CAUSES)))
    by_multiplex = []
    for name, change in _changes(before, after).items():
        up, down = np.maximum(change, 0), np.maximum(-change, 0)
        gained, lost = gained + up, lost + down
        by_multiplex.append(Tally(name=name, gained=int(up.sum()), lost=int(down.sum())))
        for side, (state, people) in enumerate([(before, up), (after, down)]):
            if name in state.multiplexes:
                by_cause[side] += np.bincount(state.multiplexes[name].cause, people, len(CAUSES))
    parts = {**before.multiplexes, **after.multiplexes}
    own = [tally for tally in by_multiplex if parts[tally.name].optimised]
    own_gained, own_lost = sum(tally.gained for tally in own), sum(tally.lost for tally in own)
    regions = [name or "no region" for name in population.region_names]
    by_region = [np.bincount(population.region, side, len(regions)) for side in (gained, lost)]
    return Delta(
        population=after.population,
        covered_before=after.covered - own_gained + own_lost,
        covered=after.covered,
        gained=own_gained,
        lost=own_lost,
        lost_protected=int(lost.sum()) - own_lost,
        by_multiplex=tuple(by_multiplex),
        by_region=_tallies(regions, *by_region),
        by_cause=_tallies(list(CAUSES), *by_cause),
        by_place=_places(population, gained, lost),
    )


def _changes(before: Coverage, after: Coverage) -> dict[str, Ints]:
    changes = {name: -part.served for name, part in before.multiplexes.items()}
    for name, part in after.multiplexes.items():
        changes[name] = changes.get(name, 0) + part.served
    return changes


def _tallies(names: list[str], gained: Ints, lost: Ints) -> tuple[Tally, ...]:
    rows = zip(names, gained, lost, strict=True)
    found = [
        Tally(name=name, gained=int(up), lost=int(down)) for name, up, down in rows if up + down
    ]
    return tuple(sorted(found, key=lambda tally: (-tally.lost, -tally.gained)))


def _places(population: Population, gained: Ints, lost: Ints) -> tuple[PlaceTally, ...]:
    points = np.flatnonzero(gained + lost)
    lat, lon, place = population.lat[points], population.lon[points], population.place[points]
    named = np.array([bool(name) for name in population.place_names])[place]
    squares = np.where(named, 0, np.floor(np.array([lat, lon]) * _SQUARES_PER_DEGREE))
    keys = np.vstack([place, population.region[points], squares])
    _, first, group = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    group = group.ravel()
    up, down = np.bincount(group, gained[points]), np.bincount(group, lost[points])
    weight = (gained + lost)[points]
    centres = [np.bincount(group, weight * degrees) / (up + down) for degrees in (lat, lon)]
    worst = [g for g in np.argsort(-down, kind="stable")[:PLACES_SHOWN] if down[g]]
    best = [g for g in np.argsort(-up, kind="stable")[:PLACES_SHOWN] if up[g]]
    return tuple(
        PlaceTally(
            name=_place_name(population, points[first[g]], centres[0][g], centres[1][g]),
            gained=int(up[g]),
            lost=int(down[g]),
            lat=centres[0][g],
            lon=centres[1][g],
        )
        for g in dict.fromkeys([*worst, *best])
    )


def _place_name(population: Population, point: int, lat: float, lon: float) -> str:
    if name := population.place_names[population.place[point]]:
        return str(name)
    region = population.region_names[population.region[point]]
    north, east = "N" if lat >= 0 else "S", "E" if lon >= 0 else "W"
    near = f"near {abs(lat):.2f}° {north}, {abs(lon):.2f}° {east}"
    return f"{near} ({region})" if region else near
