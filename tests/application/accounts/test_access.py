import inspect
import pkgutil
from importlib import import_module

import pytest
from sqlalchemy import text

from muxplan import application
from muxplan.application.accounts import audit, sign_in, users
from muxplan.application.accounts.access import LOCAL, ROLES, Actor, open_network
from muxplan.application.errors import Conflict, Forbidden, NotFound, Overloaded, Unauthenticated
from muxplan.application.ingest import station_updates, uploads
from muxplan.application.plans import decisions, proposals
from muxplan.errors import InputError

PASSWORD = "correct horse"


def use_cases():
    for found in pkgutil.walk_packages(application.__path__, "muxplan.application."):
        for name, function in inspect.getmembers(import_module(found.name), inspect.isfunction):
            if (
                list(inspect.signature(function).parameters)[:2] == ["db", "actor"]
                and name[0] != "_"
                and function is not open_network  # the gate itself
            ):
                yield function


def test_every_use_case_asks_the_gate(db):
    users.add(db, LOCAL, "viewer", "viewer")
    found = set(use_cases())
    assert len(found) > 30
    for function in found:
        rest = list(inspect.signature(function).parameters.values())[2:]
        needed = {each.name: 1 for each in rest if each.default is each.empty}
        if "table" in needed:  # the kind of table says which right is needed
            needed["table"] = uploads.STATIONS
        with pytest.raises(Forbidden):
            function(db, Actor("stranger", "no role"), **needed)


@pytest.mark.parametrize(
    ("use_case", "arguments", "roles"),
    [
        (proposals.get, (1,), set(ROLES)),
        (station_updates.update_stations, ("none", []), {"engineer", "admin"}),
        (proposals.edit, (1, []), {"engineer", "admin"}),
        (decisions.approve, (1,), {"approver", "admin"}),
        (decisions.reject, (1, ""), {"approver", "admin"}),
        (decisions.roll_back, (1, ""), {"approver", "admin"}),
        (users.new_token, ("nobody",), {"admin"}),
    ],
)
def test_roles(db, use_case, arguments, roles):
    for role in ROLES:
        with pytest.raises(NotFound if role in roles else Forbidden):
            use_case(db, Actor(role, role), *arguments)


def test_secrets_are_stored_only_as_hashes(db):
    token = users.add(db, LOCAL, "engineer", "engineer", PASSWORD)
    session_token = sign_in.with_password(db, "Engineer ", PASSWORD)
    assert sign_in.authenticate(db, session_token) == Actor("engineer", "engineer")
    with db.transaction() as session:
        tables = (
            text(f"SELECT t::text FROM {name} t") for name in ("users", "tokens", "audit_log")
        )
        stored = " ".join(row for table in tables for row in session.scalars(table))
    assert "$argon2id$" in stored
    assert not any(secret in stored for secret in (token, session_token, PASSWORD))


def test_revoking_a_token_ends_it_and_its_sessions_but_signing_out_does_not(db):
    token = users.add(db, LOCAL, "viewer", "viewer")
    viewer = sign_in.authenticate(db, token)
    ended, kept = sign_in.with_token(db, token), sign_in.with_token(db, token)
    sign_in.sign_out(db, ended)
    sign_in.sign_out(db, token)
    assert sign_in.authenticate(db, kept) == sign_in.authenticate(db, token) == viewer
    with pytest.raises(Unauthenticated):
        sign_in.authenticate(db, ended)
    users.revoke_token(db, viewer, users.list_tokens(db, viewer, "viewer")[0].id)
    for refused in (token, kept, "", "\0\ud800"):
        with pytest.raises(Unauthenticated):
            sign_in.authenticate(db, refused)


def test_a_session_ends_with_time_a_new_password_or_its_user(db):
    users.add(db, LOCAL, "viewer", "viewer")

    def expire():
        with db.transaction() as session:
            session.execute(text("UPDATE tokens SET expires_at = now() WHERE label = 'session'"))

    for end in (
        expire,
        lambda: users.change(db, Actor("viewer", "viewer"), "viewer", password=PASSWORD),
        lambda: users.change(db, LOCAL, "viewer", disabled=True),
    ):
        token = sign_in.with_identity(db, "viewer")
        end()
        with pytest.raises(Unauthenticated):
            sign_in.authenticate(db, token)
    with pytest.raises(Forbidden):
        users.change(db, Actor("viewer", "viewer"), "viewer", role="admin")


@pytest.mark.parametrize("name", ["approver", "nobody"])
def test_failed_sign_ins_are_slowed_whether_or_not_the_name_exists(db, name):
    users.add(db, LOCAL, "approver", "approver", PASSWORD)
    for _ in range(sign_in.FREE_ATTEMPTS):
        with pytest.raises(Unauthenticated, match="the name or the password is wrong"):
            sign_in.with_password(db, name, "")
    with db.transaction() as session:
        session.execute(text("UPDATE sign_in_attempts SET attempts = attempts + 5"))
    with pytest.raises(Unauthenticated):
        sign_in.with_password(db, name, "a wrong guess")
    with pytest.raises(Overloaded) as slowed:
        sign_in.with_password(db, name, PASSWORD)
    assert 32 < slowed.value.retry_after_s <= 64
    logged = audit.search(db, LOCAL, action="user.sign_in_failed").items
    assert len(logged) == (4 if name == "approver" else 0)


def test_bad_users_are_refused(db):
    users.add(db, LOCAL, "admin", "admin")
    with pytest.raises(Conflict):
        users.add(db, LOCAL, "Admin", "viewer")
    for bad in [("(system)", "admin"), ("", "admin"), ("a", "owner"), ("a", "admin", "short")]:
        with pytest.raises(InputError):
            users.add(db, LOCAL, *bad)
    assert [user.name for user in users.list_users(db, LOCAL)] == ["admin"]


def test_the_audit_log_filters_and_pages(db):
    for role in ROLES:
        users.add(db, LOCAL, role, role)
    users.new_token(db, Actor("viewer", "viewer"), "viewer", "100% mine")
    first = audit.search(db, LOCAL, action="user.", limit=3)
    second = audit.search(db, LOCAL, action="user.", limit=3, cursor=first.next)
    assert [entry.subject for entry in first.items + second.items] == list(ROLES[::-1])
    newest = audit.search(db, LOCAL).items[0]
    for query in ({"user": "viewer"}, {"text": "%"}, {"since": newest.at}):
        assert audit.search(db, LOCAL, **query).items == [newest]
    assert audit.actions(db, LOCAL) == ["token.issued", "user.added"]
