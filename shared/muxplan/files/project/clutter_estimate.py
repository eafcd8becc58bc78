"""An estimate of clutter from the density of people, for a project with no land cover."""

from pathlib import Path

import numpy as np
from affine import Affine
from rasterio.crs import CRS

from muxplan.files.project.gather import equal_area_crs, project
from muxplan.files.rasters.land_cover import DENSE_URBAN, OPEN, SUBURBAN, URBAN
from muxplan.network import Population
from muxplan.radio.terrain.mosaic import BLOCK
from muxplan.radio.terrain.raster import Raster
from muxplan.radio.terrain.raster_file import ArrayTile

NAME = "clutter estimated from people"
# The height from each number of people in a square kilometre upwards. The first two steps follow
# Eurostat's urban clusters and urban centres. The last is an assumption.
HEIGHTS_M = {0: OPEN, 300: SUBURBAN, 1500: URBAN, 7500: DENSE_URBAN}


def estimate_clutter(population: Population) -> Raster:
    """A height for each square kilometre, from the people before they are gathered into cells."""
    about = population.lat, population.lon
    crs = CRS.from_user_input(equal_area_crs(about))
    east_m, north_m = project(*about, about)
    col, row = np.floor(east_m / 1000).astype(int), np.floor(-north_m / 1000).astype(int)
    heights_m = np.array(list(HEIGHTS_M.values()), np.uint8)
    # Only blocks with people are made, since an overseas island may lie half a world away.
    blocks, block = np.unique(row // BLOCK + 1j * (col // BLOCK), return_inverse=True)
    tiles = []
    for number, at in enumerate(blocks):
        own = block == number
        pixel = row[own] % BLOCK * BLOCK + col[own] % BLOCK
        people = np.bincount(pixel, population.people[own], BLOCK**2).reshape(BLOCK, BLOCK)
        values = heights_m[np.digitize(people, list(HEIGHTS_M)) - 1]
        corner = Affine(1000, 0, 1000 * BLOCK * at.imag, 0, -1000, -1000 * BLOCK * at.real)
        tiles.append(ArrayTile(NAME, crs, corner, BLOCK, BLOCK, values))
    return Raster(Path(NAME), tiles)
