"""Whether a network, as it stands, meets the terms of its licences."""

import re
from collections.abc import Iterator

import numpy as np

from muxplan import shares
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.network.levers import power_in_words, rounded_kw
from muxplan.planning.coverage.summary import Obligation
from muxplan.planning.plans.limits import Floor, HardLimits, Keep, border_kw
from muxplan.planning.plans.wording import counted
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.propagation.border import BorderField
from muxplan.radio.reception.scorer import served_people, shown_channel
from muxplan.radio.reception.tuned_channel import NO_SIGNAL_DB, to_db

_FAINT_DB = -100  # a field that is this far below its limit is no field


def judge(predicted: PredictedNetwork, tolerance_db: float = 0) -> list[Obligation]:
    """Judge every floor, kept place, border and licensed power, as a plan's limits do.

    A reported power that is above its licence by no more than `tolerance_db` is within it.
    Raises InputError for a limit that cannot be judged, such as the floor of an unknown region.
    """
    found: list[Obligation] = []
    if predicted.network.settings.limits.has_obligations:
        limits = HardLimits(predicted)
        found += [_floor(floor, predicted) for floor in limits.floors]
        found += [_keep(keep, limits) for keep in limits.keeps]
        borders = sorted(limits.border_fields, key=lambda border: _naturally(border.name))
        found += [_border(border, predicted) for border in borders]
    return [*found, *_powers(predicted.network, tolerance_db)]


def judge_or_say_why_not(predicted: PredictedNetwork) -> list[Obligation]:
    """The same, for a caller whose other figures a mistake in the limits must not cost."""
    try:
        return judge(predicted)
    except InputError as error:
        unjudged = Obligation(
            kind="unjudged", name="[limits]", met=False, required="valid limits", found=str(error)
        )
        return [unjudged, *_powers(predicted.network, tolerance_db=0)]


def _naturally(name: str) -> str:
    """A key by which channel 6 comes before channel 21."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(6), name)


def _floor(floor: Floor, predicted: PredictedNetwork) -> Obligation:
    living = int(predicted.area.population.people[floor.points].sum())
    covered = int(served_people(predicted.reception, floor.multiplex)[floor.points].sum())
    spare = covered - floor.people
    people = "1 person" if abs(spare) == 1 else f"{abs(spare):,} people"
    return Obligation(
        kind="region_floor",
        name=floor.name,
        met=spare >= 0,
        required=f"at least {floor.percent:g} % of people covered",
        found=f"{shares.percent(covered, living)}, {people} {'short' if spare < 0 else 'to spare'}",
    )


def _keep(keep: Keep, limits: HardLimits) -> Obligation:
    channels = limits.places.tuned_channels[keep.multiplex]
    here = np.array([keep.point])
    margin_db = float(shown_channel(channels, here)[1][0]) if channels else NO_SIGNAL_DB
    met = limits.has_service(keep, limits.places)
    found = f"{'served' if met else 'not served'}, {_headroom(margin_db, met, 'short')}"
    return Obligation(
        kind="keep",
        name=keep.name,
        met=met,
        required="service at this place",
        found=found if margin_db > _FAINT_DB else "not served, with no signal",
    )


def _border(border: BorderField, predicted: PredictedNetwork) -> Obligation:
    """A line is judged at its worst place."""
    shares = border.shares(border_kw(predicted))
    point = int(shares.argmax())
    over_db, met = float(to_db(shares[point])), bool(shares[point] <= 1 + 1e-9)
    field = f"{border.dbuvm(shares)[point]:.1f} dBµV/m".replace("-", "−") + border.place(point)
    most = f"{round(border.max_dbuvm[point], 2):g}".replace("-", "−")
    return Obligation(
        kind="border",
        name=border.name,
        met=met,
        required=f"a field of at most {most} dBµV/m",
        found=f"{field}, {_headroom(over_db, met, 'over')}" if over_db > _FAINT_DB else "no field",
    )


def _headroom(level_db: float, met: bool, otherwise: str) -> str:
    size = f"{abs(level_db):.1f}" if abs(level_db) >= 0.05 else "under 0.1"
    return f"{size} dB {'to spare' if met else otherwise}"


def _powers(network: Network, tolerance_db: float) -> Iterator[Obligation]:
    """A row for each station above its licence, and one for all those within theirs.

    An assumed maximum is no licence. Powers are compared as they are written, since a crew sets
    the rounded figure.
    """
    within = 0
    for station, kw in zip(network.stations, network.radiated_kw(), strict=True):
        if not network.is_ours(station) or station.assumed_limits or station.status == "planned":
            continue
        if rounded_kw(kw) <= rounded_kw(station.max_erp_kw * 10 ** (tolerance_db / 10)):
            within += 1
            continue
        yield Obligation(
            kind="station",
            name=f"{station.site} ({station.id})" if station.site else station.id,
            met=False,
            required=f"an ERP of at most {power_in_words(station.max_erp_kw)}",
            found=power_in_words(kw),
        )
    if within:
        yield Obligation(
            kind="station",
            name=f"{counted(within, 'transmitter')} with a licensed maximum",
            met=True,
            required="an ERP within that maximum",
            found="within it",
        )
