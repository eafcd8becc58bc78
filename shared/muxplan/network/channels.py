"""The European channel raster: Band III at 7 MHz and UHF at 8 MHz."""

from functools import lru_cache

CENTRES_MHZ = {n: 142.5 + 7 * n for n in range(5, 13)} | {n: 306.0 + 8 * n for n in range(21, 70)}

# Offsets from a channel's centre are multiples of 1/6 MHz, up to three of them.
MAX_OFFSET_MHZ = 0.51


def centre_mhz(channel: int) -> float:
    if channel not in CENTRES_MHZ:
        raise ValueError(f"channel {channel} is neither in Band III (5 to 12) nor UHF (21 to 69)")
    return CENTRES_MHZ[channel]


@lru_cache(maxsize=1024)
def channel_at(frequency_mhz: float) -> int | None:
    """Find the channel that a frequency belongs to, or None if it is off the raster."""
    near = (n for n, mhz in CENTRES_MHZ.items() if abs(mhz - frequency_mhz) <= MAX_OFFSET_MHZ)
    return next(near, None)


def is_uhf(frequency_mhz: float) -> bool:
    return frequency_mhz >= 300
