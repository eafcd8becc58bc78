"""A correction for each station, fitted to probes and drive tests."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from muxplan.arrays import Floats, Ints
from muxplan.network import Value
from muxplan.planning.measurements.residuals import Residuals
from muxplan.planning.measurements.series import scatter_db

MODEL_ERROR_DB = 3.0  # how far a station's true correction is expected to lie from zero
LEAST_SCATTER_DB = 1.0
LARGEST_DB = 30.0
NEIGHBOURHOOD_DEG = 0.005  # places within about 500 m err alike, and count as one
FOLDS = 5
FEWEST_PLACES = 5
SURE = 3.0  # standard errors by which the held-out error must fall
LEAST_GAIN_DB = 0.1


class Calibration(Value):
    adopted: bool
    corrections_db: dict[str, float]  # the new values of those that change; none unless adopted
    summary: str
    error_before_db: float | None = None  # the mean absolute error at held-out places
    error_after_db: float | None = None


def fit(residuals: Residuals) -> Calibration:
    """Fit a correction for each station, and adopt them if they do better at held-out places.

    A station that deviates from its set power keeps its correction, since that is no model error.
    """
    stations = residuals.network.stations
    strongest, _ = residuals.strongest()
    deviating = residuals.shares @ np.array([s.deviation_db != 0 for s in stations], float)
    used = np.flatnonzero(deviating < 0.1)
    place, weights = _places(residuals, used, strongest[used])
    count = len(np.unique(place))
    if count < FEWEST_PLACES:
        summary = f"Usable readings at {count} places are too few; a fit needs {FEWEST_PLACES}."
        return Calibration(adopted=False, corrections_db={}, summary=summary)

    errors_db = np.array([np.median(residuals.errors_db(batch)) for batch in used.tolist()])
    shares = residuals.shares[used]
    present_db = np.array([station.correction_db for station in stations])
    held_out_db = np.empty(len(used))
    fold = np.random.default_rng(0).permutation(count)[place] % FOLDS
    for held in (fold == k for k in range(FOLDS)):
        shifts_db = _shifts_db(shares[~held], errors_db[~held], weights[~held], present_db)
        held_out_db[held] = errors_db[held] - _effect_db(shares[held], shifts_db)

    before, after = (np.average(np.abs(e), weights=weights) for e in (errors_db, held_out_db))
    gains_db = np.bincount(place, weights * (np.abs(errors_db) - np.abs(held_out_db)))
    adopted = before - after >= LEAST_GAIN_DB and (
        gains_db.mean() > SURE * gains_db.std(ddof=1) / np.sqrt(count)
    )
    corrections_db = {}
    if adopted:
        fitted_db = np.round(present_db + _shifts_db(shares, errors_db, weights, present_db), 1)
        corrections_db = {
            station.id: float(db)
            for station, db in zip(stations, fitted_db, strict=True)
            if abs(db - station.correction_db) > 0.05 and not station.deviation_db
        }
    change = f"from {before:.1f} dB to {after:.1f} dB at {count} held-out places"
    return Calibration(
        adopted=bool(adopted),
        corrections_db=corrections_db,
        summary=f"New corrections were adopted: they take the mean error {change}."
        if adopted
        else f"No new corrections: they would take the mean error {change}, no clear gain.",
        error_before_db=before,
        error_after_db=after,
    )


def _places(residuals: Residuals, batches: Ints, strongest: Ints) -> tuple[Ints, Floats]:
    """Each batch's neighbourhood, and weights that give a station one vote in each."""
    first = np.array([residuals.batches[batch][0] for batch in batches], int)
    cells = np.column_stack([residuals.readings.lat[first], residuals.readings.lon[first]])
    _, place = np.unique(cells // NEIGHBOURHOOD_DEG, axis=0, return_inverse=True)
    _, vote, sizes = np.unique(
        place * len(residuals.network.stations) + strongest, return_inverse=True, return_counts=True
    )
    return place, 1 / sizes[vote]


def _effect_db(shares: Any, shifts_db: Floats) -> Floats:
    """How much each predicted sum moves when its stations do."""
    effect_db: Floats = 10 * np.log10(shares @ 10 ** (shifts_db / 10))
    return effect_db


def _shifts_db(shares: Any, errors_db: Floats, weights: Floats, present_db: Floats) -> Floats:
    """Ridge regression with Huber's weights, by Gauss-Newton steps.

    A station that is hardly heard keeps what it has, which may have come from a planner.
    """
    heard = np.flatnonzero(shares.max(axis=0).toarray() >= 0.2)
    shifts_db = np.zeros(len(present_db))
    for _ in range(50 if len(heard) else 0):
        effect_db = _effect_db(shares, shifts_db)
        left_db = errors_db - effect_db
        scatter = max(scatter_db(left_db), LEAST_SCATTER_DB)
        trust = weights / np.maximum(np.abs(left_db) / (1.345 * scatter), 1)
        slopes = sparse.diags_array(10 ** (-effect_db / 10)) @ shares[:, heard]
        slopes = slopes @ sparse.diags_array(10 ** (shifts_db[heard] / 10))
        ridge = (scatter / MODEL_ERROR_DB) ** 2
        normal = slopes.T @ sparse.diags_array(trust) @ slopes + ridge * sparse.eye_array(
            len(heard)
        )
        pull = slopes.T @ (trust * left_db) - ridge * (present_db + shifts_db)[heard]
        step_db = spsolve(sparse.csc_array(normal), pull)
        total_db = (present_db + shifts_db)[heard] + np.clip(step_db, -3, 3)
        shifts_db[heard] = np.clip(total_db, -LARGEST_DB, LARGEST_DB) - present_db[heard]
        if np.abs(step_db).max(initial=0) < 0.01:
            break
    return shifts_db
