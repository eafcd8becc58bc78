"""The people who gain and lose between two states of a network."""

from collections.abc import Sequence

import streamlit as st

from muxplan.planning.plans.plan import Delta, Expected, Tally
from muxplan.planning.plans.wording import about
from muxplan_dashboards.ui import parts, words


def breakdown(delta: Delta, expected: Expected | None = None) -> None:
    """Tables by place, region, cause and multiplex. The planning count stands beside `expected`."""
    counted: dict[str, Sequence[Tally]] = {
        "Place": delta.by_place,
        "Region": delta.by_region,
        "Cause": [tally.changed(name=words.name(tally.name)) for tally in delta.by_cause],
        "Multiplex": delta.by_multiplex,
    }
    tables: dict[str, tuple[Sequence[str], list[tuple[str, ...]]]] = {
        title: ((title, "Gain", "Lose"), _rows(tallies)) for title, tallies in counted.items()
    }
    if expected and not expected.exact:
        headers = ("Expected to gain", "Expected to lose")
        tables["Place"] = ("Place", *headers), _expected_rows(expected.by_place)
        tables["Cause"] = ("Cause, by the planning count", "Gain", "Lose"), tables["Cause"][1]
        for title, tallies in {
            "Region": expected.by_region,
            "Multiplex": expected.by_multiplex,
        }.items():
            columns = (title, *headers, "Planning count, gain / lose")
            tables[title] = columns, _expected_rows(tallies, counted[title])
    titles = [title for title, (_, rows) in tables.items() if rows]
    if not titles:
        parts.empty("Nobody is affected", "Everyone keeps the service that they have.")
        return
    for title, tab in zip(titles, st.tabs([f"By {t.lower()}" for t in titles]), strict=True):
        with tab:
            parts.table(*tables[title])


def _rows(tallies: Sequence[Tally]) -> list[tuple[str, ...]]:
    return [(t.name or "(no name)", f"{t.gained:,}", f"{t.lost:,}") for t in _worst_first(tallies)]


def _expected_rows(
    tallies: Sequence[Tally], counted: Sequence[Tally] | None = None
) -> list[tuple[str, ...]]:
    counts = {tally.name: f"{tally.gained:,} / {tally.lost:,}" for tally in counted or ()}
    rows: list[tuple[str, ...]] = []
    for tally in _worst_first(tallies):
        row = (tally.name or "(no name)", about(tally.gained), about(tally.lost))
        rows.append(row if counted is None else (*row, counts.get(tally.name, "0 / 0")))
    return rows


def _worst_first(tallies: Sequence[Tally]) -> list[Tally]:
    changed = (tally for tally in tallies if tally.gained or tally.lost)
    return sorted(changed, key=lambda tally: (-tally.lost, -tally.gained))
