"""Users and their API tokens."""

import re
import secrets
from typing import Any

from argon2 import PasswordHasher
from sqlalchemy import func, select, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import ROLES, Actor, require
from muxplan.application.errors import Conflict, NotFound
from muxplan.application.views import TokenView, UserView
from muxplan.errors import InputError
from muxplan.store.blobs import digest_of
from muxplan.store.database import Database, now
from muxplan.store.tables import TokenRow, UserRow

PASSWORD_LENGTHS = range(8, 1025)
HASHER = PasswordHasher()
_NAME = re.compile(r"\w([\w.@+' -]{0,198}\w)?")


def add(db: Database, actor: Actor, name: str, role: str, password: str | None = None) -> str:
    """Add a user, and return their first API token, which cannot be read again."""
    require(actor, "administer")
    if not _NAME.fullmatch(name):
        raise InputError(f"the name {name!r:.60} may hold only letters, digits and . @ + ' - _")
    values = {"name": name, "role": _role(role), "password_hash": _hash(password)}
    with db.transaction() as session:
        user = session.scalar(
            insert(UserRow).values(values).on_conflict_do_nothing().returning(UserRow)
        )
        if user is None:
            raise Conflict(f"there is a user {name!r} already")
        audit.record(session, actor, "user.added", name, role=role)
        return issue(session, user, label="first token")


def change(
    db: Database,
    actor: Actor,
    name: str,
    *,
    role: str | None = None,
    password: str | None = None,
    disabled: bool | None = None,
) -> UserView:
    """Change a user's role or password, or disable them. What is None stays as it is.

    Anyone may change their own password. A new password ends the user's sessions.
    """
    if name != actor.name or role is not None or disabled is not None:
        require(actor, "administer")
    password_hash = _hash(password)
    with db.transaction() as session:
        user = _existing(session, name)
        user.role = user.role if role is None else _role(role)
        user.disabled = user.disabled if disabled is None else disabled
        if password_hash:
            user.password_hash = password_hash
            sessions = update(TokenRow).filter_by(user_id=user.id, revoked_at=None)
            sessions = sessions.where(TokenRow.expires_at.is_not(None))
            session.execute(sessions.values(revoked_at=now(session)))
        detail: dict[str, Any] = {"role": user.role, "disabled": user.disabled}
        audit.record(session, actor, "user.changed", name, new_password=bool(password), **detail)
        return UserView.of(user)


def list_users(db: Database, actor: Actor) -> list[UserView]:
    require(actor, "administer")
    with db.transaction() as session:
        return [UserView.of(user) for user in session.scalars(select(UserRow).order_by("name"))]


def new_token(db: Database, actor: Actor, name: str, label: str = "") -> str:
    _require_self_or_admin(actor, name)
    with db.transaction() as session:
        user, label = _existing(session, name), finding.storable(label)
        audit.record(session, actor, "token.issued", user.name, label=label)
        return issue(session, user, label=label)


def list_tokens(db: Database, actor: Actor, name: str) -> list[TokenView]:
    _require_self_or_admin(actor, name)
    with db.transaction() as session:
        user = _existing(session, name)
        tokens = session.scalars(select(TokenRow).filter_by(user_id=user.id).order_by("id"))
        return [TokenView.of(token, user=user.name) for token in tokens]


def revoke_token(db: Database, actor: Actor, token_id: int) -> None:
    with db.transaction() as session:
        token = finding.by_id(session, TokenRow, token_id, "token")
        _require_self_or_admin(actor, token.user.name)
        revoked = update(TokenRow).filter_by(revoked_at=None).values(revoked_at=now(session))
        session.execute(revoked.where((TokenRow.id == token_id) | (TokenRow.parent_id == token_id)))
        audit.record(session, actor, "token.revoked", token.user.name, token_id=token_id)


def find(session: Session, name: str) -> UserRow | None:
    same = func.lower(UserRow.name) == func.lower(finding.storable(name))
    return session.scalar(select(UserRow).where(same))


def issue(session: Session, user: UserRow, **values: Any) -> str:
    """Make a token for the user and return it. Only its digest is stored."""
    token = f"mxp_{secrets.token_urlsafe(32)}"
    session.add(TokenRow(user_id=user.id, digest=token_digest(token), **values))
    return token


def token_digest(token: str) -> str:
    """A token is 256 random bits, so a fast hash is safe."""
    return digest_of(token.encode(errors="replace"))


def _existing(session: Session, name: str) -> UserRow:
    if user := find(session, name):
        return user
    raise NotFound(f"there is no user {name!r:.60}")


def _require_self_or_admin(actor: Actor, name: str) -> None:
    if name != actor.name:
        require(actor, "administer")


def _role(role: str) -> str:
    if role not in ROLES:
        raise InputError(f"the role must be one of {', '.join(ROLES)}, not {role!r:.60}")
    return role


def _hash(password: str | None) -> str | None:
    if password is None:
        return None
    if len(password) not in PASSWORD_LENGTHS:
        raise InputError(
            f"a password needs from {PASSWORD_LENGTHS[0]} to {PASSWORD_LENGTHS[-1]} characters"
        )
    return HASHER.hash(password.encode(errors="replace"))
