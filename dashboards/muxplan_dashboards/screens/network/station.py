"""One station: how it is doing, what can be done with it, and what has happened to it."""

import streamlit as st
from markupsafe import Markup

from muxplan.application.ingest import station_updates
from muxplan.application.networks import history
from muxplan.application.plans import departures
from muxplan.application.views import OrderView, StationStanding, VersionView
from muxplan.network import Network, Station
from muxplan.network.network import no_such_station
from muxplan_dashboards.screens.network import readings, station_actions
from muxplan_dashboards.ui import atlas, changes, land_map, links, map_view, paging, parts, words
from muxplan_dashboards.ui.visit import Visit

STATES: dict[str, tuple[str, parts.Tone]] = {
    "off_air": ("Off air", "bad"),
    "no_feed": ("No feed", "bad"),
    "derated": ("Reduced", "warn"),
    "planned": ("Planned", "plain"),
    "on_air": ("On air", "good"),
}
SIDE_BY_SIDE = {
    "erp_kw": "ERP (kW)",
    "status": "Status",
    "available_erp_kw": "Derated to (kW)",
    "deviation_db": "Seen by probes (dB)",
    "delay_us": "Static delay (µs)",
    "channel": "Channel",
    "standard": "Standard",
}


def show_page(visit: Visit, network: Network, key: str) -> None:
    if (station := network.by_id().get(key)) is None:
        parts.heading("Station", visit.title)
        parts.notice(parts.message(no_such_station(key, network)), "warn")
        links.link("network", "Show the whole network")
        show_history(visit, key, key)
        return
    number = network.stations.index(station)
    state = parts.pill(*STATES[map_view.states(network)[number]])
    parts.heading(station.label, f"{station.id}, {station.multiplex}", [state])
    show_actions(visit, network, station)
    standing = visit.call(departures.standing, visit.network, key)
    parts.figures(_figures(station, network.radiated_kw()[number], standing.setting.erp_kw))
    _side_by_side(standing)
    left, right = st.columns([6, 5])
    with left:
        readings.show(visit, station)
        show_history(visit, station.id, station.label)
    with right:
        _map(visit, network, station)
        _neighbours(network, station)
    links.link("network", "Show the whole network")


def show_actions(visit: Visit, network: Network, station: Station) -> None:
    site = station_updates.at_site(network, station)
    chosen = [station]
    if len(site) > 1 and visit.may("update"):
        scopes = {"This station": [station], f"The whole site ({len(site)} stations)": site}
        scope = st.segmented_control(
            "Act on", list(scopes), default="This station", required=True, key=f"scope-{station.id}"
        )
        chosen = scopes[scope]
    station_actions.buttons(visit, chosen)


def allowed_kw(station: Station) -> str:
    if station.locked or station.foreign:
        return "locked"
    return f"{words.kw(station.min_erp_kw)} to {words.kw(station.max_erp_kw)}"


def _figures(station: Station, radiated_kw: float, setting_kw: float) -> list[parts.Figure]:
    power = f"{words.kw(radiated_kw)} kW" if radiated_kw else "Nothing"
    note = f"set to {setting_kw:.4g} kW"
    if station.deviation_db:
        note += f"; probes read {words.signed(station.deviation_db, 1)} dB"
    elif station.status == "on_air" and station.erp_kw and not radiated_kw and station.fed_by:
        note += "; its feed is silent"
    limit = "an assumed maximum" if station.assumed_limits else "by its licence"
    height = f"{station.antenna_height_m:g} m"
    return [
        parts.Figure("On air", power, note, "bad" if radiated_kw < station.erp_kw else "plain"),
        parts.Figure("Allowed (kW)", allowed_kw(station), limit),
        parts.Figure("Channel", str(station.channel or "none"), f"{station.frequency_mhz:g} MHz"),
        parts.Figure("Antenna", height, f"polarisation {station.polarisation}"),
    ]


def _side_by_side(standing: StationStanding) -> None:
    """Its power, and whatever else is not the same in all three columns."""
    normal, reported, rows = standing.normal, standing.reported, []
    for name, label in SIDE_BY_SIDE.items():
        ordered = [_order(order, name) for order in standing.orders if name in order.values]
        was, said = getattr(normal, name), getattr(reported, name)
        if name == "erp_kw" or ordered or was != said:
            rows.append((label, _shown(was), Markup("").join(ordered) or "nothing", _shown(said)))
    note = (
        f"{standing.why} Since {words.when(standing.since)}."
        if standing.why and standing.since
        else ""
    )
    parts.section("Normal, ordered and reported", note)
    parts.table(("", "Normal", "Ordered", "Reported"), rows, text_columns=4)


def _order(order: OrderView, name: str) -> Markup:
    if order.start:
        progress = f"to be done from {words.when(order.start)}"
    else:
        progress = f"in force since {words.when(order.done_at)}" if order.done_at else "in force"
    plan = links.to_plan(order.plan_id) if order.plan_id else ""
    return parts.with_note(_shown(order.values[name]), parts.joined(plan, progress))


def _shown(value: object) -> str:
    if isinstance(value, float | int):
        return f"{value:.4g}"
    return words.name(str(value)) if value else "none"


def _map(visit: Visit, network: Network, station: Station) -> None:
    others = {s.id for s in network.stations if s.multiplex == station.multiplex}
    markers = map_view.station_markers(network, others)
    markers.append(map_view.Marker(station.lat, station.lon, "pin"))
    key = f"station-{station.id}"
    parts.section("Its own field")
    field = [land_map.picture(visit, key, "field", station=station.id)] if station.erp_kw else []
    map_view.show(atlas.atlas_of(visit), field, markers, key=key, max_height="335px")


def _neighbours(network: Network, station: Station) -> None:
    """The stations that share its site, feed it, or are fed by it."""
    at_site = {other.id for other in station_updates.at_site(network, station)}
    rows = []
    for other, state in zip(network.stations, map_view.states(network), strict=True):
        ties = {
            "Same site": other.id in at_site and other.id != station.id,
            "Feeds it": other.id == station.fed_by,
            "Fed by it": other.fed_by == station.id,
        }
        if tie := ", ".join(name for name in ties if ties[name]):
            link = links.to_station(network.name, other.id, other.label)
            rows.append((link, other.multiplex, tie, parts.pill(*STATES[state])))
    if rows:
        parts.table(("Station", "Multiplex", "Tie", "Status"), rows, text_columns=4)


def show_history(visit: Visit, key: str, label: str) -> None:
    def show_versions(versions: list[VersionView]) -> None:
        rows = [
            (
                parts.with_note(words.when(version.at, seconds=True), f"version {version.version}"),
                version.actor,
                changes.describe(change),
            )
            for version in versions
            for change in version.changes
        ]
        if rows:
            parts.section(f"History of {label}")
            parts.table(("Time", "By", "Change"), rows, text_columns=3)

    paging.browse(
        f"station-{visit.network}-{key}",
        lambda cursor: visit.call(history.history, visit.network, station=key, cursor=cursor),
        show_versions,
    )
