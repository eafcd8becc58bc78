"""Copies of a network to experiment on. Nothing here touches what is live."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor, require
from muxplan.application.errors import Conflict, NotFound
from muxplan.application.studies import schedules
from muxplan.application.views.switchover import ScenarioView
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.planning.switchover.schedule import pending
from muxplan.planning.what_if.variants import Variant, varied
from muxplan.radio.propagation import model_range
from muxplan.store import stations
from muxplan.store.database import Database, now
from muxplan.store.tables import NetworkRow, ScenarioRow, ScheduleRow

MAX_SCENARIOS, MAX_NAME = 100, 80
LIVE = "live"


def list_scenarios(db: Database, actor: Actor, network: str) -> list[ScenarioView]:
    require(actor, "read")
    with db.transaction() as session:
        row = finding.network(session, network)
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
    require(actor, "plan")
    with db.transaction() as session:
        row = finding.network(session, network)
        scenario = find(session, row, name, lock=True)
        content = Network.model_validate(scenario.content)
        if variant.after_wave is not None:
            waves = schedules.waves_of(session.get(ScheduleRow, row.id), content)
            passed = [wave for wave in waves if wave.number <= variant.after_wave]
            if not passed or passed[-1].number != variant.after_wave:
                raise InputError(f"the schedule has no wave {variant.after_wave}")
            switches = pending((entry for wave in passed for entry in wave.entries), content)
            content, scenario.date = content.with_stations(switches), passed[-1].date
        content, scenario.date = varied(content, variant), variant.date or scenario.date
        model_range.check(content.stations, content.settings)
        save(session, scenario, content)
        return _recorded(session, actor, row, scenario, "scenario.changed")


def remove(db: Database, actor: Actor, network: str, name: str) -> None:
    require(actor, "plan")
    with db.transaction() as session:
        row = finding.network(session, network)
        session.delete(find(session, row, name, lock=True))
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
