"""The scorer: counts viewers from the fields and the formulas, with nothing pruned."""

from collections.abc import Sequence

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.radio.audience import Airwaves, Audience
from muxplan.radio.coverage import Cause, Coverage, MultiplexCoverage
from muxplan.radio.probability import served_share
from muxplan.radio.receiver import Receiver
from muxplan.radio.reception import FRONT, MARGIN, OWN, SERVER, UNWANTED, WANTED
from muxplan.radio.tuning import NO_SIGNAL_DB, Tuning, to_db


def score(airwaves: Airwaves) -> Coverage:
    parts = {
        name: _multiplex([a for a in airwaves.audiences if a.multiplex == name])
        for name in airwaves.tunings
    }
    station_ids = tuple(station.id for station in airwaves.network.stations)
    return Coverage(int(airwaves.population.people.sum()), station_ids, parts)


def is_served(tunings: Sequence[Tuning], size: int) -> Bools:
    served = np.zeros(size, bool)
    for tuning in tunings:
        served |= tuning.margin_db >= 0
    return served


def served_people(airwaves: Airwaves, multiplex: str) -> Ints:
    """At each point. It costs less than a whole `score`, which also finds the causes."""
    audiences = (a for a in airwaves.audiences if a.multiplex == multiplex)
    return np.asarray(sum(a.people * is_served(a.tunings, len(a.people)) for a in audiences))


def best_tuning(tunings: Sequence[Tuning]) -> Ints:
    """For each point, the index of the tuning with the most margin."""
    return np.asarray(np.argmax([tuning.margin_db for tuning in tunings], axis=0))


def _multiplex(audiences: Sequence[Audience]) -> MultiplexCoverage:
    new = _audience(audiences[0])
    if len(audiences) == 1:
        return new
    new_people, old_people = audiences[0].people, audiences[1].people
    old = _audience(audiences[1])
    lacks_receiver = (new.cause == Cause.SERVED) & (old.served < old_people)
    expected = new.probability * new_people + old.probability * old_people
    return MultiplexCoverage(
        optimised=new.optimised,
        served=new.served + old.served,
        cause=np.where(lacks_receiver, Cause.NO_T2_RECEIVER, new.cause).astype(np.int8),
        margin_db=new.margin_db,
        cnir_db=new.cnir_db,
        server=new.server,
        channel_mhz=new.channel_mhz,
        probability=(expected / np.maximum(new_people + old_people, 1)).astype(np.float32),
    )


def _audience(audience: Audience) -> MultiplexCoverage:
    size, tunings = len(audience.people), audience.tunings
    margin_db, cnir_db = np.full((2, size), NO_SIGNAL_DB, np.float32)
    channel_mhz, probability = np.zeros((2, size), np.float32)
    server, cause = np.full(size, -1, np.int32), np.full(size, Cause.NO_SIGNAL, np.int8)
    best = best_tuning(tunings) if tunings else server
    for number, tuning in enumerate(tunings):
        points = np.flatnonzero(best == number)
        received = tuning.receive(points)
        margin_db[points] = tuning.margin_db[points]
        cnir_db[points] = to_db(
            received[:, WANTED] / (tuning.receiver.noise + received[:, UNWANTED])
        )
        server[points] = received[:, SERVER]
        channel_mhz[points] = np.where(received[:, SERVER] >= 0, tuning.centre_mhz, 0)
        probability[points] = served_share(received, tuning.receiver)
        cause[points] = _obstacle(received, tuning.receiver)
    cause[margin_db >= 0] = Cause.SERVED
    for standard in {tuning.standard for tuning in tunings}:
        alike = [tuning for tuning in tunings if tuning.standard == standard]
        cause[_served_by_turning(alike, np.flatnonzero(margin_db < 0), size)] = Cause.AERIAL
    served = np.where(margin_db >= 0, audience.people, 0)
    return MultiplexCoverage(
        audience.optimised, served, cause, margin_db, cnir_db, server, channel_mhz, probability
    )


def _obstacle(received: Floats, receiver: Receiver) -> Ints:
    """Too little signal even with no interference; or else the largest kind of interference."""
    own, front = received[:, OWN], received[:, FRONT]
    largest = np.argmax([own, front, received[:, UNWANTED] - own - front], axis=0)
    kinds = np.array([Cause.SELF_INTERFERENCE, Cause.FRONT, Cause.OTHER_NETWORK])
    weak = received[:, WANTED] < receiver.threshold * receiver.noise_margin * receiver.noise
    return np.where(weak, Cause.NO_SIGNAL, kinds[largest])


def _served_by_turning(tunings: Sequence[Tuning], points: Ints, size: int) -> Ints:
    """The points that would have service if they faced the station that is the strongest now."""
    facing, strongest = np.full(size, -1, np.int64), np.zeros(len(points))
    for tuning in tunings:
        for row in np.flatnonzero(tuning.links.sfn >= 0):
            field = tuning.links.median[row, points] * (tuning.kw[row] * tuning.gain[row])
            facing[points[field > strongest]] = tuning.links.station[row]
            strongest = np.maximum(strongest, field)
    served = [points[:0]]
    for tuning in tunings:
        turned = points[(facing[points] >= 0) & (facing[points] != tuning.links.facing[points])]
        served.append(turned[tuning.receive(turned, facing=facing)[:, MARGIN] >= 1])
    return np.concatenate(served)
