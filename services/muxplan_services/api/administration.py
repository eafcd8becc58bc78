"""Routes for users, tokens, the audit log, dead letters and webhooks."""

from typing import Annotated, Any, Literal

import pydantic_core
from fastapi import APIRouter, Body
from pydantic import AwareDatetime

from muxplan.application import views
from muxplan.application.accounts import audit, users
from muxplan.application.ingest import messages
from muxplan.application.messaging import dead_letters, webhooks
from muxplan.network.value import Name, Text, Value
from muxplan_services.api.parameters import Caller, Db, Id, Paged

router = APIRouter(prefix="/v1", tags=["administration"])

Role = Literal["viewer", "engineer", "approver", "admin"]


class NewUser(Value):
    name: Name
    role: Role
    password: Text | None = None


class UserChange(Value):
    role: Role | None = None
    password: Text | None = None
    disabled: bool | None = None


class TokenLabel(Value):
    label: Text = ""


class NewToken(Value):
    token: str  # shown this once


class NewWebhook(Value):
    url: Text
    networks: tuple[str, ...] = ()
    kinds: tuple[str, ...] = (webhooks.APPROVALS,)


class AddedWebhook(views.WebhookView):
    secret: str  # shown this once


@router.get("/users")
def list_users(db: Db, actor: Caller) -> list[views.UserView]:
    return users.list_users(db, actor)


@router.post("/users", status_code=201)
def add_user(db: Db, actor: Caller, user: NewUser) -> NewToken:
    return NewToken(token=users.add(db, actor, user.name, user.role, user.password))


@router.patch("/users/{name}")
def change_user(db: Db, actor: Caller, name: str, change: UserChange) -> views.UserView:
    return users.change(db, actor, name, **dict(change))


@router.get("/users/{name}/tokens")
def list_tokens(db: Db, actor: Caller, name: str) -> list[views.TokenView]:
    return users.list_tokens(db, actor, name)


@router.post("/users/{name}/tokens", status_code=201)
def add_token(db: Db, actor: Caller, name: str, body: TokenLabel | None = None) -> NewToken:
    return NewToken(token=users.new_token(db, actor, name, (body or TokenLabel()).label))


@router.delete("/tokens/{id}", status_code=204)
def revoke_token(db: Db, actor: Caller, id: Id) -> None:
    users.revoke_token(db, actor, id)


@router.get("/audit")
def search_audit(
    db: Db,
    actor: Caller,
    pager: Paged,
    network: str | None = None,
    user: str | None = None,
    action: str | None = None,
    since: AwareDatetime | None = None,
    until: AwareDatetime | None = None,
) -> list[views.AuditEntry]:
    """Entries come newest first. `action` matches by its start."""
    which: dict[str, Any] = {"network": network, "user": user, "action": action}
    page = audit.search(db, actor, **which, since=since, until=until, **pager.arguments)
    return pager.linked(page)


@router.get("/dead-letters")
def list_dead_letters(db: Db, actor: Caller, pager: Paged) -> list[views.DeadLetterView]:
    return pager.linked(dead_letters.list_dead_letters(db, actor, **pager.arguments))


@router.post("/dead-letters/{id}/replay")
def replay_dead_letter(
    db: Db, actor: Caller, id: Id, mended: Annotated[dict[str, Any] | None, Body()] = None
) -> views.DeadLetterView:
    """Handle the message again, or a mended one in its place."""
    return messages.replay(db, actor, id, pydantic_core.to_json(mended) if mended else None)


@router.get("/webhooks")
def list_webhooks(db: Db, actor: Caller) -> list[views.WebhookView]:
    return webhooks.list_webhooks(db, actor)


@router.post("/webhooks", status_code=201)
def add_webhook(db: Db, actor: Caller, webhook: NewWebhook) -> AddedWebhook:
    added, secret = webhooks.add(db, actor, **dict(webhook))
    return AddedWebhook.of(added, secret=secret)


@router.delete("/webhooks/{id}", status_code=204)
def remove_webhook(db: Db, actor: Caller, id: Id) -> None:
    webhooks.remove(db, actor, id)
