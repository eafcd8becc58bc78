"""Candidate modes, by what they carry and whom they reach."""

from collections.abc import Iterator, Sequence

import numpy as np

from muxplan.errors import InputError
from muxplan.network import Mode, Network
from muxplan.network.settings import Receivers
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.what_if.results import ModeResult, Modes
from muxplan.planning.what_if.variants import parse_mode, with_mode, with_noise_of
from muxplan.radio.reception.capacity import capacity_mbps, describe
from muxplan.runtime import Progress, no_progress

_COMMON = "32K 1/16 256-QAM 2/3 PP4"
_CODINGS = [("16-QAM", "2/3")] + [
    (modulation, rate) for modulation in ("64-QAM", "256-QAM") for rate in ("3/5", "2/3", "3/4")
]
_GUARDS_OF_32K = (("1/128", "PP7"), ("1/16", "PP4"), ("19/256", "PP4"), ("1/8", "PP2"))


def compare_modes(
    predicted: PredictedNetwork,
    multiplex_name: str | None = None,
    modes: Sequence[Mode] = (),
    progress: Progress = no_progress,
) -> Modes:
    """Score these modes or, with none, common variations of the multiplex's own."""
    network, name = predicted.network, _multiplex(predicted, multiplex_name)
    multiplex = network.settings.multiplex[name]
    own = multiplex.mode("DVB-T2")
    present = [Mode(**own.model_dump(include=set(Mode.model_fields)))] if own else []
    candidates = {describe(mode): mode for mode in present}
    for mode in modes or _variations(present[0] if present else parse_mode(_COMMON)):
        is_stated = mode.required_cn_db is not None
        label = describe(mode) + (f" at {mode.required_cn_db:g} dB" if is_stated else "")
        candidates.setdefault(label, with_noise_of(multiplex, mode))
    widths = [network.bandwidth_mhz(s) for s in network.stations if s.multiplex == name]
    portable, found = network.settings.reception.is_portable, list[ModeResult]()
    for label, mode in candidates.items():
        progress("Scoring modes", len(found) / len(candidates))
        trial = predicted.with_network(_all_in(network, name, mode))
        found.append(
            ModeResult(
                name=f"{label} ({mode.pilot_problem})" if mode.pilot_problem else label,
                mode=mode,
                required_cn_db=mode.threshold_db(portable=portable),
                capacity_mbps=round(capacity_mbps(mode, min(widths, default=8)), 3),
                covered=_covered(trial, name),
                is_present=mode in present,
                is_efficient=True,
            )
        )
    ranked = (m.changed(is_efficient=not any(_beats(other, m) for other in found)) for m in found)
    return Modes(
        multiplex=name,
        population=int(predicted.area.population.people.sum()),
        covered_now=_covered(predicted, name),
        modes=tuple(sorted(ranked, key=lambda mode: mode.capacity_mbps)),
    )


def _covered(predicted: PredictedNetwork, name: str) -> int:
    """The people served. Each mode is counted once, so no margin is worked out needlessly."""
    covered = 0
    for audience in (a for a in predicted.reception.audiences if a.multiplex == name):
        channels, points = audience.tuned_channels, np.arange(len(audience.people))
        ceilings_db = np.array([tuned.ceiling_db(points) for tuned in channels])
        served = np.zeros(len(points), bool)
        # The channel with the most signal serves most points, which then need no other.
        for least_db in (ceilings_db.max(axis=0, initial=-0.01), -0.01):
            for tuned, ceiling_db in zip(channels, ceilings_db, strict=True):
                asked = np.flatnonzero((ceiling_db >= least_db) & ~served)
                served[asked], ceiling_db[asked] = tuned.serves(asked), -np.inf
        covered += int(audience.people[served].sum())
    return covered


def _multiplex(predicted: PredictedNetwork, name: str | None) -> str:
    listed, optimised = predicted.network.settings.multiplex, predicted.network.settings.optimised
    if name is None and len(optimised) == 1:
        return optimised[0]
    if name not in listed:
        raise InputError(f"name one of these multiplexes: {', '.join(listed)}")
    return str(name)


def _variations(mode: Mode) -> Iterator[Mode]:
    mode = mode.changed(required_cn_db=None, noise_dbuvm=None)
    yield from (mode.changed(modulation=name, code_rate=rate) for name, rate in _CODINGS)
    yield from (mode.changed(fft="32K", guard=guard, pilots=pp) for guard, pp in _GUARDS_OF_32K)


def _all_in(network: Network, name: str, mode: Mode) -> Network:
    settings = with_mode(network.settings, name, mode).changed(receivers=Receivers())
    own = (station for station in network.stations if station.multiplex == name)
    switches = {station.id: {"standard": mode.standard} for station in own if not station.foreign}
    return network.changed(settings=settings).with_stations(switches)


def _beats(one: ModeResult, other: ModeResult) -> bool:
    a, b = (one.capacity_mbps, one.covered), (other.capacity_mbps, other.covered)
    return a != b and a[0] >= b[0] and a[1] >= b[1]
