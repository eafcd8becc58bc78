"""The one rounding of a share of the people, for screens, commands and reports alike."""


def percent(part: float, whole: float) -> str:
    """Write a share such as "99.26 %". It is rounded down, so that 100 % means everybody."""
    if not whole:
        return "nobody"
    return f"{10_000 * part // whole / 100:.2f} %"
