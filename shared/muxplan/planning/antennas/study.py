"""Designs the antenna of one station, or those of the few that are needed or gain most."""

import threading
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import sparse

from muxplan.arrays import Floats
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.network.levers import Adjustment, why_fixed
from muxplan.planning.antennas.masts import POWER_SLOT, Mast, Paths
from muxplan.planning.antennas.options import Antennas, Ceilings
from muxplan.planning.antennas.sheets import along_borders, sheets
from muxplan.planning.antennas.values import AntennaDesigns, AntennaRequest
from muxplan.planning.plans import wording
from muxplan.planning.plans.assess import Assessor
from muxplan.planning.plans.limits import HardLimits, border_kw
from muxplan.planning.plans.plan import Plan
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio import geodesy
from muxplan.radio.propagation import antenna
from muxplan.radio.propagation.border import BorderField, positions
from muxplan.radio.reception.coverage import Coverage
from muxplan.runtime import Progress, no_progress
from muxplan.solver.budget import WorkBudget
from muxplan.solver.choice.search import Search

MAST_WORK = 10  # times `min_gain`: what a new antenna must win, unless a limit calls for it
SAMPLES, SAMPLES_EACH = 50_000, 20_000
_LEAST_PART = 0.05  # of a broken limit: a station that takes less is not asked to mend it
_ROUNDING = 1e-5  # of a field that is predicted again
_TRIES = 3  # designs that the check of the limits may turn down
_NO_CEILINGS = np.empty(0), np.empty((0, 3))


def design_antennas(
    predicted: PredictedNetwork,
    request: AntennaRequest,
    *,
    is_live: bool = False,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> tuple[AntennaDesigns, Coverage]:
    """The designs as a plan, with their sheets, and the coverage after it.

    In a network that `is_live`, a station that is off air or derated is an outage.
    """
    network, planning = predicted.network, predicted.network.settings.planning
    assessor = Assessor(HardLimits(predicted))
    asked = network.by_id().get(request.station or "")
    if request.station and not asked:
        raise InputError(f"network {network.name!r} has no station {request.station!r}")
    # A new station is designed as if it were on air.
    is_new = asked and asked.status == "planned"
    built = [Adjustment(id=asked.id, erp_kw=asked.erp_kw)] if asked and is_new else []
    limits = HardLimits(predicted.adjusted(built)) if built else assessor.limits
    price = MAST_WORK * planning.min_gain if request.min_gain is None else request.min_gain
    designer = _Designer(limits, request, price)
    progress("Drawing viewers", 0)
    masts, duty = designer.short_list(_open_stations(limits.predicted, request.station, is_live))
    made, is_finished = built, True
    if masts:
        options = designer.options(masts, duty)
        first = options.within_ceilings({}, range(duty))
        # Where the borders and the other limits conflict, the plan's own check says so.
        options.room = np.maximum(options.room, options.effects({}, [first])[0, 1:])
        budget = WorkBudget(request.time_limit_s or planning.time_limit_s, stop, progress)
        search = Search(options, 2 if asked else request.count, budget, seed=request.seed)
        search.offer(first, "start")
        is_finished = search.run(patience=1).is_finished
        progress("Counting the plan", 0.9)
        found = [
            assessor.tidy(options.adjustments(each.plan) or built)
            for each in islice(search.ranked(), _TRIES)
        ]
        made = next(filter(assessor.keeps_limits, found), found[0] if first else built)
    needed = {mast.station.id for mast in masts[:duty]}
    plan, coverage = _plan(assessor, made, needed, price, is_new=bool(built))
    after = assessor.after([change.adjustment() for change in plan.changes]).network
    ids = [asked.id] if asked else [change.id for change in plan.changes]
    own = list(sheets(network, after, predicted.area, ids))
    unknowns = (*_unknowns(after, ids, [s.station.id for s in own if s.is_vertical_assumed]),)
    summary = plan.summary if is_finished else f"{plan.summary} {wording.CUT_SHORT}"
    plan = plan.changed(summary=summary, finished=is_finished, unknowns=unknowns + plan.unknowns)
    result = AntennaDesigns(
        plan=plan, sheets=own, borders=along_borders(network, after, predicted.area)
    )
    for station in (sheet.station for sheet in own[:1]):
        across_db = antenna.horizontal_db(station).round(6).tolist()
        result = result.changed(
            erp_kw=station.erp_kw, horizontal_db=across_db, tilt_deg=station.tilt_deg
        )
    return result, coverage


def _open_stations(predicted: PredictedNetwork, only: str | None, is_live: bool) -> list[int]:
    """The stations whose antennas may change. If the `only` one may not, say why."""
    network, found = predicted.network, []
    down = (s for s in network.stations if s.status != "planned" and s.output_kw < s.erp_kw)
    troubled = {station.centre_mhz: station.id for station in down if is_live}
    for index, (station, why) in enumerate(zip(network.stations, why_fixed(network), strict=True)):
        if station.prediction:
            why = why or "its field is imported, with its pattern in it"
        if not predicted.reception.kw[index]:
            why = why or "it sends nothing"
        if other := troubled.get(station.centre_mhz):
            why = why or f"{other} is down on its channel, and no antenna is designed in an outage"
        if why and station.id == only:
            raise InputError(f"the antenna of {only!r} cannot be changed, since {why}")
        if not why and only in (None, station.id):
            found.append(index)
    return found


@dataclass(frozen=True)
class _Designer:
    """Sets up the search."""

    limits: HardLimits
    request: AntennaRequest
    price: float

    def short_list(self, stations: Sequence[int]) -> tuple[list[Mast], int]:
        """The masts to search, and how many of the first of them are to mend a border.

        The others are those at which single notches promise most.
        """
        limits, request = self.limits, self.request
        kw, excess = border_kw(limits.predicted), np.zeros(len(limits.levels_kw))
        for field in limits.border_fields:
            shares, parts = field.shares(kw), field.per_kw * kw[field.stations]
            parts *= (parts > _LEAST_PART) & (shares > 1 + 1e-9)[:, None]
            # A loud place counts for more than one where the limit is lost in the noise.
            over = 10 ** (field.max_dbuvm / 20) * (1 - 1 / shares.clip(1))
            excess[field.stations] += over @ parts
        duty = sorted((n for n in stations if excess[n]), key=lambda n: -excess[n])[: request.count]
        others, most = [n for n in stations if n not in duty], 2 * (request.count - len(duty))
        if len(others) > most > 0:
            masts = [self._mast(index, may_cut=False, is_plain=True) for index in others]
            none = Ceilings(sparse.csr_array((0, len(kw))), *_NO_CEILINGS)
            promise = Antennas(limits, self._viewers(masts), masts, none, self.price).promise
            ranked = np.argsort(-promise.sum(axis=1), kind="stable")
            others = [others[n] for n in ranked]
        return [self._mast(n, may_cut=n in duty) for n in (*duty, *others[:most])], len(duty)

    def options(self, masts: Sequence[Mast], duty: int) -> Antennas:
        rows = [self._border(field, masts, masts[:duty]) for field in self.limits.border_fields]
        per_kw, most, places = zip(*rows, self._feeds(), strict=True)
        ceilings = Ceilings(
            sparse.vstack(per_kw, format="csr"), np.concatenate(most), np.vstack(places)
        )
        return Antennas(self.limits, self._viewers(masts), masts, ceilings, self.price)

    def _mast(self, index: int, *, may_cut: bool, is_plain: bool = False) -> Mast:
        """Among several stations a power is only lowered, and only for a border."""
        network, levels_kw = self.limits.predicted.network, self.limits.levels_kw[index]
        station, limits = network.stations[index], network.settings.limits
        if not self.request.station:
            levels_kw = levels_kw[may_cut & (levels_kw < station.output_kw)]
        limits = limits.changed(max_tilt_deg=0) if is_plain else limits
        return Mast(index, station, levels_kw, limits, self.request.tiers)

    def _viewers(self, masts: Sequence[Mast]) -> Viewers:
        """Samples go where a cut at these stations would be felt."""
        predicted = self.limits.predicted
        cuts = [Adjustment(id=m.station.id, erp_kw=m.station.output_kw / 2) for m in masts]
        count, seed = min(SAMPLES, SAMPLES_EACH * len(masts)), f"antennas {self.request.seed}"
        return Viewers.sampled(predicted, None, [predicted.adjusted(cuts)], count=count, seed=seed)

    def _border(self, field: BorderField, masts: Sequence[Mast], duty: Sequence[Mast]) -> Ceilings:
        """The points of a border that the masts could break, or are to mend.

        If the stations on `duty` can meet the limit everywhere, they must. Otherwise they do their
        part: where it is 3 dB over they send 3 dB less, or as little as they can.
        """
        kw, (lat, lon) = border_kw(self.limits.predicted), positions(field.limit)
        shares = field.shares(kw)
        own, spared, added = np.zeros((3, len(shares)))
        for mast in (mast for mast in masts if mast.index in field.stations):
            part = field.per_kw[:, field.stations == mast.index][:, 0] * kw[mast.index]
            rise = mast.values[POWER_SLOT].max() / kw[mast.index]
            added += part * (1e3 if mast.can_tilt else rise - 1)
            if mast in duty:
                bearing_deg = geodesy.bearing_deg(mast.station.lat, mast.station.lon, lat, lon)
                paths = Paths(bearing_deg, 0 * bearing_deg)
                cut_db = mast.sent_db(mast.present, paths) - mast.sent_db(mast.quietest(), paths)
                own, spared = own + part, spared + part * (1 - 10 ** (-cut_db / 10))
        least = (shares - spared) * (1 + 1e-9)
        most = np.where(shares > 1, 1 - _ROUNDING, np.maximum(1 - _ROUNDING, shares * (1 + 1e-9)))
        if (least > most).any():
            fair = shares - own * (own > _LEAST_PART) * (1 - (1 - _ROUNDING) / shares.clip(1))
            most = np.where(shares > 1, np.maximum(fair * (1 + 1e-9), least), most)
        rows = np.flatnonzero(shares + added > most)
        per_kw = np.zeros((len(rows), len(kw)))
        per_kw[:, field.stations] = field.per_kw[rows]
        # The search counts a relay with too weak a feed as silent, but the limit does not.
        most = most[rows] - per_kw @ (kw - self.limits.predicted.reception.kw)
        places = np.column_stack([lat, lon, np.full(len(lat), field.limit.height_m)])
        return Ceilings(sparse.csr_array(per_kw), most, places[rows])

    def _feeds(self) -> Ceilings:
        """The relays that work must keep their feeds."""
        predicted = self.limits.predicted
        feeds, kw, stations = predicted.feeds, predicted.reception.kw, predicted.network.stations
        if not (works := kw[feeds.relays] > 0).any():
            return Ceilings(sparse.csr_array((0, len(kw))), *_NO_CEILINGS)
        rows = feeds.rows
        parent, wanted, per_kw = rows.parent[works], rows.wanted[works], rows.harm[works]
        per_kw[np.arange(len(parent)), parent] = -wanted
        relays = (stations[index] for index in feeds.relays[works])
        places: Floats = np.array([(s.lat, s.lon, max(1, s.antenna_height_m)) for s in relays])
        return Ceilings(sparse.csr_array(per_kw), np.maximum(-1, per_kw @ kw + 1e-9), places)


def _plan(
    assessor: Assessor,
    made: list[Adjustment],
    needed: Collection[str],
    price: float,
    *,
    is_new: bool,
) -> tuple[Plan, Coverage]:
    """Unless a border calls for it, a gain must also stand on draws that the search never saw."""
    reasons = dict.fromkeys(needed, "It brings the field at a border down.")
    plan, coverage = assessor.plan(made, reasons=reasons)
    work = sum(change.is_mast_work for change in plan.changes)
    is_needed = is_new or any(change.id in needed for change in plan.changes)
    if is_needed or (made and plan.expected and plan.expected.worth >= price * work):
        return plan, coverage
    plan, coverage = assessor.plan([]) if made else (plan, coverage)
    why = f"no new antenna is worth the {max(price, 1):,.0f} viewers that work on a mast must win"
    return plan.changed(summary=wording.leave_alone(why)), coverage


def _unknowns(network: Network, ids: Sequence[str], assumed: Sequence[str]) -> Iterator[str]:
    patterns = {key: network.by_id()[key].pattern for key in ids}
    if flat := [key for key, each in patterns.items() if not (each and each.vertical_db)]:
        yield (
            f"These stations have no vertical pattern, and keep their tilt: {', '.join(flat)}. "
            "Give the number of tiers to have one assumed."
        )
    if assumed:
        yield f"The vertical pattern is assumed from the number of tiers: {', '.join(assumed)}."
