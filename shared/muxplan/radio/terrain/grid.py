"""A raster in the form that compiled code needs: a grid of latitude and longitude, in blocks.

A block is read when a path first crosses it, and kept in a scratch file that is mapped into
memory. So the operating system decides how much of a large model is in memory at a time. Blocks
that had to be resampled are also kept in the cache, for the next process.
"""

import math
import tempfile
import threading
import weakref
from functools import lru_cache
from typing import IO, Any

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.radio import cache
from muxplan.radio.geodesy import KM_PER_DEGREE
from muxplan.radio.terrain.raster import Raster
from muxplan.runtime import cache_dir, compiled, vectorised

BITS = 8
SIDE = 2**BITS  # cells along a block, which has one more node than that
FINEST_STEP_KM = 0.03
COARSEST_STEP_KM = 0.5
PIECE_KM = 250  # up to this length a parabola stays within metres of a great circle


class Surface:
    """Heights along paths. Any number of threads may ask at once."""

    def __init__(self, raster: Raster, gap_m: float | None) -> None:
        """A gap in the raster counts as `gap_m` high. With None, it comes back as NaN."""
        self._raster, self._gap_m = raster, gap_m
        finest = raster.mosaics[0]
        self.step_km = min(max(finest.pixel_km / 2, FINEST_STEP_KM), COARSEST_STEP_KM)
        pixel = finest.transform
        north_up = pixel.is_rectilinear and pixel.a > 0 > pixel.e
        self._on_pixels = finest.crs.is_geographic and north_up and finest.pixel_km > 0.01
        if self._on_pixels:
            self._lat_step, self._lon_step = -pixel.e, pixel.a
            lon, lat = pixel @ (0.5, 0.5)
        else:
            lat, lon = np.round(finest.centre, 6)
            self._lat_step = self.step_km / KM_PER_DEGREE
            self._lon_step = self._lat_step / math.cos(math.radians(min(abs(lat), 80)))
        # The grid runs twice round the Earth, so that no path meets a seam.
        self._top = math.ceil((91 - lat) / self._lat_step)
        self._left = math.ceil((361 + lon) / self._lon_step)
        self._north = lat + self._top * self._lat_step
        self._west = lon - self._left * self._lon_step
        rows, cols = (self._north + 91) / self._lat_step, (361 - self._west) / self._lon_step
        self._slots = np.zeros((int(rows) // SIDE + 1, int(cols) // SIDE + 1), np.uint32)
        self._used = 1  # slot 0 means "not read yet"
        self._lock = threading.Lock()
        self._file = _scratch_file()
        weakref.finalize(self, self._file.close)
        self._blocks = self._mapped(16)

    def heights_m(self, lat: Floats, lon: Floats, starts: Ints, distance_km: Floats) -> Floats:
        """The height at each sample of many paths.

        Path p passes through lat[p] and lon[p], at the distances that `knots_km` gives. Its
        samples lie at distance_km[starts[p] : starts[p + 1]].
        """
        rows, cols = (self._north - lat) / self._lat_step, (lon - self._west) / self._lon_step
        heights_m = np.empty(len(distance_km), np.float32)
        path = 0
        while path < len(lat):
            path, row, col = _walk(
                self._slots, self._blocks, rows, cols, starts, distance_km, heights_m, path
            )
            if path < len(lat) and not self._slots[row, col]:
                self._keep(row, col, self._read(row * SIDE, col * SIDE))
        return heights_m

    def _read(self, top: int, left: int) -> Floats:
        key = cache.key_of(("nodes", self._raster.stamp, self.step_km, top, left))
        if known := cache.load(key):
            block: Floats = np.broadcast_to(np.frombuffer(known, np.float32), (SIDE + 1) ** 2)
        else:
            block = np.full((SIDE + 1, SIDE + 1), np.nan, np.float32)
            if self._on_pixels:
                corner = top - self._top, left - self._left
                block = self._raster.mosaics[0].read(*corner, *block.shape)
            if (missing := np.isnan(block)).any():
                nodes = np.arange(SIDE + 1)
                lat = self._north - (top + nodes) * self._lat_step
                lon = self._west + (left + nodes) * self._lon_step
                block[missing] = self._raster.sample_grid(lat, lon)[missing]
                # One value stands for a block that is all gap, as the open sea is.
                cache.store(key, (block[0, 0] if np.isnan(block).all() else block).tobytes())
        return block if self._gap_m is None else np.where(np.isnan(block), self._gap_m, block)

    def _keep(self, row: int, col: int, block: Floats) -> None:
        with self._lock:
            if self._slots[row, col]:
                return
            if self._used == len(self._blocks):
                self._blocks = self._mapped(2 * self._used)
            self._file.seek(self._used * block.nbytes)
            self._file.write(block.tobytes())
            self._file.flush()
            self._slots[row, col] = self._used
            self._used += 1

    def _mapped(self, count: int) -> Floats:
        self._file.truncate(count * 4 * (SIDE + 1) ** 2)
        return np.asarray(np.memmap(self._file, np.float32, "r", shape=(count, (SIDE + 1) ** 2)))


def knots_km(length_km: Floats) -> Floats:
    """[paths, knots]: the ends and middles of each path's pieces. Spare knots are ignored."""
    pieces = np.ceil(length_km / PIECE_KM)
    return np.outer(length_km / pieces / 2, np.arange(2 * pieces.max() + 1))


@lru_cache(maxsize=8)
def surface_of(raster: Raster, gap_m: float | None) -> Surface:
    return Surface(raster, gap_m)


def _scratch_file() -> IO[bytes]:
    """A temporary file beside the cache, since the system's own folder may be in memory."""
    try:
        cache_dir().mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryFile(dir=cache_dir())
    except OSError:
        return tempfile.TemporaryFile()


@compiled
def _walk(
    slots: Ints,
    blocks: Floats,
    rows: Floats,
    cols: Floats,
    starts: Ints,
    distance_km: Floats,
    heights_m: Floats,
    first: int,
) -> tuple[int, int, int]:
    """Fill in heights until a block is missing. Returns the path to resume at, and that block."""
    size = np.max(starts[1:] - starts[:-1])
    block, node = np.empty(size, np.uint32), np.empty(size, np.uint32)
    down, right = np.empty(size, np.float32), np.empty(size, np.float32)
    slot_of = slots.ravel()
    east, south = np.uint32(1), np.uint32(SIDE + 1)  # unsigned, so never checked for negatives
    for path in range(first, len(rows)):
        x = distance_km[starts[path] : starts[path + 1]]
        heights = heights_m[starts[path] : starts[path + 1]]
        pieces = math.ceil(x[-1] / PIECE_KM)
        piece_km, start = x[-1] / pieces, 0
        for piece in range(pieces):
            stop = np.searchsorted(x, (piece + 1) * piece_km) if piece + 1 < pieces else len(x)
            part = slice(start, stop)
            _locate(
                x[part],
                _parabola(rows, path, piece, piece_km),
                _parabola(cols, path, piece, piece_km),
                slots.shape[1],
                (block[part], node[part], down[part], right[part]),
            )
            start = stop
        for i in range(len(x)):
            slot, corner = slot_of[block[i]], node[i]
            if slot == 0 or slot >= len(blocks):
                return path, block[i] // slots.shape[1], block[i] % slots.shape[1]
            a, b = blocks[slot, corner], blocks[slot, corner + east]
            c, d = blocks[slot, corner + south], blocks[slot, corner + south + east]
            upper, lower = a + right[i] * (b - a), c + right[i] * (d - c)
            height = upper + down[i] * (lower - upper)
            if math.isnan(height):
                heights[i] = _beside_gap((a, b, c, d), down[i], right[i])
            else:
                heights[i] = height
    return len(rows), 0, 0


@vectorised
def _locate(x: Floats, rows: Any, cols: Any, blocks_across: int, found: Any) -> None:
    """Each sample's block, the node to its north-west, and its place in the cell."""
    block, node, down, right = found
    for k in range(len(x)):
        row = rows[0] + x[k] * (rows[1] + x[k] * rows[2])
        col = cols[0] + x[k] * (cols[1] + x[k] * cols[2])
        i, j = np.int32(row), np.int32(col)
        block[k] = (i >> BITS) * blocks_across + (j >> BITS)
        node[k] = (i & (SIDE - 1)) * (SIDE + 1) + (j & (SIDE - 1))
        down[k], right[k] = row - i, col - j


@compiled
def _parabola(knots: Floats, path: int, piece: int, length: float) -> tuple[float, float, float]:
    """Through a piece's three knots, in the distance from the path's start."""
    a, b, c = knots[path, 2 * piece], knots[path, 2 * piece + 1], knots[path, 2 * piece + 2]
    slope, bend = (4 * b - 3 * a - c) / length, 2 * (a - 2 * b + c) / length**2
    start = piece * length
    return a - start * (slope - start * bend), slope - 2 * start * bend, bend


@compiled
def _beside_gap(corners: Any, down: float, right: float) -> float:
    """From the corners that have a height, unless the nearest one has none."""
    if math.isnan(corners[2 * (down >= 0.5) + (right >= 0.5)]):
        return math.nan
    total = weights = 0.0
    for corner in range(4):
        if not math.isnan(corners[corner]):
            weight = (down if corner // 2 else 1 - down) * (right if corner % 2 else 1 - right)
            total += weight * corners[corner]
            weights += weight
    return total / weights
