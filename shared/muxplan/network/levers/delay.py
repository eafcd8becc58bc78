"""The delay lever: a station's static delay, which shifts its signal's arrival within an SFN."""

import numpy as np

from muxplan.arrays import Floats
from muxplan.network.levers.lever import GradedLever
from muxplan.network.network import Network

_REPORTED_WITHIN_US = 0.5


class DelayLever(GradedLever):
    name, field, label = "delay", "delay_us", "static delay"

    def options(self, network: Network) -> Floats:
        """The delays open to any station that may be changed; none unless the project allows."""
        limits = network.settings.limits
        if limits.max_delay_us == 0 or network.settings.reception.model != "sfn":
            return np.empty(0)
        steps = int(limits.max_delay_us / limits.delay_step_us + 1e-9)
        return np.arange(steps + 1) * limits.delay_step_us

    def value_in_words(self, value: float, present: float) -> str:
        return f"delay {value:g} µs"

    def tolerance(self, value: float) -> float:
        return _REPORTED_WITHIN_US

    def verb(self, before: float, after: float) -> str:
        return "retime"

    def in_words(self, before: float, after: float) -> str:
        return f"{self.label} from {before:g} to {after:g} µs"
