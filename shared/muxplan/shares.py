"""The one rounding of a share of the people, for screens, commands and reports alike."""

from fractions import Fraction


def rounded_percent(part: float, whole: float) -> float | None:
    """A share to two decimals. It is rounded down, so that 100 % means everybody."""
    # In binary, an area such as 0.33 can be a little less than 100 % of itself.
    return 10_000 * Fraction(str(part)) // Fraction(str(whole)) / 100 if whole else None


def percent(part: float, whole: float) -> str:
    """Write a share such as "99.26 %"."""
    return f"{rounded_percent(part, whole):.2f} %" if whole else "nobody"
