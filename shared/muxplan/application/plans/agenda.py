"""What still has to be planned for a network, and which incidents are over."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sqlalchemy.orm import Session

from muxplan.application.incidents import settling, tracking
from muxplan.application.plans import overlap, remedies, states
from muxplan.network import Network
from muxplan.store import stations
from muxplan.store.database import now
from muxplan.store.tables import IncidentRow, NetworkRow, PlanRow
from muxplan.store.values import Remedy


@dataclass(frozen=True)
class Agenda:
    incidents: list[IncidentRow]  # those that want a plan, and have none open
    remedies: dict[str, Remedy]  # those that want a way back, and have none open

    def __bool__(self) -> bool:
        return bool(self.incidents or self.remedies)


def read(session: Session, row: NetworkRow, network: Network | None = None) -> Agenda:
    incidents, plans = tracking.open_incidents(session, row), states.of(session, row, *states.OPEN)
    waiting = [each for each in incidents if each.pending and not has_answer(each, plans)]
    if not row.remedies:
        return Agenda(waiting, {})
    taken = {step.station for plan in plans if plan.kind == "way_back" for step in plan.steps}
    for plan in states.in_progress(session, row, now(session)):
        taken |= {step.station for step in overlap.ordered_steps(plan)}
    unneeded = remedies.no_longer_needed(row, incidents, network or stations.baseline(session, row))
    return Agenda(
        waiting, {key: each for key, each in unneeded.items() if not each.held and key not in taken}
    )


def plans_for(incident: IncidentRow, plans: Iterable[PlanRow]) -> list[PlanRow]:
    """Those of the plans that make up for the incident. A way back does not."""
    return [plan for plan in plans if incident.id in plan.incident_ids and plan.kind != "way_back"]


def has_answer(incident: IncidentRow, plans: Iterable[PlanRow]) -> bool:
    """An alternative that has outlived its run's recommended plan must not hold up a new run."""
    return any(not plan.is_mere_alternative for plan in plans_for(incident, plans))


def follow_up(session: Session, row: NetworkRow) -> Agenda:
    """Close the incidents that are over, and ask for a run if something waits for a plan."""
    network = stations.baseline(session, row)
    agenda = read(session, row, network)
    if agenda and row.run_due_at is None:
        settling.ask_for_run(row)
    plans = states.of(session, row, *states.OPEN)
    for incident in tracking.open_incidents(session, row):
        if _is_over(incident, network, plans, agenda):
            tracking.close(session, incident)
    return agenda


def _is_over(
    incident: IncidentRow, network: Network, plans: Sequence[PlanRow], agenda: Agenda
) -> bool:
    """Whether it has its answer, its stations are back, and its way back has been settled."""
    own = [plan for plan in plans if incident.id in plan.incident_ids]
    causes = {cause for remedy in agenda.remedies.values() for cause in remedy.causes}
    return not (
        incident.pending
        or tracking.failed_stations([incident], network)
        or any(plan.kind == "way_back" or plan.state != "proposed" for plan in own)
        or causes.intersection(incident.stations)
    )
