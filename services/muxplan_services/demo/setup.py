"""The demo's network and users are put into a stack that has started."""

import json
import secrets
from collections.abc import Callable
from contextlib import closing
from functools import partial

from muxplan.application.accounts import sign_in, users
from muxplan.application.accounts.access import LOCAL
from muxplan.application.ingest import importing
from muxplan.application.networks import coverage
from muxplan.example import write_example
from muxplan.files.project.loading import read_project
from muxplan.store.database import Database
from muxplan_services.demo import credentials_file, project_dir
from muxplan_services.embedded.processes import write_private
from muxplan_services.embedded.stack import Stack

ROLES = {"demo-approver": "approver", "demo-engineer": "engineer", "demo-feed": "engineer"}
FIRST_RUN_WITHIN_S = 300


def prepare(stack: Stack, tell: Callable[[str], None]) -> str:
    """Start the feed, and return what the user needs to know. A second run carries on."""
    if not project_dir().exists():
        draft = write_example(project_dir().with_suffix(".draft"), size="demo")
        draft.parent.rename(project_dir())
    project = read_project(project_dir())
    with closing(Database(stack.deployment.database)) as db:
        importing.import_project(db, LOCAL, project)
        passwords = _set_up_users(db)
        tell("Predicting coverage. The first run also compiles the solver, which takes longer.")
        wait_until = partial(stack.supervisor.wait_until, within_s=FIRST_RUN_WITHIN_S)
        wait_until(lambda: coverage.current(db, LOCAL, project.network.name) is not None)
        wait_until(lambda: "\nmuxplan_solver_loaded 1" in str(stack.ask("optimiser", "/metrics")))
    stack.add("feed", ["muxplan_services.demo.feed", stack.url("ingest")])
    return (
        "The network is generated and its feed is simulated. A transmitter fails in a moment.\n"
        f"  To approve its plan, sign in as demo-approver, password {passwords['demo-approver']}\n"
        f"  To edit or upload, sign in as demo-engineer, password {passwords['demo-engineer']}"
    )


def _set_up_users(db: Database) -> dict[str, str]:
    """Passwords are generated once for each data folder. The feed gets a new token each time."""
    file = credentials_file()
    passwords: dict[str, str] = json.loads(file.read_text())["passwords"] if file.exists() else {}
    known = {user.name for user in users.list_users(db, LOCAL)}
    for name, role in ROLES.items():
        password = passwords.setdefault(name, secrets.token_hex(8))
        if name in known:
            # Setting a password signs its user out, which a restart must not do.
            new = None if sign_in.has_password(db, LOCAL, name, password) else password
            users.change(db, LOCAL, name, role=role, password=new, disabled=False)
        else:
            users.add(db, LOCAL, name, role, password)
    for token in users.list_tokens(db, LOCAL, "demo-feed"):
        if token.revoked_at is None:
            users.revoke_token(db, LOCAL, token.id)
    feed_token = users.new_token(db, LOCAL, "demo-feed", "simulated feed")
    write_private(file, json.dumps({"passwords": passwords, "feed_token": feed_token}))
    return passwords
