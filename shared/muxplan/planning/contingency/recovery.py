"""From a lost site to its recovery: powers, a retune and temporary masts, each counted afresh."""

import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.network import Network, Station
from muxplan.network.levers import Adjustment, apply
from muxplan.network.settings import ASSUMED_EQUIPMENT, Equipment
from muxplan.network.station import Site, Status
from muxplan.planning.contingency import placements
from muxplan.planning.contingency.placements import Placement
from muxplan.planning.contingency.search import RETUNED, Deployments, Seat, adding, with_new
from muxplan.planning.contingency.values import FATES, Mast, Measure, OneMore, Recovery, SiteLoss
from muxplan.planning.optimise.proposal import propose
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans.assess import Assessor
from muxplan.planning.plans.delta import place_tallies
from muxplan.planning.plans.impact import Hardship, affected_without, hardship
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.plan import Change, Plan
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio import geodesy
from muxplan.radio.propagation.caveats import caveats
from muxplan.runtime import Progress, part_of
from muxplan.solver.budget import Budget
from muxplan.solver.choice.search import Search


def site_of(network: Network, station: Station) -> list[Station]:
    """Our lasting stations that stand with this one, the strongest first."""
    own = [
        s
        for s in network.stations
        if network.is_ours(s) and s.status != "planned" and not s.is_temporary
    ]
    lat, lon = np.reshape([(s.lat, s.lon) for s in own], (-1, 2)).T
    near = geodesy.distance_km(station.lat, station.lon, lat, lon) <= placements.SAME_SITE_KM
    return sorted((own[n] for n in np.flatnonzero(near)), key=lambda s: -s.nominal_erp_kw)


def costliest_sites(predicted: PredictedNetwork, progress: Progress) -> list[SiteLoss]:
    """Each site on air, with the people whom its loss would affect, the most first."""
    network, viewers = predicted.network, Viewers(predicted, predicted)
    found, seen = list[SiteLoss](), set[str]()
    for number, station in enumerate(network.stations):
        progress("Failing each site", number / len(network.stations))
        if station.id in seen or not station.output_kw:
            continue
        site = site_of(network, station)
        if station in site:
            seen.update(ids := [each.id for each in site])
            people = affected_without(viewers, ids)
            found.append(SiteLoss(site=site[0].label, stations=ids, affected=people))
    return sorted(found, key=lambda each: -each.affected)


def stock_of(network: Network) -> list[Equipment]:
    """The project's equipment, less the pieces that are on air."""
    on_air = (s for s in network.stations if s.is_temporary and s.output_kw)
    used = Counter(name for name, *_ in {(s.extra.get("equipment"), s.lat, s.lon) for s in on_air})
    stock = network.settings.equipment or ASSUMED_EQUIPMENT
    return [kind.changed(count=max(0, kind.count - used[kind.name])) for kind in stock]


def recovered(network: Network, recovery: Recovery) -> Network:
    """The network without the site, once every stage is carried out."""
    failed = network.with_stations({key: {"status": "off_air"} for key in recovery.stations})
    raised = apply(failed, [change.adjustment() for change in recovery.changes])
    return with_new(raised, (station for mast in recovery.masts for station in mast.stations))


def switched(
    predicted: PredictedNetwork, stations: Sequence[Station], status: Status
) -> PredictedNetwork:
    changes = {station.id: {"status": status} for station in stations}
    return predicted.with_network(predicted.network.with_stations(changes))


class MappedRecovery(NamedTuple):
    recovery: Recovery
    fates: Ints  # for each test point, an index into FATES, or -1 where nobody is affected


@dataclass(frozen=True)
class Planner:
    """Plans the recovery of any lost site.

    Args:
        request: The limits of the search for powers.
        listed: Sites for masts. With none, they are proposed.
        out_of_reach: No mast may stand at the lost site.
        stop: Once it is set, each search ends with the best that it has.
    """

    request: Request
    listed: Sequence[Site]
    out_of_reach: bool
    stop: threading.Event

    def book(
        self, healthy: PredictedNetwork, count: int, progress: Progress
    ) -> tuple[list[MappedRecovery], list[SiteLoss]]:
        """Recover the costliest sites, and list the others."""
        ranked, stations = costliest_sites(healthy, progress), healthy.network.by_id()
        found = list[MappedRecovery]()
        for each in ranked[:count]:
            if found and self.stop.is_set():
                break
            lost = [stations[key] for key in each.stations]
            report = part_of(progress, each.site, len(found), len(ranked[:count]))
            found.append(self.recover(healthy, switched(healthy, lost, "off_air"), lost, report))
        return found, ranked[len(found) :]

    def notes(self, predicted: PredictedNetwork) -> Iterator[str]:
        """What every recovery takes for granted."""
        settings = predicted.network.settings
        pieces = "; ".join(
            f"{kind.count} × {kind.name} ({kind.antenna_height_m:g} m, {kind.max_erp_kw:g} kW)"
            for kind in stock_of(predicted.network)
        )
        is_assumed = (
            "" if settings.equipment else " is assumed, as the project has no [[equipment]]"
        )
        yield f"The stock{is_assumed}: {pieces}."
        yield "A temporary mast is fed by line or satellite. It needs a licence."
        if self.out_of_reach:
            yield "No mast may stand at the lost site."
        if self.stop.is_set():
            yield "The search was stopped, so better plans may exist."
        yield from caveats(predicted.area, settings, advice=False)

    def recover(
        self,
        healthy: PredictedNetwork,
        failed: PredictedNetwork,
        lost: Sequence[Station],
        progress: Progress,
    ) -> MappedRecovery:
        """`lost` are the site's stations, the strongest first. They are off air in `failed`."""
        first, changes = hardship(healthy, failed), tuple[Change, ...]()
        if first.affected.any():
            found = propose(
                failed, self.request, healthy=healthy, stop=self.stop, progress=progress
            )
            changes = found.plans[0].changes
        start = failed.adjusted([change.adjustment() for change in changes])
        raised = hardship(healthy, start) if changes else first
        seats, spares = self._masts(
            healthy, start, lost, raised, Budget(np.inf, self.stop, progress)
        )
        ids = placements.free_ids(start.network)
        seats, spares = ([_named(start, seat, ids) for seat in each] for each in (seats, spares))
        end = _on_air(start, seats)
        last = hardship(healthy, end) if seats else raised
        left = [
            _people(each)
            for each in (first.affected, raised.affected, raised.unserved, last.unserved)
        ]
        one_more = []
        for seat in spares:
            with_it = hardship(healthy, _on_air(start, [*seats, seat]))
            restored = left[-1] - _people(with_it.unserved)
            one_more.append(OneMore(**dict(_mast(seat)), restored=restored))
        silenced = _silent_relays(start) - _silent_relays(healthy) - {each.id for each in lost}
        recovery = Recovery(
            site=lost[0].label,
            stations=[station.id for station in lost],
            affected=left[0],
            measures=[
                Measure(kind=kind, restored=left[n] - left[n + 1], left=left[n + 1])
                for n, kind in enumerate(("powers", "retune", "temporary"))
            ],
            changes=changes,
            retune_places=place_tallies(
                start.area.population, raised.affected - raised.unserved, raised.unserved
            ),
            masts=[_mast(seat) for seat in seats],
            untouched=_people(raised.affected - last.affected),
            lost=_people(last.affected - raised.affected),
            remaining=last.counts(),
            relays_silenced=sorted(silenced),
            relays_fed_again=sorted(silenced - _silent_relays(end)),
            one_more=sorted((e for e in one_more if e.restored > 0), key=lambda e: -e.restored),
        )
        worst_first = last.hopeless, last.unserved, last.affected, raised.affected, first.affected
        fates = np.select([people > 0 for people in worst_first], range(len(FATES))[::-1], -1)
        return MappedRecovery(recovery, fates.astype(np.int8))

    def _masts(
        self,
        healthy: PredictedNetwork,
        start: PredictedNetwork,
        lost: Sequence[Station],
        need: Hardship,
        budget: Budget,
    ) -> tuple[list[Seat], list[Seat]]:
        """Choose the masts, and the best place for one more of each kind."""
        people = RETUNED * need.unserved + (1 - RETUNED) * need.affected
        if not people.any() or not (sites := self._sites(start, lost[0], people)):
            return [], []
        network, stock = start.network, stock_of(start.network)
        emissions = list({(s.multiplex, s.centre_mhz): s for s in reversed(lost)}.values())[::-1]
        ids = placements.free_ids(network)

        def everywhere(stations: Sequence[Station]) -> list[Placement]:
            return [placements.placement(at, kind, stations, ids) for at in sites for kind in stock]

        every = everywhere(emissions)
        listed = placements.short_list(start, every, people)
        # The estimate knows nothing of relays, which a mast at the lost site may feed again.
        listed += [e for e in every if e not in listed and _is_at(e.site, lost[0])]
        for each in listed[:] if network.settings.limits.border else ():
            listed += placements.with_panels(each, start.area.population, people, ids)
        if need.unserved.any():
            every = everywhere(placements.on_quiet_channels(network, emissions))
            listed += placements.short_list(adding(start, every[0].stations), every, need.unserved)
        options = Deployments(start, healthy, lost[0], listed, stock, budget)
        search = Search(
            options,
            len(options.effort),
            budget,
            allows=lambda plan: options.keeps_limits(options.seats(plan)),
            seed=self.request.seed,
        )
        seats = options.seats(search.run(rounds=1).best().plan)
        return sorted(seats, key=lambda seat: -seat.erp_kw), list(options.one_more(seats))

    def _sites(self, start: PredictedNetwork, lost: Station, people: Floats) -> list[Site]:
        own = Site(name=lost.label, lat=lost.lat, lon=lost.lon, site_height_m=lost.site_height_m)
        proposed = () if self.listed else placements.proposed_sites(start, lost, people)
        others = (site for site in proposed if not _is_at(site, lost))
        return [*([] if self.out_of_reach else [own]), *self.listed, *others]


def plan_of(healthy: PredictedNetwork, now: PredictedNetwork, recovery: Recovery) -> Plan:
    """The plan that puts the masts on air, from the network as it is now."""
    stations = (station for mast in recovery.masts for station in mast.stations)
    adjustments = [Adjustment(id=station.id, erp_kw=station.erp_kw) for station in stations]
    before = adding(now, recovery.planned())
    return Assessor(HardLimits(before), healthy).plan(adjustments)[0]


def _is_at(site: Site, station: Station) -> bool:
    away_km = geodesy.distance_km(site.lat, site.lon, station.lat, station.lon)
    return bool(away_km <= placements.SAME_SITE_KM)


def _named(start: PredictedNetwork, seat: Seat, ids: Iterator[str]) -> Seat:
    """Give the site a name if it has none, and the transmitters their final ids.

    One that the register has from an earlier plan keeps its id.
    """
    site, points = seat.placement.site, start.area.population
    nearest = geodesy.distance_km(site.lat, site.lon, points.lat, points.lon).argmin()
    town = points.place_names[points.place[nearest]]
    region = points.region_names[points.region[nearest]]
    where = f"near {town}" if town else f"at {site.lat:.3f}, {site.lon:.3f}"
    name = site.name or f"High ground {where}"
    stations = []
    for each in seat.planned():
        station = each.changed(site=f"{name:.500} (temporary)", region=region or None)
        same = (
            s for s in start.network.stations if s.is_temporary and s == station.changed(id=s.id)
        )
        stations.append(next(same, None) or station.changed(id=next(ids)))
    placement = replace(seat.placement, site=site.changed(name=name), stations=tuple(stations))
    return Seat(placement, seat.erp_kw, later_us=0)


def _mast(seat: Seat) -> Mast:
    stations = [s.changed(status="on_air", erp_kw=seat.erp_kw) for s in seat.planned()]
    placement = seat.placement
    return Mast(equipment=placement.equipment.name, place=placement.site.name, stations=stations)


def _on_air(start: PredictedNetwork, seats: Sequence[Seat]) -> PredictedNetwork:
    return adding(start, [station for seat in seats for station in _mast(seat).stations])


def _silent_relays(predicted: PredictedNetwork) -> set[str]:
    sending = zip(predicted.network.stations, predicted.reception.kw, strict=True)
    return {station.id for station, kw in sending if station.output_kw and not kw}


def _people(at_points: Floats) -> int:
    return round(float(at_points.clip(min=0).sum()))
