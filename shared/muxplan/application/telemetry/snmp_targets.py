"""The transmitters that an admin has told the poller to ask, and what comes of asking them."""

import ipaddress
import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator
from sqlalchemy import delete, func, select, tuple_, update
from sqlalchemy.dialects.postgresql import insert

from muxplan.application import finding
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import SYSTEM, Actor, open_network
from muxplan.application.errors import NotFound
from muxplan.application.ingest import readings
from muxplan.application.ingest.merging.newest_wins import refuse
from muxplan.application.telemetry import snmp_profiles
from muxplan.application.telemetry.snmp_profiles import RfFlag, SnmpProfile, rf_state
from muxplan.application.views import View
from muxplan.errors import InputError
from muxplan.network import Station
from muxplan.network.value import Name, Value
from muxplan.store import stations, telemetry
from muxplan.store.database import Database
from muxplan.store.tables import Json, NetworkRow, SnmpTargetRow

AuthProtocol = Literal["md5", "sha", "sha224", "sha256", "sha384", "sha512"]
PrivacyProtocol = Literal["des", "aes", "aes192", "aes256"]

CLAIMED_AT_ONCE = 2000
_HOST_NAME = re.compile(r"(?=.*[A-Za-z])([A-Za-z0-9_-]{1,63}\.)*[A-Za-z0-9_-]{1,63}\.?")


class SnmpTarget(Value):
    """How to read a station or one of its units. A community means v2c, and a user means v3."""

    station: Name
    unit: Name | None = None
    host: str = Field(max_length=253)
    port: int = Field(161, ge=1, le=65535)
    profile: Name
    # Beside the profile's, such as the switch that says which station an N+1 reserve serves.
    rf: tuple[RfFlag, ...] = Field((), max_length=4)
    every_s: float = Field(5, ge=1, le=3600)
    # One of these two turns forward power into ERP.
    gain_db: float | None = Field(None, ge=-60, le=90)
    nominal_forward_w: float | None = Field(None, ge=1e-3, le=1e7)
    community: SecretStr | None = None
    user: Name | None = None
    auth_protocol: AuthProtocol = "sha"
    auth_password: SecretStr | None = None
    privacy_protocol: PrivacyProtocol = "aes"
    privacy_password: SecretStr | None = None
    context: Name | None = None

    @field_validator("host")
    @classmethod
    def _is_one_machine(cls, host: str) -> str:
        if _HOST_NAME.fullmatch(host):
            return host
        try:
            address = ipaddress.ip_address(host)
        except ValueError:
            raise ValueError("it must be a host's name or IP address, with no port") from None
        if address.is_multicast or address.is_unspecified:
            raise ValueError("it must be the address of one machine")
        return str(address)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        """No message may quote a secret, so secrets are checked here and not by their fields."""
        if bool(self.community) == bool(self.user):
            raise ValueError("give either a community, for v2c, or a user, for v3")
        if self.community and (self.auth_password or self.privacy_password or self.context):
            raise ValueError("passwords and a context belong to v3, which needs a user")
        if self.privacy_password and not self.auth_password:
            raise ValueError("a privacy_password needs an auth_password")
        if any(len(each) < 8 for each in (self.auth_password, self.privacy_password) if each):
            raise ValueError("an SNMP v3 password has at least 8 characters")
        if any(len(each) > 255 or not each.isprintable() for each in self._secrets().values()):
            raise ValueError("a community or password has at most 255 printable characters")
        if self.gain_db is not None and self.nominal_forward_w is not None:
            raise ValueError("give gain_db or nominal_forward_w, not both")
        return self

    def with_secrets(self) -> Json:
        return self.model_dump(mode="json") | self._secrets()

    def _secrets(self) -> dict[str, str]:
        return {k: v.get_secret_value() for k, v in self if isinstance(v, SecretStr)}


class SnmpTargetView(View):
    """A target without its secrets."""

    station: str
    unit: str | None
    host: str
    port: int
    profile: str
    every_s: float
    gain_db: float | None
    version: Literal["2c", "3"]
    user: str | None
    error: str | None  # of the last poll


@dataclass(frozen=True)
class Poll:
    """One turn at asking a transmitter."""

    network_id: int
    network: str
    target: SnmpTarget
    profile: SnmpProfile
    last_error: str | None

    @property
    def oids(self) -> list[str]:
        return list(dict.fromkeys([*self.profile.oids, *(flag.oid for flag in self.target.rf)]))

    def outcome(self, answers: Mapping[str, str]) -> "PollOutcome":
        """What the agent's answers, by OID, say about the station and its units."""
        target, power = self.target, self.profile.forward_power
        rf_on = rf_state([*self.profile.rf, *target.rf], answers)
        units = {unit.name: rf_state(unit.rf, answers) for unit in self.profile.unit}
        erp_kw, error = None, None
        if power and power.oid in answers and target.gain_db is not None:
            try:
                erp_kw = power.watts(answers[power.oid]) / 1000 * 10 ** (target.gain_db / 10)
            except ValueError as cause:
                error = f"its forward power {answers[power.oid]!r:.40} was set aside: {cause}"
        elif power and rf_on:
            error = "its forward power is missing, or the target has no gain_db"
        own = {"erp_kw": erp_kw, "rf_on": rf_on}
        said: dict[str | None, Json] = {
            " ".join(filter(None, (target.unit, name))): (
                own | {"rf_on": rf_on is not False} if is_active else {"rf_on": False}
            )
            for name, is_active in units.items()
            if is_active is not None
        }
        if not said and rf_on is None and erp_kw is None:
            error = error or f"it gives none of the values of the profile {self.profile.name!r}"
        elif not said or (rf_on and not any(units.values())):
            said[target.unit] = own
        items = [{"station": target.station, "unit": unit} | each for unit, each in said.items()]
        return PollOutcome(self, items, error)


@dataclass(frozen=True)
class PollOutcome:
    poll: Poll
    readings: Sequence[Json] = ()
    error: str | None = None


def save(
    db: Database, actor: Actor, network: str, targets: Sequence[SnmpTarget]
) -> list[SnmpTargetView]:
    """Add targets, or replace those of the same stations and units. All are stored, or none."""
    with open_network(db, actor, "administer", network) as (session, row):
        by_id, profiles = stations.current(session, row).by_id(), snmp_profiles.by_name(session)
        counts = Counter((target.station, target.unit) for target in targets)
        problems = [
            f"station {key!r} is listed {n} times; give each of its targets another unit"
            for (key, _), n in counts.items()
            if n > 1
        ]
        for target in targets:
            if problem := _problem(target, by_id.get(target.station), profiles):
                problems.append(f"station {target.station!r}: {problem}")
        refuse(problems)
        views = []
        for given in sorted(targets, key=lambda target: (target.station, target.unit or "")):
            target = _with_gain(given, by_id[given.station])
            values: Json = {"target": target.with_secrets(), "every_s": target.every_s}
            values |= {"due_at": func.now(), "error": None}
            put = insert(SnmpTargetRow).values(
                network_id=row.id, station_id=given.station, unit=given.unit or "", **values
            )
            session.execute(put.on_conflict_do_update(constraint="snmp_targets_pk", set_=values))
            views.append(view := _view(target, None))
            detail = view.model_dump(include={"host", "port", "profile", "gain_db"})
            audit.record(
                session, actor, "snmp.target_saved", view.station, network=row.name, **detail
            )
        return views


def list_targets(db: Database, actor: Actor, network: str) -> list[SnmpTargetView]:
    with open_network(db, actor, "administer", network) as (session, row):
        query = select(SnmpTargetRow).filter_by(network_id=row.id)
        rows = session.scalars(query.order_by(SnmpTargetRow.station_id, SnmpTargetRow.unit))
        return [_view(_target(each), each.error) for each in rows]


def remove(db: Database, actor: Actor, network: str, station: str, unit: str | None = None) -> None:
    """Stop polling one unit of a station or, with none, all of them."""
    with open_network(db, actor, "administer", network) as (session, row):
        row, key = row, finding.storable(station)
        drop = delete(SnmpTargetRow).filter_by(network_id=row.id, station_id=key)
        if unit is not None:
            drop = drop.filter_by(unit=finding.storable(unit))
        if not session.connection().execute(drop).rowcount:
            raise NotFound(f"station {station!r:.80} is not polled")
        telemetry.expect_nothing(session, row.id, key)
        audit.record(session, actor, "snmp.target_removed", key, network=row.name)


def claim_due(db: Database) -> list[Poll]:
    """Take the polls that are due and book their next turn, so that no other poller does them."""
    key = SnmpTargetRow.network_id, SnmpTargetRow.station_id, SnmpTargetRow.unit
    pause = SnmpTargetRow.every_s * func.make_interval(0, 0, 0, 0, 0, 0, 1)
    # A turn that lies further ahead than one pause was booked before the clock stepped back.
    is_due = ~SnmpTargetRow.due_at.between(func.now(), func.clock_timestamp() + pause)
    due = select(*key).where(is_due).order_by(SnmpTargetRow.due_at).limit(CLAIMED_AT_ONCE)
    claim = (
        update(SnmpTargetRow)
        .where(tuple_(*key).in_(due.with_for_update(skip_locked=True)))
        .values(due_at=func.now() + pause - timedelta(seconds=0.5))  # pollers look once a second
        .returning(SnmpTargetRow)
        .execution_options(synchronize_session=False)
    )
    with db.transaction() as session:
        claimed = session.scalars(claim).all()
        if not claimed:
            return []
        names = dict(session.execute(select(NetworkRow.id, NetworkRow.name)).all())
        profiles = snmp_profiles.by_name(session)
    polls = []
    for row in claimed:
        target = _target(row)
        if (name := names.get(row.network_id)) and target.profile in profiles:
            polls.append(Poll(row.network_id, name, target, profiles[target.profile], row.error))
    return polls


def record(db: Database, outcomes: Sequence[PollOutcome]) -> None:
    """Store the polls' readings, and note each target whose error has come, gone or changed."""
    by_network: dict[str, list[Json]] = defaultdict(list)
    for outcome in outcomes:
        if outcome.readings:
            by_network[outcome.poll.network] += outcome.readings
    for network, items in by_network.items():
        # Ingest shows what it refuses on the Overview, and the network may have just been removed.
        with suppress(InputError, NotFound):
            readings.add(db, SYSTEM, network, items, is_polled=True)
    for outcome in outcomes:
        if outcome.error != (poll := outcome.poll).last_error:
            which = {"network_id": poll.network_id, "station_id": poll.target.station}
            which["unit"] = poll.target.unit or ""
            with db.transaction() as session:
                note = update(SnmpTargetRow).filter_by(**which).values(error=outcome.error)
                session.connection().execute(note)


def _target(row: SnmpTargetRow) -> SnmpTarget:
    """A rename changes the row's station, and not the one inside its JSON."""
    return SnmpTarget.model_validate(row.target | {"station": row.station_id})


def _problem(
    target: SnmpTarget, station: Station | None, profiles: Mapping[str, SnmpProfile]
) -> str | None:
    if station is None:
        return "the network has no such station"
    if target.profile not in profiles:
        return f"there is no profile {target.profile!r}; there are {', '.join(profiles)}"
    has_ratio = target.gain_db is not None or (target.nominal_forward_w and station.nominal_erp_kw)
    if profiles[target.profile].forward_power and not has_ratio:
        return "give gain_db, or the nominal_forward_w at which it has its nominal ERP"
    return None


def _with_gain(target: SnmpTarget, station: Station) -> SnmpTarget:
    """The ratio belongs to the antenna and its feeder, so it stays if the nominal ERP changes."""
    if not (target.nominal_forward_w and station.nominal_erp_kw):
        return target
    gain_db = 10 * math.log10(1000 * station.nominal_erp_kw / target.nominal_forward_w)
    return SnmpTarget.checked(**dict(target) | {"gain_db": gain_db, "nominal_forward_w": None})


def _view(target: SnmpTarget, error: str | None) -> SnmpTargetView:
    return SnmpTargetView.of(target, version="3" if target.user else "2c", error=error)
