"""A row of a switchover schedule."""

import datetime as dt
from typing import Self

from pydantic import model_validator

from muxplan.network.value import Name, Value


class Switch(Value):
    """In this wave, a region's stations of a multiplex, or one station, change standard."""

    wave: int
    date: dt.date
    multiplex: Name
    region: Name | None = None
    station: Name | None = None
    channel: int | None = None  # the new one
    source: str = ""  # the file and row, for messages

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if (self.region is None) == (self.station is None):
            raise ValueError("give either a region or a station")
        return self
