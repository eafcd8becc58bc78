"""Small tables for the tests of the readers."""

import csv
import inspect
import io
import re
import tomllib
import zipfile
from functools import partial
from pathlib import Path

import openpyxl
import pytest
import tomli_w

from muxplan.errors import InputError
from muxplan.files import Layout, Upload, read_stations
from muxplan.files.project.loading import read_project

# A setting, as each place words it, and the kind of file that it is for.
CURES = {
    "project": r'set (\w[\w.]*(?:"[^"]*")? = (?:"[^"]*"|\w+)).*? under \[read\.(\w+)\]',
    "page": r'write (\w[\w.]*(?:"[^"]*")? = (?:"[^"]*"|\w+)).*? in the reading settings()',
    "command": r'add --set (\w[\w.]*(?:"[^"]*")?=(?:"[^"]*"|\w+))()',
}
# The other cures: a place in the file to mend, a limit, a broken download, or a thing to do.
EDITS = re.compile(
    r", row \d|, key \w|\bline \d|\bfeature \d|more problems$|than the limit of|did you mean"
    r"|\b(add|set|save|send|give|write|rename|delete|unpack|use|copy|choose|download)\b"
)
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
    """The message. Each of its problems must name a cure, and each setting must be one."""
    if function in (read, station):
        table, layout = upload(station_table(*arguments)), Layout(**options)
        return refusal(read_stations, table, layout=layout)
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    attempt = partial(_problems, function, arguments, options)
    for problem in caught.value.problems:
        assert EDITS.search(problem), f"it names no cure: {problem}"
    for where in CURES if _takes_layout(function) else ["project"]:
        problems = attempt(where) if _takes_layout(function) else caught.value.problems
        for problem in problems:
            assert where == "project" or "project file" not in problem
            for line, kind in re.findall(CURES[where], problem):
                if "HEADER" not in line:
                    left = attempt(where, line, kind)
                    assert problem not in left
                    assert not re.search("unknown key|the settings? |mapped to", " ".join(left))
    return str(caught.value)


def _takes_layout(function):
    parameter = inspect.signature(function).parameters.get("layout")
    return parameter and parameter.kind != inspect.Parameter.VAR_KEYWORD


def _problems(function, arguments, options, where, line="", kind=""):
    """What is still wrong for a user in that place who gives the line."""
    setting, first = tomllib.loads(line), arguments[0] if arguments else None
    try:
        if _takes_layout(function):
            given = inspect.signature(function).bind(*arguments, **options).arguments
            layout = (given.get("layout") or Layout()).amended([line] if line else [], where)
            function(**given | {"layout": layout})
        elif isinstance(first, Path):
            document = tomllib.loads((first / "network.toml").read_text("utf-8"))
            followed = first / "followed.toml"
            followed.write_text(tomli_w.dumps(_merged(document, {"read": {kind: setting}})))
            read_project(followed)
        elif "layout" in inspect.signature(function).parameters:
            function(*arguments, **_merged(options, setting))
        else:  # the files of a project, of which the first is its TOML
            document = _merged(tomllib.loads(first[0].data.decode()), {"read": {kind: setting}})
            function([Upload(first[0].name, tomli_w.dumps(document).encode()), *first[1:]])
    except InputError as error:
        return error.problems
    return []


def _merged(old, new):
    both = {key for key in old.keys() & new.keys() if isinstance(new[key], dict)}
    return old | new | {key: _merged(old[key], new[key]) for key in both}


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
