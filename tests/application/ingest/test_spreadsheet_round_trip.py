"""The download of the stations, opened and saved by LibreOffice, and uploaded again."""

import shutil
import subprocess
from dataclasses import replace

import openpyxl
import pytest

from muxplan.application.ingest import importing, uploads
from muxplan.application.networks import history
from muxplan.example import write_example
from muxplan.files.project.loading import read_project
from muxplan.reports import exports
from tests.application.world import ADMIN, ENGINEER
from tests.conftest import unavailable

UTF8_CSV = "Text - txt - csv (StarCalc):44,34,76"


def saved_by_libreoffice(paths, target, folder):
    program = shutil.which("soffice") or unavailable("LibreOffice is not installed")
    profile = f"-env:UserInstallation={(folder.parent / 'profile').as_uri()}"
    reading = [f"--infilter={UTF8_CSV}"] if paths[0].suffix == ".csv" else []
    command = [program, profile, "--headless", *reading, "--convert-to", target, "--outdir", folder]
    subprocess.run([*command, *paths], check=True, capture_output=True, timeout=300)
    return sorted(folder.iterdir())


@pytest.fixture
def network(db, tmp_path):
    """The example, with the numbers and the names that spreadsheets are hard on."""
    project = read_project(write_example(tmp_path / "project"))
    awkward = {
        "main-1": {"min_erp_kw": 0.025 * 0.1, "site": "Łódź, 'Zygmunt'", "delay_us": 1 / 3},
        "main-2": {"site": "=1+1", "extra": {"owner": "Us", "mast": "0012"}},
    }
    project = replace(project, network=project.network.with_stations(awkward))
    importing.import_project(db, ADMIN, project)
    return history.get(db, ADMIN, project.network.name)


def test_a_download_comes_back_with_only_its_edits(db, network, tmp_path):
    assert repr(network.by_id()["main-1"].min_erp_kw) == "0.0025000000000000005"
    rows = exports.editable_station_rows(network.stations)
    (plain := tmp_path / "plain.xlsx").write_bytes(exports.table_xlsx({"stations": rows}))
    (text := tmp_path / "text.csv").write_bytes(exports.table_csv(rows, bom=True))
    book = openpyxl.load_workbook(plain)
    line = 2 + list(network.by_id()).index("main-3")
    for name, value in {"channel": 47, "antenna_height_m": 123.5}.items():
        book.active.cell(line, 1 + list(rows[0]).index(name), value)
    book.save(edited := tmp_path / "edited.xlsx")

    def changes(path, **options):
        receipt = uploads.STATIONS.upload(db, ENGINEER, network.name, path, **options)
        assert receipt.left_alone == ()
        return {(c.id, f.field): f.after for c in receipt.changes for f in c.fields}

    edits = {"channel": 47, "frequency_mhz": 682, "antenna_height_m": 123.5}
    for target in ("xlsx", f"csv:{UTF8_CSV}"):
        with_edits, without = saved_by_libreoffice([edited, plain], target, tmp_path / target[:3])
        assert changes(without) == {}
        assert changes(with_edits, dry_run=True) == {("main-3", k): v for k, v in edits.items()}
    # A CSV file has no types, so a spreadsheet reads 0012 as a number. The preview shows that.
    [through_csv] = saved_by_libreoffice([text], f"csv:{UTF8_CSV}", tmp_path / "text")
    assert changes(through_csv, dry_run=True) == {
        ("main-2", "extra"): {"owner": "Us", "mast": "12"}
    }
