"""A site's recovery in stages. Figures are people, each once, by the planning count."""

from typing import Literal

from muxplan.network import Station, Value
from muxplan.network.settings import Equipment
from muxplan.planning.plans.plan import Affected, Change, PlaceTally, Plan

# What becomes of the people at a place in the end.
FATES = (
    "Restored by powers",
    "Restored by a temporary mast",
    "Must retune",
    "Must turn the aerial",
    "No service",
)


class Measure(Value):
    kind: Literal["powers", "retune", "temporary"]
    restored: int  # what it adds to the measures before it
    left: int  # without a picture after it


class Mast(Value):
    """A piece of equipment in its place, with a transmitter for each of the site's multiplexes."""

    equipment: str
    place: str
    stations: tuple[Station, ...]  # on air


class OneMore(Mast):
    """The best use of a piece that the stock lacks."""

    restored: int


class SiteLoss(Value):
    site: str
    stations: tuple[str, ...]
    affected: int


class Recovery(SiteLoss):
    measures: tuple[Measure, Measure, Measure]
    changes: tuple[Change, ...]  # of powers
    # A retune would help the `gained` there, and would only lose the old channel for the `lost`.
    retune_places: tuple[PlaceTally, ...]
    masts: tuple[Mast, ...]
    untouched: int  # those whose picture the masts bring back with nothing done at home
    lost: int  # those who had a picture until the masts came
    remaining: Affected  # with the masts on air: those who must still do something, or have nothing
    relays_silenced: tuple[str, ...]
    relays_fed_again: tuple[str, ...]
    one_more: tuple[OneMore, ...]  # the best first

    def planned(self) -> list[Station]:
        """The masts' transmitters, as the register holds them until they are on air."""
        stations = (station for mast in self.masts for station in mast.stations)
        return [station.changed(status="planned", erp_kw=0) for station in stations]


class Contingency(Value):
    sites: tuple[Recovery, ...]  # those whose loss affects most come first
    other_sites: tuple[SiteLoss, ...]
    equipment: tuple[Equipment, ...]  # less what is on air already
    notes: tuple[str, ...]
    plan: Plan | None = None  # in an incident, the plan that puts the masts on air


def antenna_in_words(station: Station) -> str:
    """Such as "80 m up, polarisation H, two panels towards 120°"."""
    from muxplan.radio.propagation.antenna import STOCK

    names = [name for name, pattern in STOCK.items() if pattern == station.pattern]
    aim = f"{names[0] if names else 'its pattern'} towards {station.azimuth_deg:g}°"
    aim = aim if station.pattern else "all round"
    return f"{station.antenna_height_m:g} m up, polarisation {station.polarisation}, {aim}"
