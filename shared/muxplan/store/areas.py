"""A network's geography as blobs, and as a local cache that any process can rebuild."""

import json
import shutil
import tempfile
from functools import lru_cache
from pathlib import Path

import shapely

from muxplan.network import Population
from muxplan.radio.terrain.area import Area
from muxplan.radio.terrain.raster import Raster
from muxplan.runtime import cache_dir
from muxplan.store import blobs
from muxplan.store.database import Database
from muxplan.store.tables import Json


def save(db: Database, area: Area, *, dry_run: bool = False) -> Json:
    """Returns the manifest that `load` needs. Each blob has a short transaction of its own."""

    def put(data: bytes) -> str:
        if dry_run:
            return blobs.digest_of(data)
        with db.transaction() as session:
            return blobs.put(session, "area", data)

    def put_raster(raster: Raster | None) -> str | None:
        return put(json.dumps([put(t) for t in raster.tiles()]).encode()) if raster else None

    outlines = {name: outline.wkb_hex for name, outline in area.regions.items()}
    # The usual source is left out, so that an older manifest of the same area stays equal.
    source = {} if area.clutter_source == "heights" else {"clutter_source": area.clutter_source}
    return {
        **source,
        "population": put(area.population.to_bytes()),
        "regions": put(json.dumps(outlines).encode()),
        "terrain": put_raster(area.terrain),
        "clutter": put_raster(area.clutter),
        "predictions": {name: put_raster(raster) for name, raster in area.predictions.items()},
        "cell_km": area.cell_km,
    }


def load(db: Database, manifest: Json) -> Area:
    """The same manifest gives the same object, for as long as it is cached."""
    return _load(db, json.dumps(manifest, sort_keys=True))


@lru_cache(maxsize=32)
def _load(db: Database, manifest_json: str) -> Area:
    manifest = json.loads(manifest_json)
    outlines = json.loads(_get(db, manifest["regions"]))
    return Area(
        population=Population.from_bytes(_get(db, manifest["population"])),
        terrain=_raster(db, manifest["terrain"]) if manifest["terrain"] else None,
        clutter=_raster(db, manifest["clutter"]) if manifest["clutter"] else None,
        regions={name: shapely.from_wkb(wkb) for name, wkb in outlines.items()},
        predictions={name: _raster(db, key) for name, key in manifest["predictions"].items()},
        cell_km=manifest["cell_km"],
        clutter_source=manifest.get("clutter_source", "heights"),
    )


def _get(db: Database, digest: str) -> bytes:
    with db.transaction() as session:
        data = blobs.get(session, "area", digest)
    if data is None:
        raise LookupError(f"blob {digest} is missing from the database")
    return data


def _raster(db: Database, digest: str) -> Raster:
    folder = cache_dir() / "rasters" / digest
    if not folder.is_dir():
        folder.parent.mkdir(parents=True, exist_ok=True)
        # Filled aside and then renamed, so that a folder that exists is whole.
        draft = Path(tempfile.mkdtemp(dir=folder.parent))
        try:
            for number, tile in enumerate(json.loads(_get(db, digest))):
                (draft / f"{number:06}.tif").write_bytes(_get(db, tile))
            draft.rename(folder)
        except OSError:
            if not folder.is_dir():  # otherwise another process was quicker
                raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    return Raster.open(folder)
