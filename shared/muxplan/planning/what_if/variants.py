"""Changes to a copy of a network."""

import datetime as dt
from typing import Any

from pydantic import Field, ValidationError

from muxplan.errors import InputError, field_problems
from muxplan.network import Mode, Multiplex, Network, Settings, Station, Value
from muxplan.network.settings import Receivers
from muxplan.network.value import Name


class Variant(Value):
    """The changes to make to a scenario. What is left out stays as it is."""

    stations: tuple[dict[str, Any], ...] = Field((), max_length=20_000)  # whole or partial
    modes: dict[Name, Mode] = Field(default_factory=dict)  # each replaces that of its standard
    receivers: Receivers | None = None
    date: dt.date | None = None  # for the share of DVB-T2 receivers
    after_wave: int | None = None  # switch the schedule's stations up to this wave


def varied(network: Network, variant: Variant) -> Network:
    """Return the network with the variant's stations, modes and receivers. A new id is added."""
    settings = network.settings.changed(receivers=variant.receivers or network.settings.receivers)
    for name, mode in variant.modes.items():
        settings = with_mode(settings, name, mode)
    stations, problems = network.by_id(), []
    for number, item in enumerate(variant.stations, 1):
        key = str(item.get("id"))
        try:
            old: Station | None = stations.get(key)
            is_change = item.keys() <= Station.model_fields.keys()  # else a key is refused
            stations[key] = old.changed(**item) if old and is_change else settings.new_station(item)
        except ValidationError as error:
            remark = "" if old else ", which is new"
            place = f"item {number} (station {key!r:.60}{remark})"
            problems += [f"{place}, {name}: {cause}" for name, cause in field_problems(error)]
    if problems:
        raise InputError(problems[:50])
    return Network.checked(name=network.name, settings=settings, stations=tuple(stations.values()))


def with_mode(settings: Settings, name: str, mode: Mode) -> Settings:
    if name not in settings.multiplex:
        raise InputError(
            f"there is no multiplex {name!r}; there is {', '.join(settings.multiplex)}"
        )
    old = settings.multiplex[name]
    mode = with_noise_of(old, mode)
    new = old.changed(**dict(mode)) if mode.standard == old.standard else old.changed(after=mode)
    return settings.changed(multiplex=settings.multiplex | {name: new})


def with_noise_of(multiplex: Multiplex, mode: Mode) -> Mode:
    """Give a mode the multiplex's noise, which is the receiver's and so holds for any mode."""
    if mode.noise_dbuvm is not None:
        return mode
    return mode.changed(noise_dbuvm=(multiplex.mode(mode.standard) or multiplex).noise_dbuvm)


def parse_mode(text: str) -> Mode:
    """Read a mode such as "32K 1/16 256-QAM 2/3 PP4". With no pilot pattern it is DVB-T."""
    words = text.upper().replace(",", " ").split()
    if len(words) not in (4, 5):
        raise InputError(
            f"mode {text!r}: give the FFT size, guard interval, modulation, code rate and, for "
            'DVB-T2, the pilot pattern, as in "32K 1/16 256-QAM 2/3 PP4"'
        )
    words[2] = words[2].replace("-", "").replace("QAM", "-QAM")
    values = dict(zip(("fft", "guard", "modulation", "code_rate", "pilots"), words, strict=False))
    try:
        return Mode.checked(standard="DVB-T2" if "pilots" in values else "DVB-T", **values)
    except InputError as error:
        raise InputError(f"mode {text!r}: {problem}" for problem in error.problems) from None
