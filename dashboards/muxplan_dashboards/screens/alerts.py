"""The Alerts page: where alerts are sent, and those that were raised lately."""

from collections.abc import Sequence

import streamlit as st

from muxplan.application.alerts import destinations, watch
from muxplan.application.networks import history
from muxplan.application.views import ALERT_KINDS, AlertKind, AlertView, DestinationView
from muxplan_dashboards.ui import dialogs, links, parts, words, work
from muxplan_dashboards.ui.visit import Visit, screen

MOST_SHOWN = 100
KINDS: dict[AlertKind, str] = {
    "incident": "New incidents",
    "plan_waiting": "Waiting plans",
    "reminder": "Reminders",
    "plan_halted": "Halted plans",
    "service_down": "Services down",
    "limit_broken": "Broken limits",
    "equipment": "Changeovers and false values",
}
EXAMPLES = (
    "E-mail: mailtos://USER:PASSWORD@HOST?from=ADDRESS&to=ADDRESS",
    "Slack: the address of a channel's incoming webhook",
    "Teams: the address of a channel's workflow",
    "Any other URL that Apprise knows",
)


@screen
def show(visit: Visit) -> None:
    parts.heading("Alerts", "for all networks")
    if visit.may("administer"):
        _destinations(visit)
    else:
        parts.text("An admin chooses where alerts are sent.", "note")
    parts.section("Raised lately")
    alerts = _recent(visit)
    if alerts:
        rows = (
            (
                parts.with_note(
                    alert.title,
                    parts.one_to_a_line([words.when(alert.at), *alert.text.splitlines()]),
                ),
                _link(alert),
            )
            for alert in alerts
        )
        parts.table(["Alert", ""], rows, text_columns=2, tall=True)
    else:
        parts.empty("No alerts yet", "Incidents, waiting plans and failed services raise them.")
    work.reload_on_change(_recent, alerts)


def _link(alert: AlertView) -> str:
    if alert.plan_id:
        return links.to_plan(alert.plan_id)
    return links.to_incident(alert.incident_id) if alert.incident_id else ""


def _recent(visit: Visit) -> list[AlertView]:
    return visit.call(watch.list_alerts, limit=MOST_SHOWN).items


def _destinations(visit: Visit) -> None:
    parts.section("Destinations")
    found = visit.call(destinations.list_destinations)
    if not found:
        parts.empty("Nobody is told of anything", "Add a mailbox or a channel.")
    for destination in found:
        with st.container(border=True, key=f"card-destination-{destination.id}"):
            _card(visit, destination)
    dialogs.button("Add a destination", _add, key="add-destination", type="primary")


def _card(visit: Visit, destination: DestinationView) -> None:
    key = destination.id
    kinds = ", ".join(KINDS[kind].lower() for kind in destination.kinds)
    networks = words.some(destination.networks) or "all networks"
    title = parts.joined(destination.name, parts.pill(destination.service))
    parts.text(parts.with_note(title, f"For {networks}: {kinds}"))
    with st.container(horizontal=True):
        is_tested = st.button("Send a test", key=f"test-{key}")
        dialogs.button("Change", _change, destination, key=f"change-{key}")
        dialogs.button("Remove", _remove, destination, key=f"remove-{key}")
    if is_tested:
        with st.spinner("Sending"):
            destination = visit.call(destinations.send_test, key)
    if destination.last_error:
        said = [f"The last message was not sent. {destination.last_error}"]
        if destination.waiting:
            said.append(f"Waiting to be sent: {words.count(destination.waiting, 'alert')}.")
        parts.notice(said, "bad")
    elif is_tested:
        parts.notice("The service took the test message.", "good")
    elif destination.last_sent_at:
        parts.text(f"Last message: {words.when(destination.last_sent_at)}", "note")


@dialogs.dialog("Add a destination")
def _add(visit: Visit) -> None:
    with st.form("new-destination", border=False):
        name = st.text_input("Name", max_chars=destinations.LONGEST_NAME)
        url = st.text_input("URL", type="password", autocomplete="off")
        parts.bullets(EXAMPLES)
        networks, kinds = _choices(visit, (), ALERT_KINDS)
        is_sent = st.form_submit_button("Add", type="primary")
    if is_sent:
        visit.call(destinations.add, name, url, networks=networks, kinds=kinds)
        dialogs.close()


@dialogs.dialog("Change this destination")
def _change(visit: Visit, destination: DestinationView) -> None:
    with st.form("change-destination", border=False):
        parts.text(destination.name)
        url = st.text_input("New URL, if it has changed", type="password", autocomplete="off")
        networks, kinds = _choices(visit, destination.networks, destination.kinds)
        is_sent = st.form_submit_button("Save", type="primary")
    if is_sent:
        visit.call(
            destinations.change, destination.id, url=url or None, networks=networks, kinds=kinds
        )
        dialogs.close()


@dialogs.dialog("Remove this destination?")
def _remove(visit: Visit, destination: DestinationView) -> None:
    parts.text(parts.with_note(destination.name, "It will be sent no more alerts."))
    if st.button("Confirm removal", type="primary"):
        visit.call(destinations.remove, destination.id)
        dialogs.close()


def _choices(
    visit: Visit, networks: Sequence[str], kinds: Sequence[AlertKind]
) -> tuple[list[str], list[AlertKind]]:
    names = {*networks, *(network.name for network in visit.call(history.list_networks))}
    chosen = st.multiselect("Networks", sorted(names), list(networks), placeholder="All networks")
    return chosen, [kind for kind, label in KINDS.items() if st.checkbox(label, kind in kinds)]
