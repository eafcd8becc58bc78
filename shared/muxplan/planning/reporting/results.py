"""The figures of a coverage report, as they are shown, stored and sent. Counts are people."""

import datetime as dt

from muxplan.network import Standard, Value
from muxplan.network.station import Status
from muxplan.planning.coverage.summary import Obligation


class Served(Value):
    """The people and the assessed area of a region or of the whole, and how much is covered."""

    name: str
    population: int
    covered: int
    area_km2: float
    covered_km2: float


class ModeInUse(Value):
    """A multiplex's mode in one standard and one width of channel."""

    standard: Standard
    mode: str
    bandwidth_mhz: int
    capacity_mbps: float
    required_cn_db: float
    channels: tuple[str, ...]


class UnservedPlace(Value):
    name: str
    people: int


class MultiplexReport(Served):
    expected_covered: int  # each point's people, times the share of its locations served
    covered_if_worse: int  # with every margin `SENSITIVITY_DB` lower
    covered_if_better: int  # and higher
    unserved: dict[str, int]  # by cause
    worst_places: tuple[UnservedPlace, ...]  # where most are unserved, if places have names
    modes: tuple[ModeInUse, ...]
    regions: tuple[Served, ...]


class RegionReport(Value):
    name: str
    population: int
    people_any: int
    people_all: int
    area_km2: float  # that is assessed
    outline_km2: float | None  # all that lies within its outline, if it has one


class StationReport(Value):
    id: str
    site: str
    multiplex: str
    lat: float
    lon: float
    channel: int | None
    frequency_mhz: float
    polarisation: str
    antenna_height_m: float
    standard: Standard
    status: Status
    foreign: bool
    erp_kw: float  # what it radiates
    licensed_erp_kw: float | None
    people: int  # those served whose strongest wanted signal is it, or one of its relays
    people_no_other: int  # of them, those who lose the multiplex if it is silent
    people_no_other_if_turned: int  # and still do, wherever they turn their aerial


class Note(Value):
    topic: str
    text: str


class Source(Note):
    """An input. Its fingerprint is of the values as they were read, and not of a file's bytes."""

    fingerprint: str


class CoverageReport(Value):
    """`people_any` and `people_all` are over every listed multiplex, protected ones too."""

    network: str
    generated: bool  # the data is invented
    subject: str  # which state of the network this is, as a sentence
    date: dt.date  # of that state; it settles the share of DVB-T2 receivers
    prepared_at: dt.datetime
    population: int
    people_any: int
    people_all: int
    area_km2: float
    multiplexes: tuple[MultiplexReport, ...]
    regions: tuple[RegionReport, ...]
    stations: tuple[StationReport, ...]
    obligations: tuple[Obligation, ...]
    inputs: tuple[Source, ...]
    assumptions: tuple[Note, ...]
    known_error: tuple[Note, ...]
    caveats: tuple[str, ...]  # reasons to distrust the fields
