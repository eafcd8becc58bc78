"""What is read in the field: a probe's or a drive test's measurement, and a transmitter's own."""

from typing import Self

from pydantic import AwareDatetime, Field, field_validator, model_validator

from muxplan.network.station import PowerKw
from muxplan.network.value import Latitude, Longitude, Name, Value


class Measurement(Value):
    probe: Name
    observed_at: AwareDatetime
    lat: Latitude
    lon: Longitude
    channel: int = Field(ge=1, le=99)
    field_dbuvm: float = Field(ge=-50, le=200)
    station: Name | None = None  # None: the sum of everything on the channel
    mer_db: float | None = Field(None, ge=-20, le=80)
    height_m: float | None = Field(None, gt=0, le=3000)


class Comparison(Value):
    """What a probe read of one signal at one place, beside what the model predicts there."""

    probe: str
    station: str | None
    channel: int
    lat: float
    lon: float
    readings: int
    measured_dbuvm: float
    predicted_dbuvm: float


class TransmitterReading(Value):
    """A station's ERP, whether it has RF, or both. With no time, it counts as observed now."""

    station: Name
    unit: Name | None = None  # such as "main" or "standby", where a station has several
    observed_at: AwareDatetime | None = None
    erp_kw: PowerKw | None = None
    rf_on: bool | None = None

    @field_validator("erp_kw", mode="before")
    @classmethod
    def _is_no_flag(cls, given: object) -> object:
        if isinstance(given, bool):
            raise ValueError("yes or no is not a power")
        return given

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.erp_kw is None and self.rf_on is None:
            raise ValueError("erp_kw or rf_on is required")
        return self
