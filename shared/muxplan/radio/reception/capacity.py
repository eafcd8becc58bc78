"""The net bit rate of a mode: DVB-T by EN 300 744, and DVB-T2 by EN 302 755."""

from fractions import Fraction
from functools import cache

from muxplan.network import Mode

_BITS_PER_CELL = {"QPSK": 2, "16-QAM": 4, "64-QAM": 6, "256-QAM": 8}
_FEC_BLOCK_BITS, _HEADER_BITS = 64_800, 80
_K_BCH = {"1/2": 32208, "3/5": 38688, "2/3": 43040, "3/4": 48408, "4/5": 51648, "5/6": 53840}

_P1_SAMPLES = 2048
_LONGEST_FRAME_US = 250_000
_SIGNALLING_CELLS = 2090  # L1-pre, and L1-post for one PLP in 64-QAM
_INTERLEAVER_CELLS, _INTERLEAVER_BLOCKS = 2**19 + 2**15, 3
_CARRIERS = {"1K": 853, "2K": 1705, "4K": 3409, "8K": 6913, "16K": 13921, "32K": 27841}
# The P2 symbols of a frame, and the cells in each.
_P2 = {
    "1K": (16, 558),
    "2K": (8, 1118),
    "4K": (4, 2236),
    "8K": (2, 4472),
    "16K": (1, 8944),
    "32K": (1, 22432),
}
# From PP1 on: the data cells of a normal symbol, and of the frame closing symbol (0: it has none).
# Carriers are extended from 8K up. None: the standard has no such combination.
_CELLS: dict[str, tuple[tuple[int, int] | None, ...]] = {
    "1K": ((764, 402), (768, 654), (798, 490), (804, 707), (818, 544), None, None, None),
    "2K": (
        (1522, 804), (1532, 1309), (1596, 980), (1602, 1415),
        (1632, 1088), None, (1646, 1396), None,
    ),
    "4K": (
        (3084, 1609), (3092, 2619), (3228, 1961), (3234, 2831),
        (3298, 2177), None, (3328, 2792), None,
    ),
    "8K": (
        (6296, 3264), (6298, 5312), (6584, 3978), (6588, 5742),
        (6728, 4416), None, (6788, 5664), (6788, 0),
    ),
    "16K": (
        (12678, 6573), (12698, 10697), (13262, 8011), (13276, 11563),
        (13552, 8893), (13568, 12051), (13698, 11406), (13688, 0),
    ),
    "32K": (
        None, (25412, 21395), None, (26572, 23127),
        None, (27152, 24102), (27404, 0), (27376, 0),
    ),
}  # fmt: skip
_NO_CLOSING_SYMBOL = {("1/128", "PP7"), ("1/32", "PP4"), ("1/16", "PP2"), ("19/256", "PP2")}


def describe(mode: Mode) -> str:
    """Such as "32K 1/16 256-QAM 2/3 PP4"."""
    pilots = mode.pilots if mode.standard == "DVB-T2" else None
    return " ".join(filter(None, (mode.fft, mode.guard, mode.modulation, mode.code_rate, pilots)))


def capacity_mbps(mode: Mode, width_mhz: int = 8) -> float:
    """For DVB-T2: one PLP, no reserved tones, and the frame length that carries most."""
    if mode.standard == "DVB-T":
        bits = _BITS_PER_CELL[mode.modulation] * Fraction(mode.code_rate)
        return float(Fraction(423, 544) * width_mhz * bits / (1 + Fraction(mode.guard)))
    return _best_frame_mbps(mode, width_mhz)


def frame_mbps(mode: Mode, symbols: int, fec_blocks: int, width_mhz: int = 8) -> float:
    """A DVB-T2 frame in high-efficiency mode, which drops each packet's sync byte."""
    bits = fec_blocks * (_K_BCH[mode.code_rate] - _HEADER_BITS) * 188 / 187
    return bits / _frame_us(mode, symbols, width_mhz)


@cache
def _best_frame_mbps(mode: Mode, width_mhz: int) -> float:
    block_cells = _FEC_BLOCK_BITS // _BITS_PER_CELL[mode.modulation]
    most_blocks = _INTERLEAVER_BLOCKS * (_INTERLEAVER_CELLS // block_cells)
    step = 2 if mode.fft == "32K" else 1  # a 32K frame has an even number of symbols
    best, symbols = 0.0, _P2[mode.fft][0] + 7
    while _frame_us(mode, symbols, width_mhz) <= _LONGEST_FRAME_US:
        blocks = min(_data_cells(mode, symbols) // block_cells, most_blocks)
        best = max(best, frame_mbps(mode, symbols, blocks, width_mhz))
        symbols += step
    return best


def _frame_us(mode: Mode, symbols: int, width_mhz: int) -> float:
    samples = symbols * _points(mode.fft) * (1 + Fraction(mode.guard)) + _P1_SAMPLES
    return float(samples * Fraction(7, 8 * width_mhz))


def _data_cells(mode: Mode, symbols: int) -> int:
    normal, closing = _symbol_cells(mode.fft, int(str(mode.pilots)[-1]) - 1)
    if not closing or (mode.guard, mode.pilots) in _NO_CLOSING_SYMBOL:
        closing = normal
    p2_symbols, p2_cells = _P2[mode.fft]
    return p2_symbols * p2_cells + (symbols - p2_symbols - 1) * normal + closing - _SIGNALLING_CELLS


def _symbol_cells(fft: str, pattern: int) -> tuple[int, int]:
    """A combination outside the standard is scaled from 16K, which has every pattern."""
    if cells := _CELLS[fft][pattern]:
        return cells
    normal, closing = (
        n * _CARRIERS[fft] // _CARRIERS["16K"] for n in _symbol_cells("16K", pattern)
    )
    return normal, closing


def _points(fft: str) -> int:
    return int(fft.removesuffix("K")) * 1024
