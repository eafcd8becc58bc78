"""A study's tab: its form, its progress and its newest answer, all made from its declaration."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

import streamlit as st

from muxplan import studies
from muxplan.application.ingest import study_plans
from muxplan.application.networks import history
from muxplan.application.studies import requests, scenarios, schedules
from muxplan.application.views import StudySummary, StudyView
from muxplan.network import Network
from muxplan.studies.display import Download, Text, in_words
from muxplan.studies.study import Input, Study, plain_type
from muxplan_dashboards.screens.works.booking import time_input, zone_of
from muxplan_dashboards.ui import blocks, dialogs, links, parts, reading, words, work
from muxplan_dashboards.ui.visit import Visit

Kind = type[Study[Any, Any]]

LIVE = "The live network"
NOW, PAST, WAVE = "As it is", "At an earlier time", "After a wave"


def show(visit: Visit, kind: Kind) -> None:
    scenario = form(visit, kind)
    if found := newest(visit, kind, scenario):
        answer(visit, found)


def form(visit: Visit, kind: Kind, beside: Callable[[], None] = lambda: None) -> str | None:
    """Draw the choice of network or scenario, which is returned, and the form if one may plan."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        scenario = choose_scenario(visit, "Network or scenario", key=kind.kind())
        if visit.may("plan"):
            values = _moment(visit, kind, scenario) | fields(kind, network_of(visit, scenario))
            last = st.container(horizontal=True, vertical_alignment="bottom", width="content")
        beside()
    if visit.may("plan"):
        for each in kind.inputs:
            if each.read and each.label:
                with st.expander(each.label):
                    table = reading.uploaded(each.help, each.name, each.read)
                values[each.name] = table.values if table else ()
        with last:
            button(visit, kind, values | {"scenario": scenario})
    return scenario


def button(visit: Visit, kind: Kind, values: dict[str, object]) -> None:
    if st.button(kind.button, type="primary"):
        visit.call(requests.request, visit.network, kind.of(values).request)
        st.rerun()


def choose_scenario(visit: Visit, label: str, *, key: str) -> str | None:
    """Offer a choice of scenario, where None is the live network. The address holds it."""
    names = [scenario.name for scenario in visit.call(scenarios.list_scenarios, visit.network)]
    if not names:
        return None
    return st.selectbox(
        label, [None, *names], 0, lambda name: name or LIVE, key=key, width=240, bind="query-params"
    )


def network_of(visit: Visit, scenario: str | None) -> Network:
    if scenario:
        return visit.call(scenarios.get, visit.network, scenario)
    return visit.call(history.get, visit.network)


def fields(kind: Kind, network: Network) -> dict[str, object]:
    """Draw a field for each input that has a label, and return the values that are given."""
    shown = (each for each in kind.inputs if each.label and not each.read)
    values = {each.name: _field(kind, each, network) for each in shown}
    return {name: value for name, value in values.items() if value not in (None, "")}


def _field(kind: Kind, each: Input, network: Network) -> object:
    field = kind.fields()[each.name]
    plain, bounds = plain_type(field)
    default = None if field.is_required() else field.default
    value: Any = each.initial(network) if each.initial else default
    if plain is bool:
        return st.toggle(each.label, bool(value), help=each.help)
    look: dict[str, Any] = {"help": each.help, "placeholder": each.empty}
    if each.choices:
        labels = each.choices(network)
        if len(labels) == 1 and not each.empty:
            return next(iter(labels))
        first = None if each.empty else 0
        return st.selectbox(each.label, list(labels), first, labels.__getitem__, width=220, **look)
    look["width"] = max(150, 9 * len(each.label), 9 * len(each.empty) + 70 * bool(each.empty))
    if plain not in (int, float):
        return st.text_input(each.label, value or "", **look).strip()
    low, high, value = (
        None if number is None else plain(number)
        for number in (bounds.get("ge", bounds.get("gt")), bounds.get("le"), value)
    )
    step = plain(0.1 if plain is float and value and value < 1 else 1)
    shown_as = "%g" if plain is float else "%d"
    return st.number_input(each.label, low, high, value, step, shown_as, **look)


def _moment(visit: Visit, kind: Kind, scenario: str | None) -> dict[str, object]:
    """For a study that can be of an earlier time, or of the network after a wave."""
    states = [NOW, *([PAST] if "at" in kind.fields() and not scenario else [])]
    waves = visit.call(schedules.get, visit.network).waves if "wave" in kind.fields() else ()
    states += [WAVE] if waves else []
    state = st.selectbox("When", states, width=200) if len(states) > 1 else NOW
    if state == PAST:
        # A value that moved with the clock would reset the fields at each redraw.
        hour_ago = datetime.now(UTC).replace(minute=0) - timedelta(hours=1)
        with st.container(width=320):
            first = st.session_state.setdefault("study-at", hour_ago)
            return {"at": time_input("On", first, zone_of(visit))}
    if state == WAVE:
        labels = {each.wave: f"{each.wave}, on {words.day(each.date)}" for each in waves}
        return {"wave": st.selectbox("Wave", list(labels), 0, labels.__getitem__, width=200)}
    return {}


def progress(visit: Visit, kind: str, scenario: str | None) -> bool:
    """Show the newest study of a kind while it runs, or if it has failed. True if there is one."""
    subject = scenario or scenarios.LIVE
    last = visit.call(requests.list_studies, visit.network, kind=kind, scenario=subject, limit=1)
    unfinished = [s.job for s in last.items if s.job.state not in ("done", "superseded")]
    with st.container():
        for job in unfinished:
            work.watch(job)
    return bool(unfinished)


def newest(visit: Visit, kind: Kind, scenario: str | None) -> StudyView | None:
    """Return the newest finished study of this scenario, and never one of another network.

    A study with reports offers a choice of those whose reports are still kept.
    """
    is_started = progress(visit, kind.kind(), scenario)
    made = visit.call(requests.finished, visit.network, kind.kind(), scenario or scenarios.LIVE)
    if not made:
        who = (
            "Start it with the button above." if visit.may("plan") else "An engineer can start it."
        )
        parts.empty("Not worked out yet", kind.purpose if is_started else f"{kind.purpose} {who}")
        return None
    chosen = made[0].id
    if kind.has_reports and len(made) > 1:
        labels = {study.id: _origin(study) for study in made}
        chosen = st.selectbox("Answer", list(labels), 0, labels.__getitem__, width=640)
    return visit.call(requests.get, chosen)


def _origin(stored: StudySummary) -> str:
    """Such as "Study 7, of the live network, on 4 May 2031, 12:00 UTC. Fillers: 5."."""
    study = studies.asked(stored.request)
    asked = dict(study.request)
    what = f"scenario {asked['scenario']}" if asked["scenario"] else "the live network"
    if asked.get("at"):
        what += f" at {words.when(asked['at'])}"
    if asked.get("wave") is not None:
        what += f" after wave {asked['wave']}"
    if asked.get("incident"):  # its page has no form, so the defaults were not asked for
        what += f" in incident {asked['incident']}"
        asked = study.request.model_dump(exclude_defaults=True)
    made = words.when(stored.job.finished_at or stored.job.created_at)
    given = [
        f" {each.label}: {len(value) if each.read else in_words(value)}."
        for each in study.inputs
        if each.label and (value := asked.get(each.name))
    ]
    return f"Study {stored.id} of {what}, worked out on {made}.{''.join(given)}"


def answer(visit: Visit, stored: StudyView) -> None:
    """Show what was asked and what was found, and offer what can be done with it."""
    study = studies.asked(stored.request)
    result = study.read(stored.result)
    if stored.is_current:
        parts.text(_origin(stored), "note")
    else:
        parts.notice(f"{_origin(stored)} What it was based on has changed since.", "warn")
    network = visit.call(requests.network_of, stored)
    planned = study.with_planned(network, result)
    canvas = blocks.Canvas(visit, planned, stored.maps, f"study-{stored.id}")
    shown = list(study.show(result, planned))
    leads = [block for block in shown if isinstance(block, Text) and block.style == "lead"]
    canvas.draw(leads)
    if study.plans_for and visit.may("plan") and (plan := study.plan(result)) and plan.changes:
        _offer(visit, stored, network, len(study.new_stations(result)))
    if study.has_reports:
        canvas.draw(
            Download(
                label,
                f"{study.kind()}-{stored.id}.{format}",
                visit.prepared(requests.report, stored.id, format),
            )
            for label, format in (("Printable page", "html"), ("XLSX", "xlsx"))
        )
    canvas.draw(block for block in shown if block not in leads)


def _offer(visit: Visit, stored: StudyView, network: Network, new_stations: int) -> None:
    work.follow(visit, f"study-{stored.id}", links.to_first_plan)
    if stored.request["scenario"]:
        if stored.is_current and st.button("Put it on the scenario"):
            scenario = visit.call(study_plans.put_on_scenario, stored.id)
            dialogs.close(f"Scenario {scenario.name} has these changes now.")
    elif why := study_plans.why_not_propose(stored, network):
        parts.text(f"It cannot be proposed: {why}.", "note")
    else:
        key = f"propose-{stored.id}"
        dialogs.button("Propose for approval", _propose, stored.id, new_stations, key=key)


@dialogs.dialog("Propose this study?")
def _propose(visit: Visit, study_id: int, new_stations: int) -> None:
    parts.text("Its changes become a plan that somebody else must approve.")
    if new_stations:
        parts.text(
            f"The register gets {words.count(new_stations, 'new station')} with the status "
            "planned, which only an admin can remove."
        )
    if st.button("Propose it", type="primary"):
        work.start(f"study-{study_id}", visit.call(study_plans.propose, study_id))
