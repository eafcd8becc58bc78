"""The registry of studies: questions about a network, each declared once.

Each file in `kinds` declares one `study.Study`. The command on files, `studies run`, the route, the
job and the dashboard's tab all follow from it. Start with `study`, and then read `kinds.outages`.
`display` has the sentences, tables and maps that an answer is shown as, and `plan_display` shows a
plan in them.
"""

import ast
from functools import cache
from importlib import import_module
from importlib.resources import files
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from muxplan.studies.study import Study


def commands() -> dict[str, str]:
    """Each file's name and docstring, which are its command's. Nothing is imported for them."""
    sources = (each for each in (files(__name__) / "kinds").iterdir() if each.name[0].isalpha())
    return {
        source.name.removesuffix(".py"): ast.get_docstring(ast.parse(source.read_bytes())) or ""
        for source in sorted(sources, key=lambda source: source.name)
        if source.name.endswith(".py")
    }


def of_command(name: str) -> "type[Study[Any, Any]]":
    """Return the study that the file of this name declares."""
    from muxplan.studies.study import Study

    module = import_module(f"{__name__}.kinds.{name}")
    [study] = (each for each in Study.__subclasses__() if each.__module__ == module.__name__)
    return study


@cache
def by_kind() -> "dict[str, type[Study[Any, Any]]]":
    """Every study, by the `kind` of its request."""
    return {study.kind(): study for study in map(of_command, commands())}


def asked(request: dict[str, Any]) -> "Study[Any, Any]":
    """Return the study that a stored request asks for."""
    return by_kind()[request["kind"]].of(request)
