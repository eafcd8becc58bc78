"""Small tables for the tests of the readers."""

import csv
import io
import zipfile

import openpyxl
import pytest

from muxplan.errors import InputError
from muxplan.files import Layout, Upload, read_stations

STATION = {
    "id": "a",
    "lat": "52.25",
    "lon": "-0.5",
    "antenna_height_m": "100",
    "multiplex": "A",
    "channel": "30",
    "erp_kw": "2",
}

LEAST_PROJECT = """
name = "tiny"
stations = "stations.csv"
population = "population.csv"

[propagation]
model = "free-space"

[multiplex.A]
standard = "DVB-T2"
fft = "32K"
guard = "1/8"
modulation = "256-QAM"
code_rate = "2/3"
pilots = "PP2"
"""


def as_csv(rows, separator=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **options).writerows(rows)
    return text.getvalue()


def as_xlsx(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def upload(content):
    return Upload("table.csv", content.encode() if isinstance(content, str) else content)


def station_table(*changes):
    """A row for each mapping of changes to STATION. None takes a column away."""
    rows = [{k: v for k, v in (STATION | change).items() if v is not None} for change in changes]
    return as_csv([rows[0], *(row.values() for row in rows)])


def read(*changes, **layout):
    return read_stations(upload(station_table(*changes)), layout=Layout(**layout))


def station(change, **layout):
    return read(change, **layout).values[0]


def refusal(function, *arguments, **options):
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    return str(caught.value)


def write_project(folder, top="", tables="", **files):
    """`files` are given by name, with "_" for "."."""
    (folder / "network.toml").write_text(top + LEAST_PROJECT + tables, "utf-8")
    usual = {"stations_csv": station_table({}), "population_csv": "lat,lon,population\n52.3,-0.5,9"}
    for name, text in (usual | files).items():
        (folder / name.replace("_", ".")).write_text(text, "utf-8")
    return folder


def zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()
