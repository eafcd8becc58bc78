"""Turns a password, an identity or a token into a known user."""

import math
import threading
from datetime import timedelta
from functools import cache

from argon2.exceptions import VerificationError
from sqlalchemy import bindparam, delete, func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session, contains_eager

from muxplan.application import finding
from muxplan.application.accounts import audit, users
from muxplan.application.accounts.access import SYSTEM, Actor, require
from muxplan.application.errors import Overloaded, Unauthenticated
from muxplan.store.database import Database, now
from muxplan.store.tables import SignInRow, TokenRow, UserRow

SESSION_HOURS = 12
FREE_ATTEMPTS = 3  # after these, the wait doubles from 2 s
LONGEST_WAIT_S = 300
_hashing = threading.Semaphore(2)  # each hash takes 64 MiB
_VALID_TOKEN = (
    select(TokenRow)
    .filter_by(digest=bindparam("digest"), revoked_at=None)
    .where(TokenRow.expires_at.is_(None) | (TokenRow.expires_at > func.now()))
    .join(TokenRow.user)
    .filter_by(disabled=False)
    .options(contains_eager(TokenRow.user))
)


def authenticate(db: Database, token: str) -> Actor:
    """The user whose API token or dashboard session this is."""
    with db.transaction() as session:
        return _actor(_valid_token(session, token).user)


def with_password(db: Database, name: str, password: str) -> str:
    """Open a session and return its token. An unknown name is treated like a wrong password."""
    key = finding.storable(name.strip().lower()[:200])
    with db.transaction() as session:
        _count_attempt(session, key)
        user = users.find(session, key)
    is_right = _matches(user.password_hash if user else None, password)
    with db.transaction() as session:
        if user and is_right and not user.disabled:
            session.execute(delete(SignInRow).filter_by(name=key))
            return _open_session(session, user, "password")
        # Not for unknown names: strangers could fill the log, and a name may be a stray password.
        if user:
            audit.record(session, SYSTEM, "user.sign_in_failed", user.name)
    raise Unauthenticated("the name or the password is wrong")


def has_password(db: Database, actor: Actor, name: str, password: str) -> bool:
    """Whether this is the user's password already, so that setting it again can be spared."""
    require(actor, "administer")
    with db.transaction() as session:
        user = users.find(session, name)
    return _matches(user.password_hash if user else None, password)


def with_identity(db: Database, name: str) -> str:
    """Open a session for someone whom the caller's identity provider has vouched for."""
    with db.transaction() as session:
        user = users.find(session, name)
        if user is None or user.disabled:
            raise Unauthenticated(f"there is no user {name!r:.60}; ask an admin to add one")
        return _open_session(session, user, "identity provider")


def with_token(db: Database, token: str) -> str:
    """Open a session that ends when this API token is revoked, if not before."""
    with db.transaction() as session:
        parent = _valid_token(session, token)
        if parent.expires_at:
            return token  # a session must not renew itself
        return _open_session(session, parent.user, "token", parent.id)


def sign_out(db: Database, token: str) -> None:
    """Ends a session. An API token is left as it is."""
    with db.transaction() as session:
        row = session.scalar(select(TokenRow).filter_by(digest=users.token_digest(token)))
        if row and row.expires_at and not row.revoked_at:
            row.revoked_at = now(session)
            audit.record(session, _actor(row.user), "user.signed_out", row.user.name)


def _valid_token(session: Session, token: str) -> TokenRow:
    row = session.scalar(_VALID_TOKEN, {"digest": users.token_digest(token)})
    if row is None:
        raise Unauthenticated("the token is unknown, revoked or expired")
    return row


def _count_attempt(session: Session, key: str) -> None:
    """Count an attempt before its password is checked, so that parallel guesses gain nothing."""
    session.execute(insert(SignInRow).values(name=key, attempts=0).on_conflict_do_nothing())
    row = session.get(SignInRow, key, with_for_update=True)
    if row is None:  # somebody has just signed in under this name
        return
    moment = now(session)
    if row.next_at > moment:
        wait_s = math.ceil((row.next_at - moment).total_seconds())
        raise Overloaded(f"too many failed sign-ins; try again in {wait_s} s", wait_s)
    row.attempts += 1
    if row.attempts > FREE_ATTEMPTS:
        wait_s = min(2 ** min(row.attempts - FREE_ATTEMPTS, 20), LONGEST_WAIT_S)
        row.next_at = moment + timedelta(seconds=wait_s)


def _matches(password_hash: str | None, password: str) -> bool:
    with _hashing:
        try:
            users.HASHER.verify(password_hash or _decoy_hash(), password.encode(errors="replace"))
        except VerificationError:
            return False
    return password_hash is not None


@cache
def _decoy_hash() -> str:
    """A hash to check against for an unknown name, so that it takes as long as a known one."""
    return users.HASHER.hash("")


def _open_session(session: Session, user: UserRow, by: str, parent_id: int | None = None) -> str:
    audit.record(session, _actor(user), "user.signed_in", user.name, by=by)
    ends = now(session) + timedelta(hours=SESSION_HOURS)
    return users.issue(session, user, label="session", expires_at=ends, parent_id=parent_id)


def _actor(user: UserRow) -> Actor:
    return Actor(user.name, user.role)
