"""The scorer: counts viewers from the fields and the formulas, with nothing pruned."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.network.channels import is_uhf
from muxplan.radio.reception.audience import Audience, NetworkReception
from muxplan.radio.reception.coverage import Cause, Coverage, MultiplexCoverage
from muxplan.radio.reception.kernels import (
    FROM_OTHER_CHANNEL,
    FROM_OTHER_STANDARD,
    MARGIN,
    OWN,
    SERVER,
    UNWANTED,
    USUAL,
    WANTED,
)
from muxplan.radio.reception.probability import served_share
from muxplan.radio.reception.receiver import Receiver
from muxplan.radio.reception.tuned_channel import (
    HOPELESS_DB,
    NO_SIGNAL_DB,
    TunedChannel,
    is_enough,
    margin_db_of,
    to_db,
)

_ROUNDING_DB, _ROUNDING = 0.01, 1.001


def score(
    reception: NetworkReception, known: tuple[NetworkReception, Coverage] | None = None
) -> Coverage:
    """Find who is served by each multiplex, with what margin, and why the others are not.

    `known` is another state of the network with its coverage, which is kept where it still holds.
    """
    parts, everywhere = {}, np.arange(len(reception.population))
    for name in reception.tuned_channels:
        own = [each for each in reception.audiences if each.multiplex == name]
        was = [each for each in known[0].audiences if each.multiplex == name] if known else []
        if known and len(was) == len(own) and all(map(_are_alike, was, own)):
            stale = np.flatnonzero(sum(map(_may_differ, was, own)))
            parts[name] = known[1].multiplexes[name].with_points(stale, _multiplex(own, stale))
        else:
            parts[name] = _multiplex(own, everywhere)
    station_ids = tuple(station.id for station in reception.network.stations)
    return Coverage(int(reception.population.people.sum()), station_ids, parts)


def _are_alike(one: Audience, other: Audience) -> bool:
    """Say whether two audiences differ only in their stations' powers and delays."""
    layouts = [[(t.key, id(t.links.facing)) for t in each.tuned_channels] for each in (one, other)]
    is_same = one.optimised == other.optimised and np.array_equal(one.people, other.people)
    return is_same and layouts[0] == layouts[1]


def _may_differ(before: Audience, after: Audience) -> Bools:
    """Where there is service only the best channel shows. Elsewhere any that has hope does."""
    channels = zip(before.tuned_channels, after.tuned_channels, strict=True)
    if not (changed := [(old, new) for old, new in channels if old is not new]):
        return np.zeros(len(after.people), bool)
    best_db = reduce(np.maximum, (tuned.rough_margin_db for tuned in after.tuned_channels))
    differs, unserved = best_db < HOPELESS_DB, np.flatnonzero(~is_enough(best_db))
    for old, new in changed:
        old_db, new_db = old.rough_margin_db, new.rough_margin_db
        differs |= (old_db != new_db) & (np.maximum(old_db, new_db) >= best_db)
        is_moved = (old.kw != new.kw) | (old.delay_us != new.delay_us)
        hearing = unserved[old.hearing(is_moved)[unserved]]
        differs[hearing] |= (
            np.maximum(old.ceiling_db(hearing), new.ceiling_db(hearing)) >= HOPELESS_DB
        )
    return np.asarray(differs)


def is_served(tuned_channels: Sequence[TunedChannel], size: int) -> Bools:
    """Say for each of the `size` test points whether any of the channels serves it."""
    served = np.zeros(size, bool)
    for tuned in tuned_channels:
        served |= tuned.served
    return served


def served_people(reception: NetworkReception, multiplex: str) -> Ints:
    """Count the people served at each test point. `score` costs more, since it finds causes."""
    audiences = (a for a in reception.audiences if a.multiplex == multiplex)
    return np.asarray(sum(a.people * is_served(a.tuned_channels, len(a.people)) for a in audiences))


def best_channel(tuned_channels: Sequence[TunedChannel], points: Ints) -> Ints:
    """Give for each of these points the index of the channel with the most margin."""
    margins_db = np.array([tuned.rough_margin_db[points] for tuned in tuned_channels])
    if len(unsure := np.flatnonzero(margins_db.max(axis=0) < HOPELESS_DB)):
        margins_db[:, unsure] = [margin_db_of(t.receive(points[unsure])) for t in tuned_channels]
    return np.asarray(margins_db.argmax(axis=0))


def usual_channel(tuned_channels: Sequence[TunedChannel], points: Ints) -> Ints:
    """Give for each of these points the index of the channel that its viewers use.

    It is the channel of the station that is strongest through their aerial at nominal power,
    on air or not. Where they know no station, as in a new design, it is the best channel.
    """
    # No aerial adds to a field, so most channels are ruled out by the likeliest one.
    ceilings = np.array([_strongest_known(tuned, points) for tuned in tuned_channels])
    levels, is_likeliest = np.zeros(ceilings.shape), ceilings == ceilings.max(axis=0)
    for is_asked in (is_likeliest, ~is_likeliest):
        is_asked &= (ceilings > 0) & (ceilings * _ROUNDING >= levels.max(axis=0))
        for tuned, level, asked in zip(tuned_channels, levels, is_asked, strict=True):
            level[asked] = tuned.receive(points[asked])[:, USUAL]
    usual = levels.argmax(axis=0)
    if len(unknown := np.flatnonzero(~levels.any(axis=0))):
        margins = [tuned.receive(points[unknown])[:, MARGIN] for tuned in tuned_channels]
        usual[unknown] = np.argmax(margins, axis=0)
    return np.asarray(usual)


def shown_channel(tuned_channels: Sequence[TunedChannel], points: Ints) -> tuple[Ints, Floats]:
    """Give the channel whose figures every screen shows for each of a few places, and its margin.

    It is the usual one, unless only another serves the place.
    """
    margins_db = np.array([tuned.margin_db[points] for tuned in tuned_channels])
    usual, rows = usual_channel(tuned_channels, points), np.arange(len(points))
    is_replaced = is_enough(margins_db.max(axis=0)) & ~is_enough(margins_db[usual, rows])
    shown = np.where(is_replaced, margins_db.argmax(axis=0), usual)
    return shown, margins_db[shown, rows]


def _strongest_known(tuned: TunedChannel, points: Ints) -> Floats:
    links, rows = tuned.links, np.flatnonzero(tuned.links.sfn >= 0)
    return np.asarray(
        (links.median[np.ix_(rows, points)] * links.nominal_kw[rows, None]).max(axis=0)
    )


def _multiplex(audiences: Sequence[Audience], points: Ints) -> MultiplexCoverage:
    new = _audience(audiences[0], points)
    if len(audiences) == 1:
        return new
    new_people, old_people = audiences[0].people[points], audiences[1].people[points]
    old = _audience(audiences[1], points)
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


def _audience(audience: Audience, points: Ints) -> MultiplexCoverage:
    size, tuned_channels = len(points), audience.tuned_channels
    margin_db, cnir_db = np.full((2, size), NO_SIGNAL_DB, np.float32)
    channel_mhz, probability = np.zeros((2, size), np.float32)
    server, cause = np.full(size, -1, np.int32), np.full(size, Cause.SERVED, np.int8)
    best = best_channel(tuned_channels, points) if tuned_channels else server
    for number, tuned in enumerate(tuned_channels):
        own = np.flatnonzero(best == number)
        received = tuned.receive(points[own])
        margin_db[own] = margin_db_of(received)
        cnir_db[own] = to_db(received[:, WANTED] / (tuned.receiver.noise + received[:, UNWANTED]))
        server[own] = received[:, SERVER]
        channel_mhz[own] = np.where(received[:, SERVER] >= 0, tuned.centre_mhz, 0)
        probability[own] = served_share(received, tuned.receiver)
    served = is_served(tuned_channels, len(audience.people))[points]
    cause[~served] = causes_at(tuned_channels, points[~served], len(audience.people))
    people = np.where(served, audience.people[points], 0)
    return MultiplexCoverage(
        audience.optimised, people, cause, margin_db, cnir_db, server, channel_mhz, probability
    )


def causes_at(tuned_channels: Sequence[TunedChannel], points: Ints, size: int) -> Ints:
    """Say why each of these points is not served, on the channel that its viewers use."""
    cause = np.full(size, Cause.NO_SIGNAL, np.int8)
    usual = usual_channel(tuned_channels, points) if tuned_channels else points
    for number, tuned in enumerate(tuned_channels):
        own = points[usual == number]
        cause[own] = _obstacle(tuned.receive(own), tuned.receiver)
    # An aerial that faces the strongest signal is not to blame, even if another bearing would work.
    alike = defaultdict(list)
    for tuned in tuned_channels:
        alike[tuned.standard, is_uhf(tuned.centre_mhz)].append(tuned)
    astray = points[np.flatnonzero(sum(_faces_away(own, points) for own in alike.values()))]
    cause[astray[better_facing(tuned_channels, astray) >= 0]] = Cause.AERIAL
    return cause[points]


def _faces_away(tuned_channels: Sequence[TunedChannel], points: Ints) -> Bools:
    """Say at which points the aerial does not face the site of the strongest station on air."""
    is_away, strongest = np.zeros(len(points), bool), np.zeros(len(points))
    for tuned in tuned_channels:
        links, rows = tuned.links, np.flatnonzero(tuned.links.sfn >= 0)
        fields = links.median[np.ix_(rows, points)] * (tuned.kw * tuned.gain)[rows, None]
        wins = np.flatnonzero(fields.max(axis=0) > strongest)
        strongest[wins] = fields[:, wins].max(axis=0)
        best, faced = (
            links.station[rows[fields[:, wins].argmax(axis=0)]],
            links.facing[points[wins]],
        )
        is_elsewhere = (links.site_xyz[best] != links.site_xyz[faced]).any(axis=1)
        is_away[wins] = is_elsewhere | (links.polarisation[best] != links.polarisation[faced])
    return is_away


def better_facing(tuned_channels: Sequence[TunedChannel], points: Ints) -> Ints:
    """Give for each point the station that serves it best once its aerial is turned, or -1."""
    found, best_db = np.full(len(points), -1, np.int64), np.full(len(points), -_ROUNDING_DB)
    for tuned in (tuned for tuned in tuned_channels if tuned.receiver.back_db):
        hopeful = np.flatnonzero(tuned.ceiling_db(points) > best_db)
        margin_db, facing = tuned.best_facing(points[hopeful])
        wins = is_enough(margin_db) & (margin_db > best_db[hopeful])
        found[hopeful[wins]], best_db[hopeful[wins]] = facing[wins], margin_db[wins]
    return found


def _obstacle(received: Floats, receiver: Receiver) -> Ints:
    """Blame the signal if it is too weak with no interference, or else the worst interference."""
    parts = {
        Cause.SELF_INTERFERENCE: received[:, OWN],
        Cause.OTHER_STANDARD: received[:, FROM_OTHER_STANDARD],
        Cause.ADJACENT_CHANNEL: received[:, FROM_OTHER_CHANNEL],
    }
    parts[Cause.OTHER_NETWORK] = received[:, UNWANTED] - sum(parts.values())
    worst = np.array(list(parts))[np.argmax(list(parts.values()), axis=0)]
    weak = received[:, WANTED] < receiver.threshold * receiver.noise_margin * receiver.noise
    return np.where(weak, Cause.NO_SIGNAL, worst)
