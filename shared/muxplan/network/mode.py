"""Transmission modes, and the multiplexes that use them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from muxplan.network.thresholds import REQUIRED_CN_DB
from muxplan.network.value import Value

Standard = Literal["DVB-T", "DVB-T2"]

_EVERY_GUARD = ("1/128", "1/32", "1/16", "19/256", "1/8", "19/128", "1/4")
_PLAIN_GUARDS = ("1/32", "1/16", "1/8", "1/4")
GUARDS: dict[Standard, dict[str, tuple[str, ...]]] = {
    "DVB-T": {"2K": _PLAIN_GUARDS, "8K": _PLAIN_GUARDS},
    "DVB-T2": {
        "1K": _PLAIN_GUARDS[1:],
        "2K": _PLAIN_GUARDS,
        "4K": _PLAIN_GUARDS,
        "8K": _EVERY_GUARD,
        "16K": _EVERY_GUARD,
        "32K": _EVERY_GUARD[:-1],
    },
}
CODE_RATES: dict[Standard, tuple[str, ...]] = {
    "DVB-T": ("1/2", "2/3", "3/4", "5/6", "7/8"),
    "DVB-T2": ("1/2", "3/5", "2/3", "3/4", "4/5", "5/6"),
}


class Mode(Value):
    """How a multiplex is modulated in one standard."""

    standard: Standard
    fft: str
    guard: str
    modulation: Literal["QPSK", "16-QAM", "64-QAM", "256-QAM"]
    code_rate: str
    pilots: Literal["PP1", "PP2", "PP3", "PP4", "PP5", "PP6", "PP7", "PP8"] | None = None
    required_cn_db: float | None = Field(None, ge=-10, le=60)
    noise_dbuvm: float | None = Field(None, ge=-100, le=150)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        guards, rates = GUARDS[self.standard], CODE_RATES[self.standard]
        if self.fft not in guards:
            raise ValueError(f"{self.standard} has no fft {self.fft!r}; it has {', '.join(guards)}")
        if self.guard not in guards[self.fft]:
            raise ValueError(
                f"{self.standard} {self.fft} has no guard interval of {self.guard}; "
                f"it has {', '.join(guards[self.fft])}"
            )
        if self.code_rate not in rates:
            raise ValueError(
                f"{self.standard} has no code_rate {self.code_rate}; it has {', '.join(rates)}"
            )
        if self.standard == "DVB-T" and self.modulation == "256-QAM":
            raise ValueError("DVB-T has no 256-QAM")
        if self.standard == "DVB-T2" and self.pilots is None:
            raise ValueError("DVB-T2 needs pilots, from PP1 to PP8")
        if self.required_cn_db is None and self._tabulated_cn_db() is None:
            raise ValueError(
                f"the ITU gives no C/N for {self.standard} {self.modulation} {self.code_rate}; "
                "set required_cn_db"
            )
        return self

    def _tabulated_cn_db(self) -> tuple[float, float] | None:
        return REQUIRED_CN_DB[self.standard][self.modulation].get(self.code_rate)

    def threshold_db(self, *, portable: bool) -> float:
        """Give the required C/N: in a Rice channel, or a Rayleigh one for portable reception."""
        if self.required_cn_db is not None:
            return self.required_cn_db
        tabulated = self._tabulated_cn_db()
        assert tabulated, "checked when the mode was made"
        rice_db, rayleigh_db = tabulated
        return rayleigh_db if portable else rice_db


class Multiplex(Mode):
    """A multiplex's usual mode and, in `after`, its mode in the other standard."""

    optimise: bool = True
    after: Mode | None = None

    @model_validator(mode="after")
    def _has_one_mode_a_standard(self) -> Self:
        if self.after and self.after.standard == self.standard:
            raise ValueError(f"the mode under 'after' must not be {self.standard} as well")
        return self

    def mode(self, standard: Standard | None) -> Mode | None:
        """Give the mode of a station with this standard, or None if there is no such mode."""
        return self if standard in (None, self.standard) else self.after
