"""Readers of the files that users have. The writers are in `muxplan.reports`.

A table passes through the folders in this order, and each imports only those before it:

- `tabular` turns the bytes of any format into a table of text, and finds its header.
- `columns` turns cells into numbers, units, dates and positions.
- `register` makes stations and antenna patterns of those values.
- `rasters`, beside it, turns terrain, land cover and population grids into metres and people.
- `project` reads the project file, and the population, regions and other tables that it names.

Start at `project/loading.py` for a whole project, or at `register/stations.py` for one table.
`instance.py` reads the optimiser's own problem files.
"""

from muxplan.files.project.population import read_population
from muxplan.files.project.records import read_measurements, read_waves
from muxplan.files.register.stations import read_station_rows, read_stations
from muxplan.files.tabular.findings import Reading
from muxplan.files.tabular.layout import Layout, Layouts
from muxplan.files.tabular.source import Upload

__all__ = [
    "Layout",
    "Layouts",
    "Reading",
    "Upload",
    "read_measurements",
    "read_population",
    "read_station_rows",
    "read_stations",
    "read_waves",
]
