"""Finding works and their plans, and the network as it will be during a work."""

from collections.abc import Iterable
from typing import Protocol

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from muxplan.network import Network
from muxplan.store.tables import NetworkRow, PlanRow, ScheduleRow, WorkRow
from muxplan.store.values import StationValues

EXPECTED = ("booked", "under_way")  # in these states a work explains its stations' outage
GONE_WRONG = ("overrun", "deviated")  # in these an incident has taken over
OPEN = (*EXPECTED, *GONE_WRONG)
_EXPECTED = select(WorkRow).filter_by(network_id=bindparam("network"))
_EXPECTED = _EXPECTED.where(WorkRow.state.in_(EXPECTED)).order_by(WorkRow.starts_at, WorkRow.id)


class StationsInWork(Protocol):
    """A work, as a row or as a view."""

    @property
    def stations(self) -> Iterable[str]: ...
    @property
    def reduce_db(self) -> float | None: ...


def expected(session: Session, row: NetworkRow) -> list[WorkRow]:
    """The network's works that are to come or under way, the earliest first."""
    return list(session.scalars(_EXPECTED, {"network": row.id}))


def at_the_same_time(work: WorkRow, works: Iterable[WorkRow]) -> list[WorkRow]:
    return [
        other
        for other in works
        if other.id != work.id and other.starts_at < work.ends_at and work.starts_at < other.ends_at
    ]


def plans_of(session: Session, work: WorkRow) -> list[PlanRow]:
    """All the plans that were ever made for the work, the oldest first."""
    return list(session.scalars(select(PlanRow).filter_by(work_id=work.id).order_by(PlanRow.id)))


def inputs(session: Session, work: WorkRow) -> list[int]:
    """The work's revision, and those of the schedule and the network. Its figures rest on them."""
    schedule = session.get(ScheduleRow, work.network_id)
    return [work.revision, schedule.revision if schedule else 0, work.network.material_version]


def in_force(network: Network, works: Iterable[StationsInWork]) -> Network:
    """The network with these works' stations off air, or reduced below their setting."""
    for work in works:
        stations = network.by_id()
        values: dict[str, StationValues] = {}
        for station in (stations[key] for key in work.stations if key in stations):
            if work.reduce_db is None:
                values[station.id] = {"status": "off_air"}
                continue
            kw = station.erp_kw * 10 ** (-work.reduce_db / 10)
            if station.available_erp_kw is None or kw < station.available_erp_kw:
                values[station.id] = {"available_erp_kw": kw}
        network = network.with_stations(values)
    return network


def lifted(network: Network, works: Iterable[WorkRow]) -> Network:
    """The network with the stations back that have been reported out for these works."""
    values = {key: normal for work in works for key, normal in work.out.items()}
    return network.with_stations(values) if values else network
