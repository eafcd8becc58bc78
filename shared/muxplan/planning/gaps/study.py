"""From a network to its best gap fillers, with every figure recounted on the whole area."""

import threading
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from muxplan.errors import InputError
from muxplan.network import Network, Station
from muxplan.network.station import Site
from muxplan.planning.channels.values import channels_in
from muxplan.planning.gaps.options import Design, FillerSite, Rules, SiteFeeds, with_planned
from muxplan.planning.gaps.patch import Surroundings
from muxplan.planning.gaps.screening import Screening, reach_km, unserved_people
from muxplan.planning.gaps.search import choose_fillers
from muxplan.planning.gaps.sites import proposed_sites
from muxplan.planning.gaps.values import GapFiller, GapFillers, GapsRequest
from muxplan.planning.plans.assess import Assessor
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.wording import counted
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio import geodesy
from muxplan.radio.reception.coverage import Coverage
from muxplan.radio.reception.feeds import LEAST_MARGIN_DB
from muxplan.runtime import Progress, no_progress
from muxplan.solver.budget import WorkBudget

_GAPS_FOR_EACH, _FEWEST_GAPS, _MOST_GAPS = 10, 50, 600
_NAMED = 5  # sites in one note


def find_gap_fillers(
    predicted: PredictedNetwork,
    request: GapsRequest,
    *,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> tuple[GapFillers, Coverage]:
    """Choose the best fillers, each with its site, channel and power. No other station changes.

    Args:
        predicted: The network on air.
        request: How many fillers, where they may stand, and what they may send.
        stop: Once it is set, the search ends with the fillers that it has.
        progress: Is told the task and the share of it that is done.

    Returns:
        The fillers, and the coverage with them.
    """
    multiplex = _multiplex(predicted.network, request)
    around, unserved = Surroundings(predicted, progress), unserved_people(predicted, multiplex)
    budget = WorkBudget(request.time_limit_s, stop, progress)
    budget.report("Finding sites")
    gaps = min(max(_GAPS_FOR_EACH * request.count, _FEWEST_GAPS), _MOST_GAPS)
    sites = [
        site.changed(
            antenna_height_m=site.antenna_height_m or request.antenna_height_m,
            max_erp_kw=site.max_erp_kw or request.max_erp_kw,
        )
        for site in request.sites or proposed_sites(predicted, unserved, gaps)
    ]
    feeds = SiteFeeds(predicted, multiplex, sites)
    candidates, unusable = _candidates(around, request, sites, feeds)
    screening = Screening(around, unserved)
    for candidate in candidates:
        budget.report("Screening sites")
        screening.add(candidate)
    rules = Rules(predicted, feeds, sorted({c for each in candidates for c in each.channels}))
    design, finished = choose_fillers(around, screening, rules, request.count, request.seed, budget)

    progress("Recounting the design", 0.95)
    notes = list(_notes(predicted.network, request, unusable, design, finished))
    stations = _named(predicted, [(each.site, filler) for each, filler in design.items()])
    before, adjustments = with_planned(predicted, stations)
    assessor = Assessor(HardLimits(before))
    plan, coverage = assessor.plan(adjustments)
    if not design:
        plan = plan.changed(summary=f"No gap filler is worth building for {multiplex}.")
    steps, first = assessor.counted(tuple(adjustments)), len(predicted.network.stations)
    so_far = [steps.outcome(range(built)) for built in range(len(stations) + 1)]
    gained_by, kept_by = assessor.viewers.turners(assessor.after(adjustments))
    contributions = {change.id: change.contribution for change in plan.changes}
    fillers = [
        GapFiller(
            **station.model_dump(include=set(GapFiller.model_fields)),
            gained=round(so_far[n + 1].gained - so_far[n].gained),
            lost=round(so_far[n + 1].lost - so_far[n].lost),
            gained_by_turning=int(gained_by[first + n]),
            kept_by_turning=int(kept_by[first + n]),
            feed_margin_db=round(rules.feed_margin_db(each, design), 1),
            is_on_channel=(is_on_channel := station.feed == "on_channel"),
            isolation_db=round(each.isolation_db(station.erp_kw), 1) if is_on_channel else None,
            worth=contributions[station.id],
        )
        for n, (each, station) in enumerate(zip(design, stations, strict=True))
    ]
    found = GapFillers(
        **plan.model_dump(include={"summary", "covered_before", "covered", "gained"}),
        multiplex=multiplex,
        sites=tuple(fillers),
        lost=plan.people_lost,
        gained_by_turning=sum(filler.gained_by_turning for filler in fillers),
        kept_by_turning=sum(filler.kept_by_turning for filler in fillers),
        examined=len(sites),
        notes=tuple(notes),
        stations=tuple(stations),
        plan=plan.changed(finished=finished),
    )
    return found, coverage


def _multiplex(network: Network, request: GapsRequest) -> str:
    optimised = network.settings.optimised
    name = request.multiplex or (optimised[0] if len(optimised) == 1 else None)
    if name not in optimised:
        known = ", ".join(optimised) or "none is"
        raise InputError(f"a gap filler carries one multiplex; name one that is optimised: {known}")
    own = [station for station in network.stations if station.multiplex == name]
    unknown = set(channels_in(request.allowed) if request.allowed else ())
    unknown -= {channel for station in own for channel in station.raster.centres_mhz}
    if own and unknown:
        raise InputError(f"allowed: there is no channel {min(unknown)}")
    return str(name)


def _candidates(
    around: Surroundings, request: GapsRequest, sites: Sequence[Site], feeds: SiteFeeds
) -> tuple[list[FillerSite], dict[str, list[Site]]]:
    """Return the sites that could hold a filler, and the others by the reason that they cannot."""
    allowed = channels_in(request.allowed) if request.allowed else None
    candidates, unusable = [], dict[str, list[Site]]()
    for number, (site, feed) in enumerate(zip(sites, feeds.best(), strict=True)):
        candidate = feed and FillerSite(number, site, feed, around.predicted.network, allowed)
        if candidate is None:
            reason = f"no parent is received with {LEAST_MARGIN_DB:g} dB to spare"
        elif not candidate.channels:
            reason = "no allowed channel suits the parent"
        elif not len(around.points_near(site.lat, site.lon, reach_km(candidate))):
            reason = "nobody lives within reach"
        else:
            candidates.append(candidate)
            continue
        unusable.setdefault(reason, []).append(site)
    return candidates, unusable


def _notes(
    network: Network,
    request: GapsRequest,
    unusable: dict[str, list[Site]],
    design: Design,
    finished: bool,
) -> Iterator[str]:
    for reason, sites in unusable.items():
        names = [site.name or _position(site) for site in sites[:_NAMED]]
        names += ["…"] if len(sites) > _NAMED else []
        listed = f": {'; '.join(names)}" if request.sites else ""
        yield f"At {counted(len(sites), 'site')}, {reason}{listed}."
    if not finished:
        yield "The search was cut short, so better sites may exist."
    elif len(design) < request.count:
        least = max(1, network.settings.planning.min_gain)
        yield (
            f"{request.count:,} were asked for, but no further filler was found that keeps the "
            f"limits and is worth {least:,} or more people."
        )


def _named(predicted: PredictedNetwork, chosen: Sequence[tuple[Site, Station]]) -> list[Station]:
    """Give each filler an id that is free, a name, and the region of the nearest people."""
    points, taken = predicted.area.population, predicted.network.by_id()
    ids = (key for key in (f"gap-{number}" for number in count(1)) if key not in taken)
    named = []
    for site, filler in chosen:
        nearest = int(np.argmin(geodesy.distance_km(site.lat, site.lon, points.lat, points.lon)))
        place = site.name or points.place_names[points.place[nearest]]
        region = points.region_names[points.region[nearest]] or None
        name = (
            f"{place.removesuffix(' filler'):.500} filler"
            if place
            else f"Filler at {_position(site)}"
        )
        named.append(filler.changed(id=next(ids), site=name, region=region))
    return named


def _position(site: Site) -> str:
    north, east = "N" if site.lat >= 0 else "S", "E" if site.lon >= 0 else "W"
    return f"{abs(site.lat):.3f}° {north}, {abs(site.lon):.3f}° {east}"
