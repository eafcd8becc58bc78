"""A reading of field strength from a fixed probe or a drive test, and what was expected of it."""

from pydantic import AwareDatetime, Field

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
