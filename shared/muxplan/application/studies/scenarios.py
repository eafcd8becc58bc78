"""Copies of a network to experiment on. Nothing here touches what is live."""

from collections import defaultdict

from sqlalchemy import or_, select
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor, open_network, require
from muxplan.application.errors import Conflict, NotFound
from muxplan.application.studies import schedules
from muxplan.application.views import ScenarioView
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.planning.plans.wording import counted
from muxplan.planning.switchover.schedule import pending
from muxplan.planning.what_if.variants import Variant, varied
from muxplan.radio.propagation import model_range
from muxplan.store import queue, stations
from muxplan.store.database import Database, now
from muxplan.store.tables import JobRow, Json, NetworkRow, ScenarioRow, ScheduleRow

MAX_SCENARIOS, MAX_NAME = 100, 80
LIVE = "live"


def list_scenarios(db: Database, actor: Actor, network: str) -> list[ScenarioView]:
    with open_network(db, actor, "read", network) as (session, row):
        query = select(ScenarioRow).filter_by(network_id=row.id).order_by(ScenarioRow.name)
        return [ScenarioView.of(each, network=row.name) for each in session.scalars(query)]


def get(db: Database, actor: Actor, network: str, name: str) -> Network:
    require(actor, "read")
    with db.transaction() as session:
        return Network.model_validate(
            find(session, finding.network(session, network), name).content
        )


def create(
    db: Database, actor: Actor, network: str, name: str, *, copy_of: str | None = None
) -> ScenarioView:
    """Make a scenario as a copy of the live network, or of the scenario named `copy_of`."""
    require(actor, "plan")
    _check_name(name)
    with db.transaction() as session:
        row = finding.network(session, network, lock=True)
        names = session.scalars(select(ScenarioRow.name).filter_by(network_id=row.id)).all()
        if name in names:
            raise Conflict(f"there is a scenario {name!r} already")
        if len(names) >= MAX_SCENARIOS:
            raise Conflict(f"a network may have {MAX_SCENARIOS} scenarios; remove one first")
        source = find(session, row, copy_of) if copy_of else None
        live = stations.current(session, row)
        scenario = ScenarioRow(
            network_id=row.id,
            name=name,
            content=source.content if source else live.model_dump(mode="json"),
            date=source.date if source else None,
            copied_version=source.copied_version if source else row.version,
            created_by=actor.name,
            updated_at=now(session),
        )
        session.add(scenario)
        return _recorded(session, actor, row, scenario, "scenario.created")


def change(db: Database, actor: Actor, network: str, name: str, variant: Variant) -> ScenarioView:
    """Apply the variant's changes to the scenario called `name`."""
    with open_network(db, actor, "plan", network) as (session, row):
        scenario = find(session, row, name, lock=True)
        content, warnings = Network.model_validate(scenario.content), list[str]()
        if variant.after_wave is not None:
            schedule = session.get(ScheduleRow, row.id)
            copied = stations.at_version(session, row, scenario.copied_version)
            content = _unswitched(content, copied, schedule)
            content, warnings = _after_wave(scenario, content, schedule, variant.after_wave)
        content, scenario.date = varied(content, variant), variant.date or scenario.date
        model_range.check(content.stations, content.settings)
        save(session, scenario, content)
        warnings += _above_their_limits(content, {str(item["id"]) for item in variant.stations})
        shown = _recorded(session, actor, row, scenario, "scenario.changed")
        return shown.changed(warnings=warnings)


def _unswitched(content: Network, copied: Network, schedule: ScheduleRow | None) -> Network:
    """Take back the schedule's switches that the network lacked when the scenario was copied."""
    known, former = content.by_id(), copied.by_id()
    tunings = {key: s.model_dump(include={"standard", "channel"}) for key, s in former.items()}
    start, back = content.with_stations(tunings), defaultdict[str, Json](dict)
    for wave in schedules.waves_of(schedule, start):
        for key, values in pending(wave.entries, start).items():
            made = (name for name, value in values.items() if getattr(known[key], name) == value)
            back[key] |= {name: tunings[key][name] for name in made}
    return content.with_stations(back)


def _after_wave(
    scenario: ScenarioRow, content: Network, schedule: ScheduleRow | None, number: int
) -> tuple[Network, list[str]]:
    """Make the switches up to this wave."""
    waves = schedules.waves_of(schedule, content)
    passed = [wave for wave in waves if wave.number <= number]
    if not passed or passed[-1].number != number:
        raise InputError(f"the schedule has no wave {number}")
    switches = pending((entry for wave in passed for entry in wave.entries), content)
    scenario.date = passed[-1].date
    later = [entry for wave in waves[len(passed) :] for entry in wave.entries]
    ahead = {key for e in later for key in e.stations} - pending(later, content).keys()
    warning = f"{counted(len(ahead), 'station')} of later waves had switched already, and stay so."
    return content.with_stations(switches), [warning] if ahead else []


def _above_their_limits(content: Network, ids: set[str]) -> list[str]:
    return [
        f"{s.label} has {s.erp_kw:g} kW, and its {'assumed' if s.assumed_limits else 'licensed'} "
        f"maximum is {s.max_erp_kw:.4g} kW."
        for s in content.stations
        if s.id in ids and s.erp_kw > s.max_erp_kw * (1 + 1e-6)
    ]


def remove(db: Database, actor: Actor, network: str, name: str) -> None:
    """Delete a scenario, and cancel the studies of it that have not finished."""
    with open_network(db, actor, "plan", network, lock=True) as (session, row):
        session.delete(find(session, row, name, lock=True))
        is_of_it = or_(*(JobRow.parameters[key].astext == name for key in ("scenario", "against")))
        unfinished = select(JobRow).filter_by(network_id=row.id, kind="study")
        unfinished = unfinished.where(is_of_it, JobRow.state.in_(queue.OPEN))
        for job in session.scalars(unfinished.with_for_update(key_share=True)):
            queue.finish(session, job, "superseded", f"Cancelled: scenario {name!r} was removed.")
        audit.record(session, actor, "scenario.removed", name, network=row.name)


def find(session: Session, row: NetworkRow, name: str, *, lock: bool = False) -> ScenarioRow:
    query = select(ScenarioRow).filter_by(network_id=row.id, name=finding.storable(name))
    scenario = session.scalar(query.with_for_update() if lock else query)
    if scenario is None:
        raise NotFound(f"network {row.name!r} has no scenario {name!r:.80}")
    return scenario


def save(session: Session, scenario: ScenarioRow, content: Network) -> None:
    scenario.content, scenario.updated_at = content.model_dump(mode="json"), now(session)
    scenario.revision += 1


def _check_name(name: str) -> None:
    is_plain = name.isprintable() and "/" not in name and name == name.strip(". ")
    if not is_plain or not 0 < len(name) <= MAX_NAME or name.casefold() == LIVE:
        raise InputError(
            f"a scenario's name has 1 to {MAX_NAME} characters and no slash, does not start or "
            f"end with a dot or a space, and is not {LIVE!r}"
        )


def _recorded(
    session: Session, actor: Actor, row: NetworkRow, scenario: ScenarioRow, action: str
) -> ScenarioView:
    session.flush()
    audit.record(session, actor, action, scenario.name, network=row.name)
    return ScenarioView.of(scenario, network=row.name)
