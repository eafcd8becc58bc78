"""Who may do what. Every use case asks here, whether the API, the CLI or a page called it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.errors import Forbidden
from muxplan.store.database import Database
from muxplan.store.tables import NetworkRow

Action = Literal["read", "update", "plan", "decide", "limits", "remove", "administer"]

ROLES = ("viewer", "engineer", "approver", "admin")
# For each action: how a refusal words it, and the roles that may do it.
_RULES: dict[Action, tuple[str, tuple[str, ...]]] = {
    "read": ("read this", ROLES),
    "update": ("change a network or add measurements", ("engineer", "admin")),
    "plan": ("request or edit a plan", ("engineer", "admin")),
    "decide": ("approve, reject or roll back a plan", ("approver", "admin")),
    "limits": ("change a limit", ("admin",)),
    "remove": ("remove or rename a station, or delete a network", ("admin",)),
    "administer": ("manage users, webhooks or dead letters", ("admin",)),
}


@dataclass(frozen=True)
class Actor:
    """Whoever calls a use case: a user, or a part of the system."""

    name: str
    role: str


# No user's name may have brackets, so none can pass for one of these.
LOCAL = Actor("(local)", "admin")  # whoever has the database's own password
BROKER = Actor("(kafka)", "engineer")
SYSTEM = Actor("(system)", "engineer")


def may(actor: Actor, action: Action) -> bool:
    # A decision must be a known person's, or nobody could tell a self-approval.
    if actor == LOCAL and action == "decide":
        return False
    _, roles = _RULES[action]
    return actor.role in roles


def require(actor: Actor, action: Action, about: str = "") -> None:
    """Raise `Forbidden` unless the actor may do this. `about` names the thing in the refusal."""
    if not may(actor, action):
        what, roles = _RULES[action]
        refusal = f"only a user with the role {' or '.join(roles)} may {what}"
        raise Forbidden(f"{about}: {refusal}" if about else refusal)


@contextmanager
def open_network(
    db: Database, actor: Actor, action: Action, name: str, *, lock: bool = False
) -> Iterator[tuple[Session, NetworkRow]]:
    """How most use cases begin: check the role, open a transaction, and find the network."""
    require(actor, action)
    with db.transaction() as session:
        yield session, finding.network(session, name, lock=lock)
