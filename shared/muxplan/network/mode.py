"""Transmission modes, the C/N that each needs, and the multiplexes that use them."""

from typing import Literal, Self

from pydantic import Field, model_validator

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
# The pilot patterns that DVB-T2 allows from one transmitting antenna, by FFT size and guard.
_SHORT_SYMBOL_PILOTS = {"1/32": (4, 7), "1/16": (4, 5), "1/8": (2, 3), "1/4": (1,)}
_PILOTS: dict[str, dict[str, tuple[int, ...]]] = {
    **dict.fromkeys(("1K", "2K", "4K"), _SHORT_SYMBOL_PILOTS),
    "8K": {"1/128": (7,), "1/32": (4, 7), "1/16": (4, 5, 8), "1/8": (2, 3, 8), "1/4": (1, 8)},
    "16K": {
        "1/128": (7,),
        "1/32": (4, 6, 7),
        "1/16": (2, 4, 5, 8),
        "1/8": (2, 3, 8),
        "1/4": (1, 8),
    },
    "32K": {"1/128": (7,), "1/32": (4, 6), "1/16": (2, 4, 8), "1/8": (2, 8)},
}
_LIKE_GUARD = {"19/256": "1/16", "19/128": "1/8"}

# Required C/N in dB, as (Rice, Rayleigh), by standard, modulation and code rate.
# DVB-T2: ITU-R BT.2033-2, Table 2, which is for the pilot pattern PP7. DVB-T: ITU-R BT.1368-13,
# Table 15. The seven modes that it lacks are its 64-QAM 2/3, moved by the differences in Table 50.
REQUIRED_CN_DB: dict[str, dict[str, dict[str, tuple[float, float]]]] = {
    "DVB-T": {
        "QPSK": {
            "1/2": (6, 8), "2/3": (8, 11), "3/4": (9.6, 12.7),
            "5/6": (10.8, 14.0), "7/8": (11.8, 15.1),
        },
        "16-QAM": {
            "1/2": (11, 13), "2/3": (14, 16), "3/4": (15, 18),
            "5/6": (17.4, 20.6), "7/8": (18.0, 21.3),
        },
        "64-QAM": {
            "1/2": (17, 19), "2/3": (20, 23), "3/4": (21, 25),
            "5/6": (23.2, 26.4), "7/8": (24.2, 27.5),
        },
    },
    "DVB-T2": {
        modulation: dict(zip(("1/2", "3/5", "2/3", "3/4", "4/5", "5/6"), values, strict=True))
        for modulation, values in {
            "QPSK": ((2.6, 3.4), (3.8, 4.9), (4.8, 6.3), (5.8, 7.6), (6.5, 8.5), (7.0, 9.3)),
            "16-QAM": (
                (7.8, 9.1), (9.2, 10.7), (10.5, 12.2), (11.8, 13.9), (12.6, 15.1), (13.1, 15.9),
            ),
            "64-QAM": (
                (12.2, 14.0), (14.1, 15.8), (15.4, 17.2), (16.9, 19.3), (18.1, 20.9), (18.7, 21.8),
            ),
            "256-QAM": (
                (16.3, 18.3), (18.4, 20.5), (20.0, 22.1), (22.0, 24.6), (23.6, 26.6), (24.4, 28.0),
            ),
        }.items()
    },
}  # fmt: skip

# What denser pilots add. BT.2033-2, Table 13, gives PP1 and PP4. PP2 and PP3 have the same
# densities as those two, and PP8 has that of PP7. The figure for PP5 and PP6 is an assumption.
PILOT_ALLOWANCE_DB = {
    "PP1": 1.1,
    "PP2": 1.1,
    "PP3": 0.7,
    "PP4": 0.7,
    "PP5": 0.2,
    "PP6": 0.2,
    "PP7": 0.0,
    "PP8": 0.0,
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
        return self

    @property
    def pilot_problem(self) -> str | None:
        """What is wrong with the pilot pattern, if DVB-T2 does not allow it with this guard.

        Such a mode is not refused, because projects that have one must keep opening.
        """
        if self.standard != "DVB-T2":
            return None
        legal = [f"PP{n}" for n in _PILOTS[self.fft][_LIKE_GUARD.get(self.guard, self.guard)]]
        if self.pilots in legal:
            return None
        return (
            f"DVB-T2 does not allow {self.pilots} with {self.fft} and a guard interval of "
            f"{self.guard}; it allows {', '.join(legal)}"
        )

    def threshold_db(self, *, portable: bool) -> float:
        """Give the required C/N: in a Rice channel, or a Rayleigh one for portable reception."""
        if self.required_cn_db is not None:
            return self.required_cn_db
        rice_db, rayleigh_db = REQUIRED_CN_DB[self.standard][self.modulation][self.code_rate]
        pilots_db = PILOT_ALLOWANCE_DB[str(self.pilots)] if self.standard == "DVB-T2" else 0.0
        return round((rayleigh_db if portable else rice_db) + pilots_db, 1)


class Multiplex(Mode):
    """A multiplex's usual mode and, in `after`, its mode in the other standard."""

    optimise: bool = True
    bandwidth_mhz: Literal[6, 7, 8] | None = None  # None: as its stations' raster has it
    after: Mode | None = None

    @model_validator(mode="after")
    def _has_one_mode_a_standard(self) -> Self:
        if self.after and self.after.standard == self.standard:
            raise ValueError(f"the mode under 'after' must not be {self.standard} as well")
        return self

    def mode(self, standard: Standard | None) -> Mode | None:
        """Give the mode of a station with this standard, or None if there is no such mode."""
        return self if standard in (None, self.standard) else self.after
