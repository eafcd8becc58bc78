"""Reads the public surface from the code. Run as a module, it adds that to the list."""

import inspect
from collections import defaultdict
from pathlib import Path

import typer.main

import muxplan
from muxplan.application.messaging import events
from muxplan.files.project.project_file import ProjectFile
from muxplan.network import Measurement, Station, Switch
from muxplan.planning.channels.values import ChannelAssignment, ChannelRanking
from muxplan.planning.coverage.explain import Explanation
from muxplan.planning.coverage.summary import CoverageSummary
from muxplan.planning.gaps.values import GapFillers
from muxplan.planning.lookup.answers import PlaceAnswers
from muxplan.planning.reporting.results import CoverageReport
from muxplan.planning.switchover.results import Migration, Ordering
from muxplan.planning.what_if.results import Modes, NetworkComparison, Outages, Tradeoff
from muxplan.planning.what_if.robust import Robustness
from muxplan_dashboards.config import Config
from muxplan_services.api.server import build_app
from muxplan_services.cli import app
from muxplan_services.cli.studies import MadeWhenUsed
from muxplan_services.common.deployment import Deployment
from muxplan_services.embedded.state import StackState

LIST = Path(__file__).parents[2] / "docs" / "reference" / "surface.txt"
# The other commands print what the routes send.
PRINTED = {
    "channels": ChannelAssignment,
    "channels --station": ChannelRanking,
    "compare": NetworkComparison,
    "coverage": CoverageSummary,
    "explain": Explanation,
    "gaps": GapFillers,
    "lookup": PlaceAnswers,
    "modes": Modes,
    "optimise": muxplan.Plan,
    "order": Ordering,
    "outages": Outages,
    "report": CoverageReport,
    "robust": Robustness,
    "status": StackState,
    "tradeoff": Tradeoff,
    "waves": Migration,
}


def promised():
    """The list, as a set of (what, name). Every `what` also comes with the name ""."""
    lines = (line.rpartition(" :") for line in LIST.read_text().splitlines())
    return {(what, name) for what, _, names in lines for name in ["", *names.split()]}


def offered():
    found = {*commands(typer.main.get_command(app), "muxplan"), *routes(), *python()}
    for command, model in PRINTED.items():
        found |= set(keys(f"json {command}", model.model_json_schema(mode="serialization")))
    found = found - {("json status", "database_url")} | {("json optimise", "alternatives")}
    for topic, model in events.SCHEMAS.items():
        found |= set(keys(f"event {topic}", model.model_json_schema(mode="serialization")))
    found |= {("topics", topic) for topic in events.TOPICS}
    found |= set(keys("project", ProjectFile.model_json_schema()))
    for table, model in {"stations": Station, "measurements": Measurement, "waves": Switch}.items():
        found |= {(f"table {table}", name) for name in model.model_fields if name != "source"}
    settings = {*Deployment.model_fields, *Config.model_fields, "data_dir", "threads", "token"}
    found |= {("environment", f"MUXPLAN_{name.upper()}") for name in settings}
    return found | {(what, "") for what, _ in found}


def commands(command, words):
    yield f"command {words}", ""
    command = command.made() if isinstance(command, MadeWhenUsed) else command
    for parameter in (p for p in command.params if p.param_type_name == "option"):
        yield from (
            (f"command {words}", name) for name in parameter.opts + parameter.secondary_opts
        )
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{words} {name}")


def routes():
    document = build_app().openapi()
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            what = f"route {method.upper()} {path}"
            yield what, ""
            yield from ((what, p["name"]) for p in route.get("parameters", ()) if p["in"] != "path")
    for name, schema in document["components"]["schemas"].items():
        yield from ((f"schema {name}", key) for key in schema.get("properties", ()))


def keys(what, schema, definitions=None, path=""):
    """Every key of a JSON schema, under the path of the object that holds it."""
    definitions = schema.get("$defs", definitions)
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for key, child in schema.get("properties", {}).items():
        yield f"{what} {path}".strip(), key
        yield from keys(what, child, definitions, f"{path}.{key}".lstrip("."))
    inner = schema.get("items"), schema.get("additionalProperties"), *schema.get("anyOf", ())
    for child in (*inner, *schema.get("oneOf", ())):
        if isinstance(child, dict):
            yield from keys(what, child, definitions, path)


def python():
    for name in muxplan.__all__:
        yield f"python muxplan.{name}", ""
        offer = getattr(muxplan, name)
        if inspect.isfunction(offer) or offer is muxplan.Instance:
            names = inspect.signature(offer).parameters
        else:
            names = getattr(offer, "model_fields", ())
        yield from ((f"python muxplan.{name}", argument) for argument in names)


if __name__ == "__main__":
    grouped = defaultdict(list)
    for what, name in sorted(offered() | (promised() if LIST.exists() else set())):
        grouped[what].append(name)
    LIST.write_text("".join(f"{what} :{' '.join(names)}\n" for what, names in grouped.items()))
