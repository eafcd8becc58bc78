"""The people who gain and lose between two states of a network."""

import streamlit as st

from muxplan.planning.plans.plan import Delta
from muxplan_dashboards.ui import parts, words


def breakdown(delta: Delta) -> None:
    groups = {
        "Place": delta.by_place,
        "Region": delta.by_region,
        "Cause": delta.by_cause,
        "Multiplex": delta.by_multiplex,
    }
    changed = {title: [t for t in all_ if t.gained or t.lost] for title, all_ in groups.items()}
    titles = [title for title in changed if changed[title]]
    if not titles:
        parts.empty("Nobody is affected", "Everyone keeps the service that they have.")
        return
    for title, tab in zip(titles, st.tabs([f"By {t.lower()}" for t in titles]), strict=True):
        rows = [
            (
                words.name(tally.name) if title == "Cause" else tally.name or "(no name)",
                f"{tally.gained:,}",
                f"{tally.lost:,}",
            )
            for tally in sorted(changed[title], key=lambda tally: (-tally.lost, -tally.gained))
        ]
        with tab:
            parts.table((title, "Gain", "Lose"), rows)
