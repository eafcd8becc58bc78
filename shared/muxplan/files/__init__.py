"""Readers and writers: projects, the tables that operators have, and exports."""

from muxplan.files.layout import Layout, Layouts
from muxplan.files.population import read_population
from muxplan.files.records import read_measurements, read_waves
from muxplan.files.report import Reading
from muxplan.files.source import Upload
from muxplan.files.stations import read_station_rows, read_stations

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
