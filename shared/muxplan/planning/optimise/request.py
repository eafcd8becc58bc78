"""What a person asks of a run."""

from typing import Literal

from pydantic import Field

from muxplan.network import Value
from muxplan.network.value import Name


class Request(Value):
    """What is left as None comes from the project's [planning]."""

    time_limit_s: float | None = Field(None, gt=0, le=86_400)
    max_changes: int | None = Field(None, ge=0)
    seed: int = Field(0, ge=0, lt=2**31)
    method: Literal["hybrid", "paper", "milp"] = "hybrid"
    iterations: int | None = Field(None, gt=0)
    ladder: bool = True
    # By default powers, and static delays too if the project's max_delay_us allows them.
    levers: tuple[Literal["power", "delay"], ...] | None = Field(None, min_length=1, max_length=2)
    sfn: Name | None = None  # change only this SFN: its name, or the id of one of its stations
