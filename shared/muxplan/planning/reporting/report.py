"""Puts a coverage report's figures together."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from muxplan.arrays import Ints
from muxplan.network import Mode, Network, Population, Station
from muxplan.planning.coverage.summary import CoverageSummary, MultiplexSummary, summarise
from muxplan.planning.plans.delta import place_tallies
from muxplan.planning.plans.viewers import Group, Viewers
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.reporting import basis, obligations
from muxplan.planning.reporting.regions import RegionCounter
from muxplan.planning.reporting.results import (
    CoverageReport,
    ModeInUse,
    MultiplexReport,
    StationReport,
    UnservedPlace,
)
from muxplan.planning.reporting.subject import ReportSubject
from muxplan.radio.propagation.caveats import caveats
from muxplan.radio.reception.capacity import capacity_mbps, describe
from muxplan.radio.reception.kernels import SERVER
from muxplan.radio.reception.scorer import better_facing
from muxplan.radio.reception.tuned_channel import is_enough
from muxplan.runtime import Progress, no_progress

SENSITIVITY_DB = 3.0


def summary_of(predicted: PredictedNetwork) -> CoverageSummary:
    """The few figures that `coverage` gives, with the caveats and the obligations."""
    area = predicted.area
    summary = summarise(
        predicted.coverage, area.population, caveats(area, predicted.network.settings)
    )
    return summary.changed(obligations=obligations.judge_or_say_why_not(predicted))


def compile_report(
    predicted: PredictedNetwork,
    subject: ReportSubject,
    *,
    generated: bool = False,
    progress: Progress = no_progress,
) -> CoverageReport:
    """Count all that the report says. `predicted` is of the subject's network, on its date."""
    network, area, settings = predicted.network, predicted.area, predicted.network.settings
    tolerance_db = settings.planning.power_tolerance_db if subject.is_reported else 0
    judged = obligations.judge(predicted, tolerance_db)
    coverage, counter = predicted.coverage, RegionCounter(area)
    counter.survey_land(predicted, progress)
    summary = summarise(coverage, area.population)
    return CoverageReport(
        network=network.name,
        generated=generated,
        subject=f"{subject.description}.",
        date=subject.date,
        prepared_at=dt.datetime.now(settings.zone).replace(microsecond=0),
        population=coverage.people,
        people_any=summary.people_any,
        people_all=summary.people_all,
        area_km2=round(float(counter.point_km2.sum()), 2),
        multiplexes=[_multiplex(predicted, part, counter) for part in summary.multiplexes],
        regions=counter.all_multiplexes(coverage),
        stations=station_reports(predicted, progress),
        obligations=judged,
        inputs=list(basis.inputs(network, area)),
        assumptions=list(basis.assumptions(predicted, subject)),
        known_error=list(basis.known_error(network, area)),
        caveats=caveats(area, settings, advice=False),
    )


def _multiplex(
    predicted: PredictedNetwork, summary: MultiplexSummary, counter: RegionCounter
) -> MultiplexReport:
    name, part = summary.name, predicted.coverage.multiplexes[summary.name]
    return MultiplexReport(
        **dict(counter.whole(name, part)),
        expected_covered=summary.expected_covered,
        covered_if_worse=_covered_if_shifted(predicted, name, -SENSITIVITY_DB),
        covered_if_better=_covered_if_shifted(predicted, name, SENSITIVITY_DB),
        unserved=summary.unserved,
        worst_places=_worst_places(predicted.area.population, part.served),
        modes=list(_modes(predicted.network, name)),
        regions=counter.by_region(name, part),
    )


def _worst_places(population: Population, served: Ints) -> list[UnservedPlace]:
    if not any(population.place_names):
        return []
    tallies = place_tallies(population, 0 * served, population.people - served)
    return [UnservedPlace(name=each.name, people=each.lost) for each in tallies]


def _covered_if_shifted(predicted: PredictedNetwork, name: str, shift_db: float) -> int:
    covered = 0
    for audience in (a for a in predicted.reception.audiences if a.multiplex == name):
        serving = sum(is_enough(tuned.margin_db + shift_db) for tuned in audience.tuned_channels)
        covered += int((audience.people * (serving > 0)).sum())
    return covered


def _modes(network: Network, name: str) -> Iterator[ModeInUse]:
    using = defaultdict[tuple[Mode, int], list[Station]](list)
    for station in network.stations:
        is_built = station.multiplex == name and station.status != "planned"
        if is_built and (mode := network.mode_of(station)):
            using[mode, network.bandwidth_mhz(station)].append(station)
    for (mode, width_mhz), stations in using.items():
        rising = sorted(stations, key=lambda station: station.centre_mhz)
        yield ModeInUse(
            standard=mode.standard,
            mode=describe(mode),
            bandwidth_mhz=width_mhz,
            capacity_mbps=round(capacity_mbps(mode, width_mhz), 1),
            required_cn_db=mode.threshold_db(portable=network.settings.reception.is_portable),
            channels=list(dict.fromkeys(str(s.channel or f"{s.centre_mhz:g} MHz") for s in rising)),
        )


def station_reports(
    predicted: PredictedNetwork, progress: Progress = no_progress
) -> list[StationReport]:
    """A row for each station of a listed multiplex, in the network's order."""
    network, reception, viewers = predicted.network, predicted.reception, Viewers(predicted)
    counts = np.zeros((len(network.stations), 3), np.int64)
    for done, group in enumerate(viewers.groups):
        progress("Counting each transmitter's viewers", done / len(viewers.groups))
        for index, points in _viewers(viewers, group).items():
            counts[index] += _count(viewers, group, index, np.concatenate(points))
    shown = StationReport.model_fields.keys() - {"site", "standard", "erp_kw"}
    return [
        StationReport(
            **station.model_dump(include=shown),
            site=station.label,
            standard=mode.standard,
            erp_kw=kw,
            licensed_erp_kw=None if station.assumed_limits else station.max_erp_kw,
            people=people,
            people_no_other=no_other,
            people_no_other_if_turned=if_turned,
        )
        for station, kw, (people, no_other, if_turned) in zip(
            network.stations, reception.kw.tolist(), counts.tolist(), strict=True
        )
        if (mode := network.mode_of(station))
    ]


def _count(viewers: Viewers, group: Group, index: int, points: Ints) -> list[int]:
    """One station's viewers, those who have no other, and those who have none even if they turn."""
    kw = np.where(np.arange(len(viewers.reception.kw)) == index, 0.0, viewers.reception.kw)
    channels = [*group.sets.channels(viewers.channels_at(kw)).values()]
    lost = points[viewers.margins.share(viewers.margins.best(channels, points)) == 0]
    hopeless = lost[better_facing(channels, lost) < 0]
    return [int(group.people[each].sum()) for each in (points, lost, hopeless)]


def _viewers(viewers: Viewers, group: Group) -> dict[int, list[Ints]]:
    """By station, the served points at which it or one of its relays is the strongest signal."""
    stations, found = viewers.reception.network.stations, defaultdict(list)
    index_of = {station.id: index for index, station in enumerate(stations)}
    for tuned in group.channels(viewers.reception):
        points = np.flatnonzero(viewers.is_tuned_to(group, tuned) & (group.people > 0))
        server = tuned.receive(points)[:, SERVER].astype(np.int64)
        for index in np.unique(server).tolist():
            own, key = points[server == index], stations[index].id
            while key:
                found[index_of[key]].append(own)
                key = stations[index_of[key]].fed_by
    return found
