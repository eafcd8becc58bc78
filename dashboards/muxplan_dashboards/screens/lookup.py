"""Look-up: what a place receives, and what to tell its viewer. Any role may use it."""

import datetime as dt
import io
from contextlib import suppress
from typing import TYPE_CHECKING

import streamlit as st

from muxplan.application import lookup
from muxplan.application.networks import history
from muxplan.network import Settings
from muxplan.network.labels import in_sentence
from muxplan.planning.lookup import advice
from muxplan.planning.lookup.answers import MultiplexAnswer, PlaceAnswer, PlaceAnswers
from muxplan.reports.lookup_table import AnswerTable
from muxplan_dashboards.ui import caveats, downloads, links, parts, words, work
from muxplan_dashboards.ui.visit import Visit, screen

if TYPE_CHECKING:
    from muxplan.files.project.places import Enquiry

ROWS_SHOWN = 200


@screen
def show(visit: Visit) -> None:
    parts.heading("Look-up", visit.title)
    caveats.show(visit)
    news = _news(visit)
    settings = visit.call(history.get, visit.network).settings
    one, many = st.tabs(["One place", "A table of places"])
    with one:
        _one_place(settings)
    with many:
        _table_of_places(settings)
    work.reload_on_change(_news, news)


def _news(visit: Visit) -> object:
    """It changes when a station fails, comes back or is set anew."""
    listed = visit.call(history.list_networks)
    return [each.material_version for each in listed if each.name == visit.network]


def _day(settings: Settings, key: str, linked: str = "") -> dt.date | None:
    today = dt.datetime.now(settings.zone).date()
    latest = today + dt.timedelta(days=3650)
    with suppress(ValueError):  # a link without a day, or with one that has passed, is for now
        if today <= (day := dt.date.fromisoformat(linked)) <= latest:
            st.session_state.setdefault(key, day)
    return st.date_input("On a later day", None, today, latest, key, format="YYYY-MM-DD")


@screen
def _one_place(visit: Visit, settings: Settings) -> None:
    has_names = visit.call(history.area, visit.network).gazetteer is not None
    with st.form("look-up", border=False):
        first, second, third = st.columns([6, 2, 2], vertical_alignment="bottom")
        label = "Place, postcode or position" if has_names else "Position"
        asked = st.query_params.get("place", "")
        # With the place as its default, each answer would make a new box and lose what is typed.
        st.session_state.setdefault("place", asked)
        hint = "A position is like 50.87, 20.63"
        text = first.text_input(label, max_chars=200, key="place", placeholder=hint)
        with second:
            date = _day(settings, "one-day", st.query_params.get("date", ""))
        if third.form_submit_button("Look up", type="primary", width="stretch"):
            st.query_params["place"] = asked = text  # so that the answer can be shared
            st.query_params["date"] = date.isoformat() if date else ""
    if not asked.strip():
        parts.empty("No place yet", "Enter one to see what it receives, and what will change.")
        return
    enquiries = [_enquiry(visit, asked, has_names)]
    found = visit.call(lookup.look_up, visit.network, enquiries, date=date)
    _show_omissions(found)
    [answer] = found.places
    if answer.error:
        parts.notice(parts.message(answer.error), "warn")
    else:
        _answer(visit, answer, settings)


def _enquiry(visit: Visit, asked: str, has_names: bool) -> "Enquiry":
    """Let the user choose where a name fits several places, or only begins theirs."""
    from muxplan.files.project.places import Enquiry, typed

    enquiry = typed(asked)
    if not has_names or not enquiry.name:
        return enquiry
    if not (places := visit.call(lookup.search, visit.network, asked)):
        return enquiry
    chosen = 0
    if len(places) > 1:
        chosen = st.selectbox(
            f"{len(places)} places fit", range(len(places)), format_func=lambda n: places[n].name
        )
    place = places[chosen]
    return Enquiry(1, {"place": place.name}, place.lat, place.lon)


def _answer(visit: Visit, answer: PlaceAnswer, settings: Settings) -> None:
    lat, lon = answer.lat or 0.0, answer.lon or 0.0
    north, east = "N" if lat >= 0 else "S", "E" if lon >= 0 else "W"
    position = f"{abs(lat):.4f}° {north}, {abs(lon):.4f}° {east}"
    name = answer.columns.get("place") or answer.place
    parts.section(name or position, position if name else "")
    covered = [each.covered for each in answer.multiplexes]
    is_disrupted = any(each.now for each in answer.disruptions)
    tone: parts.Tone = "bad" if not any(covered) else "warn" if is_disrupted else "good"
    parts.notice(answer.advice or "", tone)
    if answer.aerials:
        parts.figures(
            [
                parts.Figure(
                    f"{each.band} aerial",
                    f"{round(each.bearing_deg) % 360}°",
                    f"{each.site}, {each.distance_km:.1f} km, polarisation {each.polarisation}",
                )
                for each in answer.aerials
            ]
        )
    headings = "Multiplex", "Reception", "From", "Channel", "Bearing", "Polarisation", "Standard"
    parts.table(
        (*headings, "Distance (km)", "Margin (dB)", "Chance"),
        [_multiplex_row(visit, each) for each in answer.multiplexes],
        text_columns=7,
    )
    parts.text(
        "Bearings are from true north. The chance allows for the prediction's error, and for the "
        "differences from one roof to the next.",
        "note",
    )
    parts.section("Outages and planned work")
    if harms := list(advice.in_words(answer.disruptions, settings.zone)):
        parts.bullets([parts.sentence(harm) for harm in harms])
    else:
        parts.text(f"None affects this place, now or in the next {lookup.WORKS_AHEAD.days} days.")
    if answer.waves:
        parts.section("Waves to come")
        rows = [
            (each.wave, each.date, parts.message(advice.wave_in_words(each) or "nothing changes"))
            for each in answer.waves
        ]
        parts.table(("Wave", "Date", "What to do"), rows, text_columns=3)
    links.link("network", "See this place on the map", network=visit.network, lat=lat, lon=lon)


def _multiplex_row(visit: Visit, each: MultiplexAnswer) -> tuple[object, ...]:
    verdict = parts.pill(in_sentence(each.cause), "good" if each.covered else "bad")
    # With no chance, the strongest on the channel may be across the country, and would mislead.
    if each.station is None or not (each.covered or round(100 * each.chance)):
        return each.name, verdict, *[""] * 8
    return (
        *(each.name, verdict, links.to_station(visit.network, each.station, each.site or "")),
        each.channel or f"{each.frequency_mhz:g} MHz",
        *(f"{round(each.bearing_deg or 0) % 360}°", each.polarisation, each.standard),
        f"{each.distance_km:.1f}",
        words.signed(each.margin_db, 1),
        f"{100 * each.chance:.0f} %",
    )


@screen
def _table_of_places(visit: Visit, settings: Settings) -> None:
    from muxplan.files import Upload
    from muxplan.files.project.places import read_places
    from muxplan_dashboards.ui.reading import settings as reading_settings

    with st.form("look-up-table", border=False):
        file = st.file_uploader(
            f"Up to {lookup.MAX_PLACES:,} rows, with lat and lon, or with a place or a postcode"
        )
        first, second, _ = st.columns([2, 2, 6], vertical_alignment="bottom")
        with first:
            date = _day(settings, "table-day")
        is_asked = second.form_submit_button("Look up all", type="primary", width="stretch")
    layout = reading_settings("places", "places")
    if is_asked and file:
        st.session_state.pop("looked-up", None)
        reading = read_places(Upload(file.name, file.getvalue()), layout)
        lookup.check_count(len(reading.values))
        with st.spinner("Tracing the paths to these places"):
            found = visit.call(lookup.look_up, visit.network, reading.values, date=date)
        st.session_state["looked-up"] = (visit.network, file.file_id), reading, found
    source, reading, found = st.session_state.get("looked-up", (None, None, None))
    if file and source == (visit.network, file.file_id):
        parts.warnings(reading.warnings, 5)
        _answers(found, reading.values.headers, settings)


def _answers(found: PlaceAnswers, headers: list[str], settings: Settings) -> None:
    _show_omissions(found)
    places, failed = found.places, sum(each.error is not None for each in found.places)
    said = f"Answered {len(places) - failed:,} of {len(places):,} rows."
    parts.notice(said + " The others say why not." * bool(failed), "warn" if failed else "good")
    numbers = next(([wave.wave for wave in each.waves] for each in places if not each.error), [])
    table = AnswerTable(headers, settings.multiplex, numbers, settings.zone)

    def written(is_csv: bool) -> bytes:
        (table.write_csv if is_csv else table.write_xlsx)(file := io.BytesIO(), places)
        return file.getvalue()

    with st.container(horizontal=True):
        downloads.file("Answers as CSV", "answers.csv", lambda: written(is_csv=True))
        downloads.file("Answers as XLSX", "answers.xlsx", lambda: written(is_csv=False))
    own = [header for header in headers if header][:3]
    rows = [
        (
            each.row,
            *map(each.columns.get, own),
            each.advice or parts.joined(parts.pill("no answer", "bad"), parts.message(each.error)),
        )
        for each in places[:ROWS_SHOWN]
    ]
    parts.table(("Row", *own, "What to tell the viewer"), rows, text_columns=len(own) + 2)
    if len(places) > ROWS_SHOWN:
        parts.text(f"These are the first {ROWS_SHOWN} rows. The files have them all.", "note")


def _show_omissions(found: PlaceAnswers) -> None:
    if found.date:
        parts.text(f"This is for noon on {words.day(found.date)}.", "note")
    if found.left_out:
        parts.notice(found.left_out, "warn")
