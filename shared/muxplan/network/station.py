"""A station, which is one multiplex's signal on one channel, and a site that could hold one."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from muxplan.network import channels
from muxplan.network.mode import Standard
from muxplan.network.value import Latitude, Longitude, Name, Text, Value

Status = Literal["on_air", "off_air", "planned"]
Feed = Literal["transposer", "on_channel", "line"]
PowerKw = Annotated[float, Field(ge=0, le=10_000)]
DelayUs = Annotated[float, Field(ge=-100_000, le=100_000)]
GainDb = Annotated[float, Field(ge=-100, le=100)]

# What a licence or an administrator settles. Updates from anyone else may not touch these.
LIMIT_FIELDS = frozenset(
    {"nominal_erp_kw", "max_erp_kw", "min_erp_kw", "assumed_limits"}
    | {"locked", "foreign", "may_switch_off"}
)


class Pattern(Value):
    """Attenuations below the main beam, at equal steps round the circle.

    The horizontal cut runs clockwise from the station's azimuth. The vertical cut starts at the
    horizon and runs downwards first, as in an MSI file.
    """

    horizontal_db: tuple[float, ...] = Field(min_length=4, max_length=3600)
    vertical_db: tuple[float, ...] | None = Field(None, min_length=4, max_length=3600)


class Station(Value):
    """One emission. `Settings.new_station` builds a new one, with its defaults and limits."""

    id: Name
    lat: Latitude
    lon: Longitude
    antenna_height_m: float = Field(gt=0, le=3000)
    multiplex: Name
    channel: int | None = None
    frequency_mhz: float = Field(ge=30, le=6000)
    channel_raster: channels.RasterName | None = None  # how `channel` is numbered; see `raster`
    erp_kw: PowerKw
    nominal_erp_kw: PowerKw
    max_erp_kw: PowerKw
    min_erp_kw: PowerKw
    assumed_limits: bool = False  # max_erp_kw came from [limits], not from a licence
    available_erp_kw: PowerKw | None = None
    status: Status = "on_air"
    locked: bool = False
    foreign: bool = False
    may_switch_off: bool = False
    site: Text | None = None
    region: Name | None = None
    site_height_m: float | None = Field(None, ge=-500, le=9000)
    polarisation: Literal["H", "V", "M"] = "H"
    standard: Standard | None = None  # None: the multiplex's usual one
    delay_us: DelayUs = 0
    sfn: Name | None = None
    fed_by: Name | None = None
    feed: Feed | None = None  # how it gets the signal of `fed_by`; see `Network.feeds`
    pattern: Pattern | None = None
    azimuth_deg: float = Field(0, ge=-360, le=360)
    tilt_deg: float = Field(0, ge=-90, le=90)  # downwards
    antenna_gain_dbd: float | None = Field(None, ge=-10, le=30)
    feeder_loss_db: float | None = Field(None, ge=0, le=30)  # from the transmitter to the antenna
    transmitter_kw: float | None = Field(None, gt=0, le=1000)  # its output at nominal_erp_kw
    prediction: Text | None = None  # the name of a field raster that replaces the model
    prediction_erp_kw: float | None = Field(None, gt=0)  # the power that raster was made for
    correction_db: GainDb = 0  # the model's error, fitted to measurements
    deviation_db: GainDb = 0  # a lasting departure from the set power, seen by probes
    extra: dict[Text, Text] = Field(default_factory=dict, max_length=500)

    @model_validator(mode="before")
    @classmethod
    def _complete_channel(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.keys() - cls.model_fields.keys():
            return given  # a misspelt key is the better thing to report
        channel, frequency_mhz = given.get("channel"), given.get("frequency_mhz")
        if channel is None and frequency_mhz is None:
            raise ValueError("a channel or a frequency_mhz is required")
        name = given.get("channel_raster") or "europe"
        if not isinstance(name, str) or name not in channels.RASTERS:
            known = ", ".join(channels.RASTERS)
            raise ValueError(f"channel_raster must be one of {known}, not {name!r:.60}")
        raster = channels.RASTERS[name]
        if frequency_mhz is None:
            channel = _number("channel", channel, int)
            return given | {"frequency_mhz": channels.centre_mhz(channel, raster)}
        if channel is None:
            frequency_mhz = _number("frequency_mhz", frequency_mhz, float)
            return given | {"channel": channels.channel_at(frequency_mhz, raster)}
        return given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.min_erp_kw > self.max_erp_kw:
            raise ValueError(
                f"min_erp_kw {self.min_erp_kw:g} conflicts with max_erp_kw {self.max_erp_kw:g}"
            )
        # A frequency off the raster may carry the channel number of some other country.
        if channels.channel_at(self.frequency_mhz, self.raster) not in (None, self.channel):
            raise ValueError(f"channel {self.channel} is not at {self.frequency_mhz:g} MHz")
        return self

    def changed(self, **values: Any) -> Self:
        """A new channel brings its frequency, and a new frequency its channel."""
        if values.get("channel", self.channel) != self.channel:
            values.setdefault("frequency_mhz", None)
        elif values.get("frequency_mhz", self.frequency_mhz) != self.frequency_mhz:
            values.setdefault("channel", None)
        if None in (values.get("channel", 0), values.get("frequency_mhz", 0)):
            # The raster may have followed from the very number and frequency that now change.
            [name] = (name for name, raster in channels.RASTERS.items() if raster is self.raster)
            values.setdefault("channel_raster", self.channel_raster if name == "europe" else name)
        return super().changed(**values)

    @property
    def raster(self) -> channels.ChannelRaster:
        """The raster that is stated, or else the one that its channel and frequency fit."""
        if self.channel_raster:
            return channels.RASTERS[self.channel_raster]
        return channels.raster_with(self.channel, self.frequency_mhz) or channels.EUROPE

    @property
    def centre_mhz(self) -> float:
        """The centre of its channel, which is the same whatever the station's offset."""
        return channels.nominal_mhz(self.frequency_mhz, self.raster)

    @property
    def ceiling_kw(self) -> float:
        """The highest ERP that the licence allows and the transmitter can give."""
        available_kw = self.available_erp_kw
        return self.max_erp_kw if available_kw is None else min(self.max_erp_kw, available_kw)

    @property
    def output_kw(self) -> float:
        """The ERP that it sends while it has a feed: less than is set if it is derated."""
        if self.status != "on_air":
            return 0.0
        available_kw = self.available_erp_kw
        return self.erp_kw if available_kw is None else min(self.erp_kw, available_kw)

    def transmitter_output_w(self, erp_kw: float) -> float | None:
        """What the transmitter must put out for this ERP. None if the register does not tell."""
        if self.antenna_gain_dbd is not None and self.feeder_loss_db is not None:
            return float(1000 * erp_kw * 10 ** ((self.feeder_loss_db - self.antenna_gain_dbd) / 10))
        if self.transmitter_kw and self.nominal_erp_kw:
            return 1000 * self.transmitter_kw * erp_kw / self.nominal_erp_kw
        return None

    @property
    def measured_gain_db(self) -> float:
        """What measurements add to the predicted field."""
        return self.correction_db + self.deviation_db

    @property
    def is_temporary(self) -> bool:
        """With no nominal power it is no part of the normal network, and no aerial turns to it."""
        return self.nominal_erp_kw == 0 < self.max_erp_kw

    @property
    def label(self) -> str:
        return self.site or self.id


def _number(name: str, value: Any, kind: type) -> Any:
    try:
        return kind(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a number, not {value!r:.60}") from None


class Site(Value):
    """What is left as None is settled by the study that the site is given to."""

    name: Text | None = None
    lat: Latitude
    lon: Longitude
    antenna_height_m: float | None = Field(None, ge=1, le=3000)
    site_height_m: float | None = Field(None, ge=-500, le=9000)
    max_erp_kw: float | None = Field(None, gt=0, le=100)
