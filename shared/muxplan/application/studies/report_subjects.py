"""Finds the state of a network that a coverage report is asked for."""

import datetime as dt

from sqlalchemy.orm import Session

from muxplan.application.networks import history
from muxplan.application.studies import scenarios, schedules
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.planning.reporting.subject import ReportSubject, day
from muxplan.planning.study_requests import ReportRequest
from muxplan.store import stations
from muxplan.store.database import now
from muxplan.store.tables import Json, NetworkRow, ScheduleRow


def find(
    session: Session, row: NetworkRow, request: ReportRequest, live: Network, moment: dt.datetime
) -> tuple[ReportSubject, Json]:
    """Return the subject, and the manifest of its area. `row` and `live` are as of `moment`."""
    if request.at:
        if request.at > now(session):
            raise InputError("at: that time is still to come; for the future, name a wave")
        version = history.version_at(session, row, request.at)
        past = stations.at_version(session, row, version)
        subject = _live(past, version, request.at, live.settings.zone)
        return subject, history.area_at(session, row, version)
    subject = _live(live, row.version, moment, live.settings.zone)
    if request.scenario:
        scenario = scenarios.find(session, row, request.scenario)
        dated = f", for {day(scenario.date)}" if scenario.date else ""
        subject = ReportSubject(
            Network.model_validate(scenario.content),
            scenario.date or subject.date,
            f"Scenario “{scenario.name}”{dated}, which is not the network on air",
        )
    if request.wave is not None:
        waves = schedules.waves_of(session.get(ScheduleRow, row.id), subject.network)
        subject = subject.after_wave(waves, request.wave)
    return subject, row.area


def _live(network: Network, version: int, moment: dt.datetime, zone: dt.tzinfo) -> ReportSubject:
    local = moment.astimezone(zone)
    description = f"The live network at {local:%H:%M %Z} on {day(local)} (version {version})"
    return ReportSubject(network, moment.astimezone(dt.UTC).date(), description, is_reported=True)
