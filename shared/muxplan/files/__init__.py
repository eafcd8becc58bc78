"""Readers and writers: projects, the tables that operators have, and exports."""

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
