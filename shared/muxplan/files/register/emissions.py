"""Gives each emission of a register one row and one id.

A register may have a row for each site, with a group of columns for each multiplex, or a row for
each licence.
"""

import datetime as dt
import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from muxplan.files.columns.cells import any_match
from muxplan.files.columns.positions import find_grid_columns
from muxplan.files.columns.reader import ColumnReader
from muxplan.files.tabular.findings import some
from muxplan.files.tabular.table import check_size, matching
from muxplan.files.tabular.units import squash

_TUNING = ("channel", "frequency_mhz")

Groups = dict[str, dict[str, int]]  # multiplex: {the rest of a header: its column}

Row = dict[str, Any]


def row_for_each_emission(reader: ColumnReader) -> ColumnReader:
    """Turn "PSB1 Channel", "PSB1 ERP (kW)", "PSB2 Channel"... into a row for each emission."""
    if any(key in reader for key in ("multiplex", *_TUNING)) or not (groups := _groups(reader)):
        return reader
    table, grouped = reader.table, {i for group in groups.values() for i in group.values()}
    own = list(dict.fromkeys(rest for group in groups.values() for rest in group))
    shared = [i for i in range(len(table.headers)) if i not in grouped]
    check_size(len(table) * len(groups), 1, reader.kind, reader.findings)
    blank = pa.repeat("", len(table))
    columns = [pa.concat_arrays([pa.repeat(name, len(table)) for name in groups])]
    present = np.zeros(len(table) * len(groups), bool)
    for rest in own:
        parts = [table.columns[one[rest]] if rest in one else blank for one in groups.values()]
        columns.append(pa.concat_arrays(parts))
        if _key(reader, rest) in (*_TUNING, "erp_kw"):
            present |= matching(columns[-1], r"[1-9]")
    order = np.flatnonzero(present)
    order = order[np.argsort(order % len(table), kind="stable")]
    sites = order % len(table)
    headers = ["multiplex", *own, *(table.headers[i] for i in shared)]
    columns = [c.take(order) for c in columns] + [table.columns[i].take(sites) for i in shared]
    long = replace(table, headers=headers, columns=columns, rows=table.rows[sites], nested=True)
    reader.findings.note(f"A group of columns for each multiplex: {', '.join(groups)}")
    find_grid_columns(reader := ColumnReader(long, reader.kind, reader.layout, reader.findings))
    return reader


def _key(reader: ColumnReader, header: str) -> str | None:
    return next(iter(reader.kind.match([header], reader.layout)), None)


def _groups(reader: ColumnReader) -> Groups:
    """A label, before or after the name of a channel or frequency column, starts a group."""
    splits = [_splits(header) for header in reader.table.headers]
    labels: dict[str, str] = {}  # the first spelling of each, and likewise of the rests
    rests: dict[str, str] = {}
    for options in splits:
        for label, _ in [o for o in options if _key(reader, o[1]) in _TUNING][:1]:
            labels.setdefault(squash(label), label)
    groups: Groups = {label: {} for label in labels.values()}
    for i, options in enumerate(splits):
        for label, rest in options:
            # "LTV ERP (kW)" belongs with "LTVMux Channel".
            if known := labels.get(squash(label)) or labels.get(squash(label) + "mux"):
                groups[known].setdefault(rests.setdefault(squash(rest), rest), i)
                break
    return groups


def _splits(header: str) -> list[tuple[str, str]]:
    """Each (label, rest) that the header parts into, the shortest label first."""
    gaps = list(re.finditer(r"[\s_:.>]+", header[:200]))
    before = [(header[: gap.start()], header[gap.end() :]) for gap in gaps]
    after = [(header[gap.end() :].strip("()"), header[: gap.start()]) for gap in reversed(gaps)]
    return before + after


def pass_over_useless_ids(reader: ColumnReader) -> None:
    """An id that is the same in every row names nothing, and nor does a site that most lack."""
    ids = reader.matches.get("id", [])
    ids.sort(key=lambda m: m.header != "id" and len(reader.cells(m.header).unique()) == 1)
    if not ids and "site" in reader and reader.unique_headers():
        sites = reader.cells(reader.matches["site"][0].header).to_pylist()
        if sites.count("") > len(sites) / 2:
            del reader.matches["site"]


def one_row_each(reader: ColumnReader, rows: list[Row]) -> list[Row]:
    """Give each row an id, and drop repeated rows and licences that a newer one replaces."""
    _name_emissions(reader, rows)
    is_dated = "valid_from" in reader or "valid_to" in reader
    dropped = _superseded(reader, rows) if is_dated else set()
    for key, group in _repeats(rows, dropped).items():
        said = f"duplicate id {key!r}: rows {some(reader.table.rows[group].tolist())}"
        names = [_emission_id(key, rows[i]) for i in group]
        places = {(rows[i].get("lat"), rows[i].get("lon")) for i in group}
        first, *others = (rows[i] | {"extra": None} for i in group)
        if all(other == first for other in others):
            reader.findings.warn(f"{said} are equal, and count once")
            dropped |= set(group[:-1])
        elif len(places) == 1 and "lat" in first and len(set(names)) == len(names):
            reader.findings.warn(f"{said} are one site's emissions, named {some(names, 2)}")
            for i, name in zip(group, names, strict=True):
                rows[i]["id"] = name
    _mend_feeds(rows)
    wanted = np.array([i not in dropped for i in range(len(rows))], bool)
    reader.keep(wanted)
    return [row for i, row in enumerate(rows) if i not in dropped]


def repeated_ids(reader: ColumnReader, rows: list[Row]) -> dict[int, str]:
    """Each row whose id a later row has too, with what to say of it."""
    lasts = {i: group[-1] for group in _repeats(rows, set()).values() for i in group[:-1]}
    # With no column of ids, they are made from the sites.
    is_other = "id" in reader and "site" in reader
    unique = reader.unique_headers() + [""] * is_other if lasts else []
    fix = ", or " + reader.findings.setting(f'columns.id = "{unique[0]}"') if unique else ""
    cause = "duplicate id {!r}: row {} has it too; delete or rename one{}"
    return {i: cause.format(rows[i]["id"], reader.table.rows[j], fix) for i, j in lasts.items()}


def _repeats(rows: list[Row], dropped: set[int]) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for i, row in enumerate(rows):
        if "id" in row and i not in dropped:
            groups[row["id"]].append(i)
    return {key: group for key, group in groups.items() if len(group) > 1}


def _mend_feeds(rows: list[Row]) -> None:
    """Some programs write 12400 as 12400.0 in a column that has empty cells."""
    ids = {row.get("id") for row in rows}
    for row in rows:
        if "fed_by" in row and row["fed_by"] not in ids and row["fed_by"].removesuffix(".0") in ids:
            row["fed_by"] = row["fed_by"].removesuffix(".0")


def _emission_id(site: str, row: Row) -> str:
    parts = (site, row.get("multiplex"), row.get("channel") or row.get("frequency_mhz"))
    return "-".join(str(part) for part in parts if part)


def _name_emissions(reader: ColumnReader, rows: list[Row]) -> None:
    """Where the file names only sites, an id is the site's, the multiplex and the channel."""
    key = "id" if "id" in reader else "site"
    own_level = reader.header("channel" if "channel" in reader else "erp_kw").rpartition(" > ")[0]
    is_own = bool(own_level) and reader.header("id").rpartition(" > ")[0] == own_level
    sites = [row.get(key) for row in rows]
    are_repeated = key == "site" and len(set(sites)) < len(sites)
    if (reader.table.nested and not is_own) or are_repeated:
        reader.findings.note(f"Ids are made of {reader.header(key)!r}, multiplex and channel")
        sites = [site and _emission_id(site, row) for site, row in zip(sites, rows, strict=True)]
    elif key == "site":
        reader.findings.note(f"Ids are taken from {reader.header(key)!r}")
    for site, row in zip(sites, rows, strict=True):
        row.update({"id": site} if site else {})


def _superseded(reader: ColumnReader, rows: list[Row]) -> set[int]:
    """Of a station's licences, the newest in force counts; else the next, else the last."""
    today = dt.datetime.now(dt.UTC).date()
    # The order of day and month decides nothing, unless between licences or within this year.
    is_close = any(any_match(reader.use(k), f"{today:%y}") for k in ("valid_from", "valid_to"))
    order = None if is_close or _repeats(rows, set()) else "dmy"
    starts = [date or dt.date.min for date in reader.dates("valid_from", order)]
    ends = [date or dt.date.max for date in reader.dates("valid_to", order)]

    def preference(i: int) -> tuple[int, int, int]:
        if starts[i] > today:
            return 1, -starts[i].toordinal(), i
        return 2 if today <= ends[i] else 0, starts[i].toordinal(), i

    groups = defaultdict(list)
    for i, row in enumerate(rows):
        groups[row.get("id", i), row.get("multiplex")].append(i)
    dropped = set()
    for group in groups.values():
        best = max(group, key=preference)
        dropped |= set(group) - {best}
        if "status" not in rows[best] and not starts[best] <= today <= ends[best]:
            status = rows[best]["status"] = "planned" if starts[best] > today else "off_air"
            text = f"no licence is in force today, so the station is {status}"
            reader.findings.warn(text, int(reader.table.rows[best]))
    if dropped:
        numbers = some(sorted(int(reader.table.rows[i]) for i in dropped))
        reader.findings.warn(f"duplicate ids: another licence replaces row {numbers}")
    return dropped
