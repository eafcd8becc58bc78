"""The tables of a project file, with their defaults."""

import datetime as dt
import re
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, model_validator

from muxplan.network.mode import Multiplex
from muxplan.network.station import Station
from muxplan.network.value import Latitude, Longitude, Name, Text, Value

Percent = Annotated[float, Field(ge=0, le=100)]


@cache  # listing the zones reads hundreds of files, and settings are read for every update
def _zone_named(name: str) -> str:
    known = {zone.casefold(): zone for zone in available_timezones() - {"localtime"}}
    if zone := known.get(name.strip().replace(" ", "_").casefold()):
        return zone
    raise ValueError(f"{name!r:.60} is not a time zone such as 'Europe/Warsaw'")


ZoneName = Annotated[str, AfterValidator(_zone_named)]


class Propagation(Value):
    """The model that predicts fields, and its climate."""

    model: Literal["p1812", "free-space"] = "p1812"
    terrain_gaps: Literal["error", "sea"] = "error"
    refractivity_gradient_n_per_km: float = Field(45, gt=0, lt=157)  # P.1812's delta N
    surface_refractivity_n: float = Field(325, ge=200, le=450)  # P.1812's N0
    interference_time_percent: float = Field(1, ge=1, le=50)


class Reception(Value):
    """The receiving installation. A link-budget figure left out follows band and standard."""

    model: Literal["sfn", "single-server"] = "sfn"
    locations_percent: float = Field(95, ge=1, le=99.9)
    aerial: Literal["rooftop", "omni", "portable", "indoor"] = "rooftop"
    height_m: float | None = Field(None, ge=1, le=3000)
    gain_dbd: float | None = Field(None, ge=-30, le=40)
    gain_dbi: float | None = Field(None, ge=-30, le=40)
    noise_figure_db: float | None = Field(None, ge=0, le=30)
    feeder_loss_db: float | None = Field(None, ge=0, le=30)
    man_made_noise_db: float | None = Field(None, ge=0, le=30)
    building_loss_db: float | None = Field(None, ge=0, le=60)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.gain_dbd is not None and self.gain_dbi is not None:
            raise ValueError("give gain_dbd or gain_dbi, not both")
        if self.building_loss_db is not None and self.aerial != "indoor":
            raise ValueError('building_loss_db applies only to aerial = "indoor"')
        return self

    @property
    def is_portable(self) -> bool:
        """Whether the aerial is a small one near the ground, outdoors or indoors."""
        return self.aerial in ("portable", "indoor")

    @property
    def aerial_height_m(self) -> float:
        return self.height_m or (1.5 if self.is_portable else 10.0)


class Place(Value):
    name: Name
    lat: Latitude
    lon: Longitude


class KeptPlace(Place):
    """A place that must keep service: on one multiplex, or on every listed one."""

    multiplex: Name | None = None


class BorderPoint(Value):
    """The summed field of our own stations may not exceed this, on one channel or on each."""

    name: Name
    lat: Latitude | None = None
    lon: Longitude | None = None
    line: str | None = Field(None, min_length=1)  # as WKT; a project file may name a file instead
    max_field_dbuvm: float | None = Field(None, ge=-50, le=200)
    max_rise_db: float | None = Field(None, ge=-70, le=70)  # over the field of `Limits.normal`
    floor_dbuvm: float = Field(0, ge=-50, le=200)  # `max_rise_db` never asks for less than this
    channel: int | None = None
    time_percent: float = Field(1, ge=1, le=50)  # it may be exceeded for this much of the time
    height_m: float = Field(10, ge=1, le=3000)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if [self.lat, self.lon].count(None) != (2 if self.line else 0):
            raise ValueError("give either lat and lon, or a line")
        if self.max_field_dbuvm is None and self.max_rise_db is None:
            raise ValueError("give max_field_dbuvm, max_rise_db or both")
        return self

    @property
    def file(self) -> str | None:
        """The name of the file that holds its line, until that has been read."""
        return None if re.match(r"(MULTI)?LINESTRING ?\(", self.line or "") else self.line


class Limits(Value):
    """What no plan may exceed, and the steps in which a plan moves powers and delays."""

    step_db: float = Field(1, ge=0.1, le=30)
    max_reduction_db: float = Field(10, ge=0, le=70)
    headroom_db: float = Field(0, ge=0, le=30)
    max_delay_us: float = Field(0, ge=0, le=10_000)  # 0: plans leave static delays alone
    delay_step_us: float = Field(10, ge=0.1)
    max_notch_db: float = Field(20, ge=0, le=50)  # below the main beam, in a designed antenna
    max_sector_step_db: float = Field(5, ge=1, le=50)  # from one 10° to the next, likewise
    max_tilt_deg: float = Field(3, ge=0, le=10)
    max_lost: int | None = Field(None, ge=0)
    region_floor_percent: dict[Name, Percent] = Field(default_factory=dict)
    keep: tuple[KeptPlace, ...] = ()
    border: tuple[BorderPoint, ...] = ()
    # The stations from which `max_rise_db` counts. They are settled when the project is read, so
    # that carrying out a plan does not move the limit.
    normal: tuple[Station, ...] = ()

    @property
    def has_obligations(self) -> bool:
        """Whether any limit holds for the network as it stands, and not only for its plans."""
        return bool(self.region_floor_percent or self.keep or self.border)


class Uncertainty(Value):
    """How wrong the predicted fields may be. What is left out follows from measurements."""

    link_sigma_db: float | None = Field(None, ge=0, le=20)  # of each link, on its own
    station_sigma_db: float | None = Field(None, ge=0, le=20)  # shared by a station's links


class Planning(Value):
    """What makes a plan worth offering, and how long the system waits and searches."""

    max_changes: int = Field(10, ge=0)
    loss_weight: float = Field(2, ge=0, le=1_000_000)
    retune_weight: float = Field(0.1, ge=0, le=1_000_000)  # of a retune that a lasting plan forces
    max_cut_db: float = Field(3, ge=0, le=70)  # the most that an outage's plan lowers a station
    min_gain: int = Field(100, ge=0)
    time_limit_s: float = Field(30, gt=0, le=86_400)
    power_tolerance_db: float = Field(0.5, ge=0, le=3)  # a power so near its setting is at it
    settle_s: float = Field(5, ge=0, le=3600)
    max_settle_s: float = Field(30, ge=0, le=86_400)  # a stream of changes waits no longer
    expire_after_h: float = Field(72, gt=0, le=8760)
    search_every_h: float | None = Field(None, gt=0, le=8760)  # across the whole network
    wave_notice_days: int = Field(14, ge=0, le=3650)  # the next wave is planned this far ahead
    greenfield: bool = False  # planned stations may be built, and aerials face anywhere
    max_isolation_db: float = Field(100, ge=0, le=200)  # between an on-channel filler's antennas
    efficiency_percent: float = Field(35, gt=0, le=100)  # from the mains to the feeder
    antenna_gain_dbd: float = Field(10, ge=-10, le=30)  # with it, the estimate of energy

    def energy_mwh_per_year(self, erp_kw: float, station: Station | None = None) -> float:
        """Estimate the energy that it takes from the mains to radiate this ERP all year."""
        output_w = station.transmitter_output_w(erp_kw) if station else None
        output_kw = _shift(erp_kw, -self.antenna_gain_dbd) if output_w is None else output_w / 1000
        return output_kw / (self.efficiency_percent / 100) * 8760 / 1000


class Telemetry(Value):
    """How the detector reads what transmitters report."""

    window_s: float = Field(15, gt=0, le=3600)  # a new power, or a return, must hold this long
    silent_after_s: float = Field(60, gt=0, le=604_800)


class ReceiverShare(Value):
    """A share that holds from its date on. With no region it holds wherever no other does."""

    region: Name | None = None
    date: dt.date | None = None
    t2_percent: Percent


class Receivers(Value):
    """How many households can receive DVB-T2."""

    t2_percent: Percent = 100
    shares: tuple[ReceiverShare, ...] = ()

    def t2_share(self, region: str, date: dt.date) -> float:
        """The share of a region's households that can receive DVB-T2 on a date."""
        for wanted in (region.casefold(), ""):
            rows = [
                row
                for row in self.shares
                if (row.region or "").casefold() == wanted and (row.date or date) <= date
            ]
            if rows:
                return max(rows, key=lambda row: row.date or dt.date.min).t2_percent / 100
        return self.t2_percent / 100


class Equipment(Value):
    """Temporary masts of one kind. Each has a transmitter for every multiplex of a lost site."""

    name: Name
    count: int = Field(1, ge=0, le=10)
    antenna_height_m: float = Field(gt=0, le=3000)
    max_erp_kw: float = Field(gt=0, le=10_000)  # of each multiplex


ASSUMED_EQUIPMENT = (
    Equipment(name="30 m mast", antenna_height_m=30, max_erp_kw=1),
    Equipment(name="80 m mast", antenna_height_m=80, max_erp_kw=10),
)


class Settings(Value):
    """Everything that a project file sets, other than the names of its data files."""

    timezone: ZoneName | None = None  # of the crews; None: UTC
    propagation: Propagation = Propagation()
    reception: Reception = Reception()
    uncertainty: Uncertainty = Uncertainty()
    limits: Limits = Limits()
    planning: Planning = Planning()
    receivers: Receivers = Receivers()
    telemetry: Telemetry = Telemetry()
    multiplex: dict[Name, Multiplex] = Field(default_factory=dict)
    equipment: tuple[Equipment, ...] = Field((), max_length=10)  # none: ASSUMED_EQUIPMENT
    defaults: dict[str, Any] = Field(default_factory=dict)
    # The rows of a register that could not be read: the cause, by the station's id or the row.
    left_out: dict[Text, Text] = Field(default_factory=dict)

    @property
    def zone(self) -> ZoneInfo:
        """The time zone in which work orders and reports give their times."""
        return ZoneInfo(self.timezone or "UTC")

    @property
    def optimised(self) -> list[str]:
        """The multiplexes that are planned for. The others that are listed are only protected."""
        return [name for name, each in self.multiplex.items() if each.optimise]

    def new_station(self, given: Mapping[str, Any]) -> Station:
        """Make a station that is seen for the first time, from the values `given` for it.

        `[defaults]` fills in what is missing. Power limits that are not given follow from
        `[limits]`, and are settled here once, so that later changes of power do not move them.
        """
        present = {key: value for key, value in given.items() if value is not None}
        defaults = dict(self.defaults)
        if {each.bandwidth_mhz for each in self.multiplex.values()} == {6}:
            defaults.setdefault("channel_raster", "americas")  # no other raster is 6 MHz wide
        if present.keys() & {"channel", "frequency_mhz"}:
            defaults.pop("channel", None)
            defaults.pop("frequency_mhz", None)
        values = defaults | present
        stand_ins = {"nominal_erp_kw": 0, "min_erp_kw": 0, "max_erp_kw": 10_000}
        draft = Station.model_validate(stand_ins | values)
        nominal_kw = draft.nominal_erp_kw if "nominal_erp_kw" in values else draft.erp_kw
        if "nominal_erp_kw" not in values and nominal_kw == 0 and "max_erp_kw" in values:
            nominal_kw = draft.max_erp_kw
        highest_kw = min(10_000, max(_shift(nominal_kw, self.limits.headroom_db), draft.min_erp_kw))
        lowest_kw = min(_shift(nominal_kw, -self.limits.max_reduction_db), draft.max_erp_kw)
        limits = {
            "nominal_erp_kw": nominal_kw,
            "max_erp_kw": highest_kw,
            "min_erp_kw": lowest_kw,
            "assumed_limits": "max_erp_kw" not in values,
        }
        return draft.changed(**{key: value for key, value in limits.items() if key not in values})


def _shift(erp_kw: float, gain_db: float) -> float:
    return float(erp_kw * 10 ** (gain_db / 10))
