"""Which stations bear on the viewers that an incident affected."""

import numpy as np

from muxplan.arrays import Bools
from muxplan.planning.limits import Limits
from muxplan.planning.model import freedom_of
from muxplan.planning.study import Study
from muxplan.radio.rows import tuning_rows
from muxplan.radio.scorer import served_people

# A station bears on a viewer if its range can move their reception by this share: 0.1 dB.
BEARING = 0.025


def affected_points(healthy: Study, study: Study) -> dict[str, Bools]:
    """For each multiplex, where people have lost service."""
    return {
        name: served_people(study.airwaves, name) < served_people(healthy.airwaves, name)
        for name in study.airwaves.tunings.keys() & healthy.airwaves.tunings.keys()
    }


def bearing_stations(limits: Limits, affected: dict[str, Bools]) -> Bools:
    """The stations that play a part in some way of winning back an affected viewer."""
    airwaves = limits.study.airwaves
    freedom = freedom_of(limits.levels_kw, airwaves.kw, len(airwaves.kw), BEARING)
    bears = np.zeros(len(airwaves.kw), bool)
    for name, points in affected.items():
        for tuning in airwaves.tunings[name]:
            bears[tuning_rows(tuning, freedom, np.flatnonzero(points)).matrix.indices] = True
    return bears


def heard_stations(study: Study, affected: dict[str, Bools]) -> Bools:
    """The stations of their own SFNs that affected viewers hear above the noise."""
    heard = np.zeros(len(study.airwaves.kw), bool)
    for name, points in affected.items():
        for tuning in study.airwaves.tunings[name]:
            loudest = tuning.links.rare[:, points].max(axis=1, initial=0) * tuning.kw
            heard[
                tuning.links.station[(tuning.links.sfn >= 0) & (loudest > tuning.receiver.noise)]
            ] = True
    return heard
