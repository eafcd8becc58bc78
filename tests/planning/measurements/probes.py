"""A simulated network whose true fields differ from the model's, and probes that read them."""

from datetime import UTC, datetime, timedelta

import numpy as np

from muxplan.network import Network, Population, Settings
from muxplan.planning.measurements import drift, residuals
from muxplan.radio import geodesy
from muxplan.radio.terrain.area import Area

START = datetime(2026, 1, 5, tzinfo=UTC)
AREA = Area(Population.at(52, 20))
SCATTER_DB = 5.5


def at(hour):
    return START + timedelta(hours=hour)


class World:
    """Stations 60 km apart on one channel, each with probes round it."""

    def __init__(self, seed, *, stations=6, probes=4, place_db=SCATTER_DB, noise_db=SCATTER_DB):
        self.random, self.noise_db = np.random.default_rng(seed), noise_db
        settings = Settings(propagation={"model": "free-space"})
        common = {"lat": 52, "antenna_height_m": 100, "multiplex": "A", "channel": 43, "erp_kw": 1}
        masts = [
            settings.new_station(common | {"id": f"S{n}", "lon": 20 + 0.9 * n})
            for n in range(stations)
        ]
        self.history = [(None, Network(name="world", settings=settings, stations=masts))]
        self.owner = np.repeat(np.arange(stations), probes)
        self.lat, self.lon = geodesy.destination(
            52,
            20 + 0.9 * self.owner,
            self.random.uniform(0, 360, len(self.owner)),
            self.random.uniform(3, 15, len(self.owner)),
        )
        distance_km = np.array([geodesy.distance_km(52, m.lon, self.lat, self.lon) for m in masts])
        self.model_dbuvm = 106.9 - 20 * np.log10(distance_km)
        # The hidden truth, which tests alter: the error at each probe and of each station.
        self.place_db = self.random.normal(0, place_db, len(self.owner))
        self.station_db = np.zeros(stations)
        self.silent = np.zeros(len(self.owner), bool)
        self.hour, self.normals, self._columns = 0, {}, []

    @property
    def network(self):
        return self.history[-1][1]

    def change(self, changes):
        self.history.append((at(self.hour), self.network.with_stations(changes)))

    def run(self, hours, *, every_min=10, named=True, wild=0.05):
        true_db = self.station_db + 10 * np.log10(np.maximum(self.network.radiated_kw(), 1e-9))
        true_dbuvm = self.model_dbuvm + true_db[:, None]
        if named:
            level = true_dbuvm[self.owner, np.arange(len(self.owner))]
        else:
            level = 10 * np.log10((10 ** (true_dbuvm / 10)).sum(axis=0))
        minutes = np.arange(round(self.hour * 60), round((self.hour + hours) * 60), every_min)
        minute, probe = (a.ravel() for a in np.meshgrid(minutes, np.flatnonzero(~self.silent)))
        field = (level + self.place_db)[probe] + self.random.normal(0, self.noise_db, len(probe))
        field += (self.random.random(len(probe)) < wild) * self.random.uniform(-50, 30, len(probe))
        station = np.char.add("S", self.owner[probe].astype(str)) if named else [""] * len(probe)
        self._columns.append(
            (
                np.char.add("P", probe.astype(str)),
                station,
                np.full(len(probe), 43),
                START.timestamp() + 60 * minute,
                self.lat[probe],
                self.lon[probe],
                np.zeros(len(probe)),
                field,
            )
        )
        self.hour += hours

    def fade(self, hours, size_db, memory_h):
        """Run while each probe's level wanders slowly, on its own."""
        kept, steady_db = np.exp(-0.25 / memory_h), self.place_db
        fading_db = self.random.normal(0, size_db, len(steady_db))
        for _ in range(4 * hours):
            fresh_db = self.random.normal(0, size_db, len(steady_db))
            fading_db = kept * fading_db + np.sqrt(1 - kept**2) * fresh_db
            self.place_db = steady_db + fading_db
            self.run(0.25, every_min=5)
        self.place_db = steady_db

    def residuals(self, last_hours=1000):
        columns = [np.concatenate(column) for column in zip(*self._columns, strict=True)]
        self._columns = [columns]
        recent = columns[3] >= at(self.hour - last_hours).timestamp()
        readings = residuals.Readings(*(column[recent] for column in columns))
        return residuals.compare(readings, self.history, AREA)

    def check(self, last_hours=1000):
        """Look for drift and act on it, as the running system does."""
        findings = drift.detect(self.residuals(last_hours), self.normals)
        self.normals = findings.model_dump(mode="json")["normals"]
        if findings.changes:
            self.change({c.station: {"deviation_db": c.deviation_db} for c in findings.changes})
        return list(findings.changes)

    def watch(self, hours, *, every_h, last_hours=1000, **how):
        changes = []
        for _ in range(round(hours / every_h)):
            self.run(every_h, **how)
            changes += self.check(last_hours)
        return changes
