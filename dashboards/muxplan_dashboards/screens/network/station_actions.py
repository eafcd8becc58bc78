"""What people can do with a station or a site. Each sees only the buttons that they may press."""

from collections.abc import Sequence
from functools import partial
from typing import Any, get_args

import streamlit as st

from muxplan.application.ingest import removing, renaming, station_updates
from muxplan.application.ingest.merging import protections
from muxplan.application.networks import history
from muxplan.application.views import Receipt
from muxplan.network import Standard, Station
from muxplan_dashboards.screens.works.booking import book_work_button
from muxplan_dashboards.ui import changes, dialogs, parts, words
from muxplan_dashboards.ui.visit import Visit

MARKS: dict[station_updates.Condition, str] = {
    "off_air": "Mark off air",
    "derated": "Mark derated",
    "back": "Mark back",
}
SITE_FIELDS = "site", "region", "lat", "lon"
STATION_FIELDS = (
    *SITE_FIELDS,
    *("erp_kw", "channel", "antenna_height_m", "delay_us", "azimuth_deg", "tilt_deg"),
    *("sfn", "fed_by", "min_erp_kw", "max_erp_kw", "locked", "may_switch_off"),
)


def buttons(visit: Visit, stations: Sequence[Station]) -> None:
    """The buttons for one station, or for all of a site's."""
    first, key = stations[0], " ".join(station.id for station in stations)
    with st.container(horizontal=True):
        if visit.may("update"):
            for condition in station_updates.conditions_open_to(stations):
                dialogs.button(
                    MARKS[condition], _mark, stations, condition, key=f"{condition}-{key}"
                )
            dialogs.button("Edit", _edit, stations, key=f"edit-{key}")
        book_work_button(visit, stations=[s.id for s in stations], key=f"book-{key}")
        if visit.may("remove") and len(stations) == 1:
            dialogs.button("Rename", _rename, first, key=f"rename-{key}")
            dialogs.button("Remove", _remove, first, key=f"remove-{key}")


@dialogs.dialog("Report this?")
def _mark(visit: Visit, stations: Sequence[Station], condition: station_updates.Condition) -> None:
    state = {"off_air": "off air", "derated": "derated", "back": "back to full service"}[condition]
    said = f"{_name(stations)} is {state}."
    parts.text(parts.with_note(said, "Muxplan counts who is affected, and plans for it."))
    ids = [station.id for station in stations]
    mark = visit.prepared(station_updates.mark, visit.network, ids, condition)
    if condition == "derated":
        mark = partial(
            mark, reduce_db=st.number_input("Below its set power by (dB)", 0.1, 60.0, 3.0, 1.0)
        )
    if _is_confirmed(mark(dry_run=True)):
        receipt = mark()
        dialogs.close(
            f"Stored: {said}" if receipt.changes else "Nothing changed.", receipt.warnings
        )


@dialogs.dialog("Edit", width="medium")
def _edit(visit: Visit, stations: Sequence[Station]) -> None:
    """Only what the user alters is sent, so that a report that comes in meanwhile stands."""
    parts.text(parts.with_note(_name(stations), "This changes the record, and no transmitter."))
    first, settings = stations[0], visit.call(history.get, visit.network).settings
    guarded = protections.guarded_fields(visit.actor, settings, first)
    fields = STATION_FIELDS if len(stations) == 1 else SITE_FIELDS
    columns, values = st.columns(2), {}
    for number, name in enumerate(name for name in fields if name not in guarded):
        with columns[number % 2]:
            if (typed := _ask_for(words.name(name), getattr(first, name))) != getattr(first, name):
                values[name] = typed
    if len(stations) == 1:
        values |= _ask_what_was_done(stations[0])
    if "lat" in guarded:
        parts.text("This project's limits rest on positions and antennas: ask an admin.", "note")
    if not values:
        parts.text("Change a value, and press Enter to see what would be stored.", "note")
        return
    items = [{"id": station.id} | values for station in stations]
    store = visit.prepared(station_updates.update_stations, visit.network, items, as_setting=True)
    if _is_confirmed(store(dry_run=True)):
        dialogs.close(f"Stored: {_name(stations)} is changed.", store().warnings)


def _ask_what_was_done(station: Station) -> dict[str, Any]:
    """Let a crew report that the station has switched, or has been built."""
    standards = get_args(Standard)
    index = standards.index(station.standard) if station.standard else None
    standard = st.selectbox("Standard", standards, index, placeholder="As its multiplex")
    values = {"standard": standard} if standard not in (None, station.standard) else {}
    if station.status == "planned" and st.checkbox("Built, and on air"):
        values["status"] = "on_air"
    return values


def _ask_for(label: str, present: Any) -> Any:
    if isinstance(present, bool):
        return st.checkbox(label, present)
    if isinstance(present, int | float):
        return st.number_input(
            label, value=present, format="%d" if isinstance(present, int) else "%g"
        )
    typed = st.text_input(label, present or "")
    return present if typed == (present or "") else typed.strip() or None


@dialogs.dialog("Rename this station")
def _rename(visit: Visit, station: Station) -> None:
    with st.form("rename", border=False):
        parts.text(parts.with_note(_name([station]), "It keeps its state and its history."))
        new_id = st.text_input("New id", station.id).strip()
        if not st.form_submit_button("Confirm", type="primary"):
            return
    receipt = visit.call(renaming.rename_station, visit.network, station.id, new_id)
    if "station" in st.query_params:
        st.query_params["station"] = new_id
    dialogs.close(f"{station.id} is now {new_id}.", receipt.warnings)


@dialogs.dialog("Remove this station?")
def _remove(visit: Visit, station: Station) -> None:
    advice = "Its history stays. For a fault, mark it off air instead."
    parts.text(parts.with_note(_name([station]), advice))
    remove = visit.prepared(removing.remove_station, visit.network, station.id)
    if _is_confirmed(remove(dry_run=True)):
        receipt = remove()
        st.query_params.pop("station", None)
        dialogs.close(f"{_name([station])} is removed.", receipt.warnings)


def _is_confirmed(preview: Receipt) -> bool:
    parts.warnings([parts.message(warning) for warning in preview.warnings])
    if not preview.changes:
        parts.notice("This would change nothing.")
        return False
    changes.table(preview.changes)
    # A press that also brings a newly typed value is for another button, and so stores nothing.
    return st.button("Confirm", type="primary", key=f"confirm-{hash(repr(preview.changes))}")


def _name(stations: Sequence[Station]) -> str:
    first = stations[0]
    if len(stations) > 1:
        return f"{first.label} ({words.count(len(stations), 'station')})"
    return f"{first.label} ({first.multiplex})"
