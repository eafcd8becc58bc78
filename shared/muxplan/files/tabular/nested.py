"""JSON, JSON Lines and GeoJSON, flattened to a table. "a > b" names b inside a."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic_core import from_json

from muxplan.errors import InputError
from muxplan.files.tabular import table as tables
from muxplan.files.tabular.findings import Findings
from muxplan.files.tabular.headers import TableKind
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import MAX_DOCUMENT_BYTES, MB, beyond_limit
from muxplan.files.tabular.table import TextTable

Record = dict[str, Any]

MAX_JSON_VALUES = 10_000_000


def parse_json(data: bytes, name: str) -> Any:
    if len(data) > MAX_DOCUMENT_BYTES:
        raise beyond_limit(name, "the JSON is larger", MAX_DOCUMENT_BYTES // MB, "MB")
    if data.count(b",") > MAX_JSON_VALUES:
        raise beyond_limit(name, "the JSON has more values", MAX_JSON_VALUES)
    is_lines = re.match(rb"\s*[{[].*[]}]\s*[\r\n]\s*[{[]", data)  # JSON Lines
    try:
        if is_lines:
            return [from_json(line) for line in data.splitlines() if line.strip()]
        return from_json(data)  # which refuses more than 200 levels
    except ValueError as error:
        raise InputError(f"{name}: not valid JSON: {error}") from None


def _is_container(value: Any) -> bool:
    return isinstance(value, dict | list)


def stated_crs(document: Any) -> str | None:
    """The coordinate system that an older GeoJSON file names."""
    try:
        return str(document["crs"]["properties"]["name"])
    except (KeyError, TypeError):
        return None


def read_nested(data: bytes, kind: TableKind, layout: Layout, findings: Findings) -> TextTable:
    document = parse_json(data, findings.name)
    found = [(n, r, *_emissions(r, kind, layout)) for n, r in _lists(document, "")]
    if not found:
        raise InputError(f"{findings.name}: the JSON holds no list of records")
    name, records, inner, _ = max(found, key=lambda item: (item[3], len(item[1])))
    tables.check_size(len(records), 1, kind, findings)
    findings.note(f"JSON: the records of {name or 'the top level'!r}; a row is a record's number")
    rows = list(_flat_rows(records, name, inner, findings))
    headers = list(dict.fromkeys(key for _, row in rows for key in row))
    tables.check_size(len(rows), len(headers), kind, findings)
    cells = ((number, [row.get(key, "") for key in headers]) for number, row in rows)
    table = tables.from_rows([h.strip(tables.SPACES) for h in headers], cells, kind, findings)
    table.nested, table.crs = inner is not None, stated_crs(document)
    return table


def _lists(value: Any, name: str) -> Iterator[tuple[str, list[Any]]]:
    """Every list of records that is not inside another."""
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        yield name, [_unwrapped(item) for item in value]
    elif isinstance(value, list) and value and all(isinstance(item, list) for item in value):
        yield name, [dict(zip(map(str, value[0]), row, strict=False)) for row in value[1:]]
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _lists(item, key)
        keys = [set(item) if isinstance(item, dict) else set() for item in value.values()]
        if len(keys) > 1 and set.intersection(*keys):  # records by their ids
            yield name, [{"id": key} | item for key, item in value.items()]
        elif not name:
            yield name, [_unwrapped(value)] if "features" not in value else []


def _unwrapped(record: Any) -> Any:
    """A GeoJSON feature as a plain record."""
    if not isinstance(record, dict) or not isinstance(record.get("properties"), dict):
        return record
    plain = {"id": record["id"]} if "id" in record else {}
    return plain | record["properties"] | {"geometry": record.get("geometry")}


def _emissions(records: list[Any], kind: TableKind, layout: Layout) -> tuple[str | None, int]:
    """The inner list that holds the most of our columns, and the records' score with it."""
    sample = [record for record in records[:200] if isinstance(record, dict)]
    if len(records) == 1 and not any(kind.recognise(key) for r in sample for key in r):
        return None, -1  # an envelope

    def score(inner: str | None) -> int:
        rows = _flat_rows(sample, "", inner, Findings("", "", layout))
        return len(kind.match(list({key: 0 for _, row in rows for key in row}), layout))

    names = dict.fromkeys(key for r in sample for key, value in r.items() if _are_records(value))
    best = max([None, *list(names)[:20]], key=score)
    return best, score(best) - (len(records) == 1 and best is not None)


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _flat_rows(
    records: list[Any], name: str, inner: str | None, findings: Findings
) -> Iterator[tuple[int, dict[str, str]]]:
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            findings.problem(f"{record!r:.40} is not a record", number)
        elif inner is None:
            yield number, _flat(record, "")
        elif _are_records(record.get(inner)):
            outer = {key: value for key, value in record.items() if key != inner}
            shared = _flat(outer, f"{name or 'sites'} > ")
            yield from ((number, shared | _flat(item, f"{inner} > ")) for item in record[inner])
        else:
            findings.warn(f"skipped, because it has no {inner!r}", number)


def _flat(record: Record, prefix: str) -> dict[str, str]:
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict) and "coordinates" in value and "type" in value:
            flat[f"{prefix}geometry"] = _point(value)
        elif isinstance(value, dict) and key == "extra":
            flat |= {f"extra:{name}": _text(item) for name, item in value.items()}
        elif isinstance(value, dict) and key == "pattern" and "horizontal_db" in value:
            flat[f"{prefix}pattern (dB)"] = _text(value["horizontal_db"])
            flat[f"{prefix}vertical_pattern (dB)"] = _text(value.get("vertical_db"))
        elif isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key} > ")
        elif key == "coordinates" and isinstance(value, list):
            flat[f"{prefix}{key}"] = _text(value).replace(" ", ", ")
        else:
            flat[f"{prefix}{key}"] = _text(value)
    return flat


def _point(geometry: Record) -> str:
    """A point, or the centre of an area."""
    import shapely

    try:
        if geometry["type"] == "Point":
            x, y = geometry["coordinates"][:2]
        else:
            with np.errstate(all="ignore"):
                x, y = shapely.from_geojson(json.dumps(geometry)).centroid.coords[0]
    except (ValueError, TypeError, LookupError, shapely.errors.ShapelyError):
        return f"a damaged {_text(geometry['type'])}"
    return f"POINT ({_text(x)} {_text(y)})"


def _text(value: Any) -> str:
    if isinstance(value, list) and not any(map(_is_container, value)):
        return " ".join(map(_text, value))
    if isinstance(value, float):
        return tables.number_text(value)
    if _is_container(value):
        return json.dumps(value, ensure_ascii=False)
    return "" if value is None else str(value).strip(tables.SPACES)
