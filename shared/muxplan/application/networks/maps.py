"""Maps of all the land. Workers draw the tiles that somebody looks at, and a job keeps each."""

import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from sqlalchemy import func, select

from muxplan.application import finding, jobs
from muxplan.application.accounts.access import Actor, open_network, require
from muxplan.application.errors import NotFound
from muxplan.arrays import Floats
from muxplan.store import blobs, queue
from muxplan.store.database import Database
from muxplan.store.tables import JobRow

if TYPE_CHECKING:
    from muxplan.radio.terrain.tiles import Tile

_FAILED = ("failed", "set_aside", "cancelled")
MOST_WAITING = 24  # tiles of one network; a page asks for the rest as these are done


@dataclass(frozen=True)
class TileState:
    job_id: int | None  # the newest job that drew it
    is_stale: bool  # the network has changed since then
    is_coming: bool
    error: str | None


def tiles(
    db: Database,
    actor: Actor,
    network: str,
    station: str | None,
    wanted: Sequence["Tile"],
    others: Sequence["Tile"] = (),
) -> dict["Tile", TileState]:
    """Say how these tiles stand, of a station's field or else of the multiplexes' coverage.

    A `wanted` tile that is missing or out of date is queued. The `others` are only looked up.
    """
    with open_network(db, actor, "read", network) as (session, row):
        requests = {tile: {"station": station, "tile": vars(tile)} for tile in (*others, *wanted)}
        keys = {
            tile: blobs.digest_of(json.dumps([request, row.area], sort_keys=True).encode())
            for tile, request in requests.items()
        }
        own = JobRow.network_id == row.id, JobRow.kind == "map"
        query = select(JobRow).where(*own, JobRow.key.in_(keys.values())).order_by(JobRow.id)
        known = session.scalars(query).all()
        newest = {job.key: job for job in known}
        drawn = {job.key: job for job in known if job.state == "done"}
        waiting = select(func.count(JobRow.id)).where(*own, JobRow.state.in_(queue.OPEN))
        room = MOST_WAITING - session.execute(waiting).scalar_one()
        states = {}
        for tile, key in keys.items():
            last, done = newest.get(key), drawn.get(key)
            is_stale = done is not None and (done.result or {})["version"] < row.material_version
            # One that failed would only fail again, until the network changes.
            is_current = last is not None and last.parameters["version"] >= row.material_version
            failed = last if last and is_current and last.state in _FAILED else None
            is_coming = tile in wanted and (done is None or is_stale) and not failed
            if is_coming and room > 0 and not (last and last.state in queue.OPEN):
                jobs.enqueue(
                    session, row, "map", requests[tile] | {"version": row.version}, key=key
                )
                room -= 1
            error = failed.error if failed else None
            states[tile] = TileState(done.id if done else None, is_stale, is_coming, error)
        return states


def values(db: Database, actor: Actor, job_id: int, multiplex: str, layer: str) -> Floats:
    """One layer of a drawn tile [rows, columns]. A station's field has the multiplex ""."""
    require(actor, "read")
    with db.transaction() as session:
        job = finding.by_id(session, JobRow, job_id, "job")
        data = blobs.get(session, "result", job.result_blob or "")
    if data is None or [multiplex, layer] not in (layers := (job.result or {})["layers"]):
        raise NotFound("this map is no longer kept")
    return np.asarray(np.load(io.BytesIO(data))[f"arr_{layers.index([multiplex, layer])}"])
