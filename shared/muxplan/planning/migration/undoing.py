"""Ends the temporary changes of earlier waves once they no longer help."""

from collections import defaultdict
from collections.abc import Mapping

from muxplan.network import Network, Station
from muxplan.planning.levels import apply, why_fixed
from muxplan.planning.limits import Limits
from muxplan.planning.migration.results import Departure
from muxplan.planning.plan import Setting
from muxplan.planning.study import Study
from muxplan.planning.trials import Trials

# By station: its settings before any wave's plan changed them.
Normal = Mapping[str, Setting]


def ways_back(network: Network, normal: Normal) -> list[Setting]:
    """For each station that is away from its normal settings and may return to them."""
    return [
        normal[station.id]
        for station, reason in zip(network.stations, why_fixed(network), strict=True)
        if station.id in normal and not reason and _may_return(station, normal[station.id])
    ]


def _may_return(station: Station, normal: Setting) -> bool:
    values = normal.model_dump(exclude={"id"}, exclude_none=True)
    is_away = any(getattr(station, name) != value for name, value in values.items())
    return is_away and (normal.erp_kw or 0) <= max(station.max_erp_kw, station.erp_kw)


def due(study: Study, normal: Normal) -> list[Setting]:
    """The ways back that cost no coverage and break no limit.

    They are tried all together, then channel by channel, then singly, because two changes that
    only offset each other can be undone only together.
    """
    ways = ways_back(study.network, normal)
    if not ways:
        return []
    trials, limits, stations = Trials(study, ways), Limits(study), study.network.by_id()
    by_channel = defaultdict(set)
    for number, setting in enumerate(ways):
        by_channel[stations[setting.id].centre_mhz].add(number)
    everything = set(range(len(ways)))
    groups = [everything, *by_channel.values(), *({number} for number in everything)]

    def keeps_limits(numbers: set[int]) -> bool:
        after = study.with_network(apply(study.network, [ways[n] for n in numbers]))
        return all(check.state != "broken" for check in limits.check([], after))

    def is_as_good(wider: set[int], chosen: set[int]) -> bool:
        return trials.outcome(wider).worth(1) >= trials.outcome(chosen).worth(1)

    chosen: set[int] = set()
    while True:
        options = (chosen | group for group in groups if not group <= chosen)
        wider = next((o for o in options if is_as_good(o, chosen) and keeps_limits(o)), None)
        if wider is None:
            return [ways[number] for number in sorted(chosen)]
        chosen = wider


def departures(study: Study, normal: Normal) -> tuple[Departure, ...]:
    ways, stations = ways_back(study.network, normal), study.network.by_id()
    trials = Trials(study, ways)
    found = (
        Departure(
            id=way.id,
            site=stations[way.id].label,
            normal_erp_kw=stations[way.id].erp_kw if way.erp_kw is None else way.erp_kw,
            erp_kw=stations[way.id].erp_kw,
            contribution=-round(trials.outcome([number]).worth(1)),
        )
        for number, way in enumerate(ways)
    )
    return tuple(sorted(found, key=lambda departure: -departure.contribution))
