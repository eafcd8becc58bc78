"""Two networks side by side, on the same test points."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.planning.plans.delta import compare
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.switchover.figures import delivered_mbps, mean_mbps
from muxplan.planning.what_if.results import Difference, NetworkComparison, RegionSides, Side
from muxplan.planning.what_if.subject import energy_mwh_per_year


def side_by_side(
    first: PredictedNetwork, second: PredictedNetwork, names: tuple[str, str]
) -> NetworkComparison:
    """Compare two networks, which the result calls by `names`. Gains are those of the second."""
    population, other = first.area.population, second.area.population
    same_places = population.positions_digest == other.positions_digest
    if not same_places or not np.array_equal(population.people, other.people):
        raise InputError(f"{' and '.join(names)} must have the same population and cell_km")
    served = [_served(predicted).sum(axis=0) for predicted in (first, second)]
    regions = (
        RegionSides(
            name=name, first=int(served[0][inside].sum()), second=int(served[1][inside].sum())
        )
        for number, name in enumerate(population.region_names)
        if name and (inside := population.region == number).any()
    )
    return NetworkComparison(
        first=_side(names[0], first),
        second=_side(names[1], second),
        delta=compare(first.coverage, second.coverage, population),
        regions=tuple(regions),
        differences=tuple(_differences(first.network, second.network)),
    )


def _served(predicted: PredictedNetwork) -> np.ndarray:
    parts = [
        predicted.coverage.multiplexes[name].served for name in predicted.network.settings.optimised
    ]
    return np.reshape(parts, (len(parts), len(predicted.area.population)))


def _side(name: str, predicted: PredictedNetwork) -> Side:
    own, served = predicted.network.settings.optimised, _served(predicted)
    kw = predicted.reception.kw[
        [s.multiplex in own and not s.foreign for s in predicted.network.stations]
    ]
    delivered = np.reshape(
        [delivered_mbps(predicted.reception, each) for each in own], served.shape
    )
    return Side(
        name=name,
        population=predicted.coverage.population,
        covered=predicted.coverage.covered,
        on_air=int((kw > 0).sum()),
        erp_kw=float(kw.sum()),
        energy_mwh_per_year=energy_mwh_per_year(predicted),
        capacity_mbps=mean_mbps(delivered, served),
    )


def _differences(first: Network, second: Network) -> Iterator[Difference]:
    settings = (network.settings.model_dump(mode="json") for network in (first, second))
    yield from _between(None, "", *settings)
    old, new = first.by_id(), second.by_id()
    for key in old | new:
        if key not in old or key not in new:
            a, b = ("present" if key in each else "absent" for each in (old, new))
            yield Difference(station=key, field="station", first=a, second=b)
        elif old[key] != new[key]:
            yield from _between(key, "", old[key].model_dump(), new[key].model_dump())


def _between(station: str | None, field: str, first: Any, second: Any) -> Iterator[Difference]:
    if isinstance(first, dict) and isinstance(second, dict):
        for key in first | second:
            name = f"{field}.{key}" if field else key
            yield from _between(station, name, first.get(key), second.get(key))
    elif first != second:
        yield Difference(station=station, field=field, first=_text(first), second=_text(second))


def _text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else f"{'' if value is None else value!s:.80}"
