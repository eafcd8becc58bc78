"""Commands for users and their tokens."""

import secrets
import sys
from enum import StrEnum
from typing import Annotated

import typer

from muxplan_services.cli.live.connection import IdArgument, System, command

AskPassword = Annotated[
    bool, typer.Option("--ask-password", help="Ask for a password, or read it from a pipe.")
]

user_group = typer.Typer(help="Add users and change them.")
token_group = typer.Typer(help="Issue and revoke tokens for the API and the CLI.")


class Role(StrEnum):
    viewer = "viewer"
    engineer = "engineer"
    approver = "approver"
    admin = "admin"


def _asked_password() -> str:
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")


@command(user_group, "add")
def add_user(
    system: System,
    name: str,
    role: Annotated[Role, typer.Option()],
    ask_password: AskPassword = False,
) -> None:
    """Add a user. The token and the generated password are shown this once."""
    from muxplan.application.accounts import users

    password = _asked_password() if ask_password else secrets.token_urlsafe(15)
    issued = system.call(users.add, name, role.value, password)
    shown = {"name": name, "role": role.value, "token": issued}
    shown |= {} if ask_password else {"password": password}
    system.say(shown, "\n".join(f"{key:9} {value}" for key, value in shown.items()))


@command(user_group, "change")
def change_user(
    system: System,
    name: str,
    role: Role | None = None,
    ask_password: AskPassword = False,
    disabled: Annotated[bool | None, typer.Option("--disable/--enable")] = None,
) -> None:
    """Give a user another role or password, or shut them out."""
    from muxplan.application.accounts import users

    password = _asked_password() if ask_password else None
    new_role = role.value if role else None
    user = system.call(users.change, name, role=new_role, password=password, disabled=disabled)
    system.say(user, f"{name} is {'disabled' if user.disabled else user.role}.")


@command(user_group, "list")
def list_users(system: System) -> None:
    """List the users."""
    from muxplan.application.accounts import users

    system.table(system.call(users.list_users), "name", "role", "disabled", "created_at")


@command(token_group, "add")
def add_token(system: System, user: str, label: str = "") -> None:
    """Issue another token to a user. It is shown this once."""
    from muxplan.application.accounts import users

    issued = system.call(users.new_token, user, label)
    system.say({"token": issued}, issued)


@command(token_group, "list")
def list_tokens(system: System, user: str) -> None:
    """List a user's tokens."""
    from muxplan.application.accounts import users

    found = system.call(users.list_tokens, user)
    system.table(found, "id", "label", "created_at", "expires_at", "revoked_at")


@command(token_group, "revoke", json=False)
def revoke_token(system: System, token_id: IdArgument) -> None:
    """Revoke a token, by the id that `tokens list` shows."""
    from muxplan.application.accounts import users

    system.call(users.revoke_token, token_id)
    print(f"Token {token_id} is revoked.")
