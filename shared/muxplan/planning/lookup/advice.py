"""The one sentence that says what to tell the viewer."""

import datetime as dt
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence

from muxplan.network.labels import in_sentence
from muxplan.planning.lookup.answers import (
    Aerial,
    Bearing,
    Disruption,
    MultiplexAnswer,
    WaveAnswer,
    WaveEffect,
)

MARGINAL_DB = 3.0
_POLARISATIONS = {"H": "horizontal", "V": "vertical", "M": "either polarisation"}
_HARMS = {
    "loses_service": "{} cannot be received",
    "turn_aerial": "{} cannot be received without turning the aerial",
    "needs_t2_receiver": "{} can be received only with a DVB-T2 receiver",
    "retune": "{} can be received only after a retune",
    "weaker": "{} may break up",
}


def advice(
    aerials: Sequence[Aerial],
    multiplexes: Sequence[MultiplexAnswer],
    disruptions: Sequence[Disruption],
    waves: Sequence[WaveAnswer],
    zone: dt.tzinfo,
    temporary: Container[str | None] = (),
) -> str:
    """A disruption that is on now comes first, and then the aerial is best left alone.

    So it is where one of the `temporary` stations has brought the picture back.
    """
    cut_off = {each.multiplex for each in disruptions if each.now and each.effect != "weaker"}
    back = [
        m for m in multiplexes if m.covered and m.station in temporary and m.name not in cut_off
    ]
    clauses = list(in_words((each for each in disruptions if each.now), zone))
    if clauses:
        clauses[-1] += ", and the viewer's equipment is not at fault"
        clauses += _meanwhile([each for each in disruptions if each.now], multiplexes)
    else:
        clauses += _reception(() if back else aerials, [m for m in multiplexes if m not in back])
    if back:
        source = f"for now {back[0].site} sends {_listed([each.name for each in back])}"
        clauses.append(f"{source}, so leave the aerial and the set as they are")
    clauses += in_words((each for each in disruptions if not each.now), zone)
    clauses += (f"on {_day(w.date)}, {said}" for w in waves if (said := wave_in_words(w)))
    sentence = "; ".join(clauses)
    is_name = sentence.startswith(tuple(each.name for each in multiplexes))
    return f"{sentence if is_name else sentence[0].upper() + sentence[1:]}."


def in_words(disruptions: Iterable[Disruption], zone: dt.tzinfo) -> Iterator[str]:
    """Give a clause for each cause and effect, with all the multiplexes that share them."""
    names = defaultdict(list)
    for each in disruptions:
        names[each.effect, _cause(each, zone)].append(each.multiplex)
    for (effect, cause), own in names.items():
        yield f"{_HARMS[effect].format(_listed(own))} {cause}"


def wave_in_words(wave: WaveAnswer) -> str:
    """Say what the viewer must do. It is empty if nothing changes."""
    names = defaultdict(list)
    for each in wave.multiplexes:
        names[_step(each)].append(each.name)
    return ", and ".join(f"{start} {_listed(own)}{end}" for (start, end), own in names.items())


def _step(effect: WaveEffect) -> tuple[str, str]:
    """The words before the multiplex's name, and those after it."""
    if effect.loses_service:
        return "expect to lose", f" ({in_sentence(effect.cause)})"
    if effect.turn_aerial and effect.turn_to:
        return f"turn the aerial to {_way(effect.turn_to)} and retune", ""
    if effect.gains_service:
        return "retune to gain", "" if effect.dvb_t_covered else " with a DVB-T2 receiver"
    if effect.needs_t2_receiver:
        if effect.retune:
            return "retune", ", for which a DVB-T2 receiver is then needed"
        return "keep", " only with a DVB-T2 receiver"
    return "retune", "" if effect.retune else " if the receiver has no DVB-T2"


def _meanwhile(
    disruptions: Sequence[Disruption], multiplexes: Sequence[MultiplexAnswer]
) -> Iterator[str]:
    """Name the transmitter and the channel that work while a disruption lasts."""
    effects, names = {each.multiplex: each.effect for each in disruptions}, defaultdict(list)
    for each in multiplexes:
        # Where old sets have a channel of their own, the one in the answer may not be theirs.
        is_for_all = each.standard == "DVB-T" or not each.dvb_t_covered
        if effects.get(each.name) == "turn_aerial" and each.turn_to:
            names[f"an aerial that faces {_way(each.turn_to)} receives"].append(
                _on(each.name, each.turn_to.channel)
            )
        elif effects.get(each.name) == "retune" and is_for_all:
            names["a retune finds"].append(f"{_on(each.name, each.channel)} from {each.site}")
    yield from (f"meanwhile {cure} {_listed(own)}" for cure, own in names.items())
    if not names and "loses_service" in effects.values():
        yield "do not retune, as that would only lose the channel"


def _on(multiplex: str, channel: int | None) -> str:
    return f"{multiplex} on channel {channel}" if channel else multiplex


def _reception(aerials: Sequence[Aerial], multiplexes: Sequence[MultiplexAnswer]) -> Iterator[str]:
    covered = [each for each in multiplexes if each.covered]
    if aerials:
        ways = (
            f"{'the' if len(aerials) == 1 else f'a {each.band}'} aerial at {_way(each)} for "
            f"{_listed(each.multiplexes)}"
            for each in aerials
        )
        yield f"point {', and '.join(ways)}"
    elif covered:
        sites = _listed(list(dict.fromkeys(str(each.site) for each in covered)))
        yield f"{_listed([each.name for each in covered])} can be received from {sites}"
    if marginal := [each.name for each in covered if each.margin_db < MARGINAL_DB]:
        yield f"{_listed(marginal)} may be weak"
    names = defaultdict(list)
    for each in (each for each in multiplexes if not each.covered):
        turned = each.turn_to and f"would need an aerial that faces {_way(each.turn_to)}"
        name = _on(each.name, each.turn_to.channel if each.turn_to else None)
        names[turned or f"cannot be received here ({in_sentence(each.cause)})"].append(name)
    yield from (f"{_listed(own)} {verdict}" for verdict, own in names.items())


def _cause(each: Disruption, zone: dt.tzinfo) -> str:
    if each.start and each.end:
        since = "" if each.now else f"from {_moment(each.start, zone)} "
        where = f" at {each.site}" if each.site else ""
        end = f"{_moment(each.end, zone)} {each.end.astimezone(zone):%Z}"
        return f"during planned work{where}, {since}until {end}"
    if each.site is None:
        return "while other transmitters make up for an outage"
    return f"while {each.site} is {'off air' if each.off_air else 'at reduced power'}"


def _way(way: Bearing) -> str:
    distance = f"{way.distance_km:.{0 if way.distance_km >= 1 else 1}f} km"
    bearing = f"bearing {round(way.bearing_deg) % 360}°"
    return f"{way.site} ({bearing}, {distance}, {_POLARISATIONS[way.polarisation]})"


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _day(date: dt.date) -> str:
    return f"{date.day} {date:%B %Y}"


def _moment(moment: dt.datetime, zone: dt.tzinfo) -> str:
    local = moment.astimezone(zone)
    return f"{local.day} {local:%B %H:%M}"
