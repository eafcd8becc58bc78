"""A place where a transmitter could be built."""

from pydantic import Field

from muxplan.network.value import Latitude, Longitude, Text, Value


class Site(Value):
    """What is left as None is settled by the study that the site is given to."""

    name: Text | None = None
    lat: Latitude
    lon: Longitude
    antenna_height_m: float | None = Field(None, ge=1, le=3000)
    site_height_m: float | None = Field(None, ge=-500, le=9000)
    max_erp_kw: float | None = Field(None, gt=0, le=100)
