"""What the crews are to do for an approved plan, and how to undo it."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, tzinfo
from enum import StrEnum
from functools import cache
from importlib.resources import files

from jinja2 import Environment, StrictUndefined, Template

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, require
from muxplan.application.errors import Conflict
from muxplan.application.plans import states
from muxplan.application.views import WorkOrder, WorkStep
from muxplan.network import Pattern, Station
from muxplan.network.levers import POWER, change_db, power_in_words, rounded_kw
from muxplan.planning.contingency.values import antenna_in_words
from muxplan.store import stations
from muxplan.store.database import Database
from muxplan.store.tables import Json, PlanRow
from muxplan.store.values import PlanStep
from muxplan.timeline.confirming import in_words
from muxplan.timeline.ledger import StationValues


class Format(StrEnum):
    json = "json"
    html = "html"
    csv = "csv"
    xlsx = "xlsx"


MEDIA_TYPES = {
    Format.json: "application/json",
    Format.html: "text/html",
    Format.csv: "text/csv",
    Format.xlsx: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def get(db: Database, actor: Actor, plan_id: int) -> WorkOrder:
    require(actor, "read")
    with db.transaction() as session:
        plan = finding.by_id(session, PlanRow, plan_id, "plan")
        if plan.approved_by is None:
            raise Conflict(f"plan {plan_id} has not been approved, so it has no work order")
        is_over = plan.state in ("halted", "rolled_back", "expired")
        is_stopped = plan.state == "rolled_back" and not plan.rolling_back
        undone = [step for step in reversed(plan.steps) if step.done_at or not is_over]
        network = stations.current(session, plan.network)
        known, zone = network.by_id(), network.settings.zone

        def numbered(steps: Sequence[PlanStep], stop: bool) -> list[WorkStep]:
            return [_step(n, s, known.get(s.station), zone, stop) for n, s in enumerate(steps, 1)]

        return WorkOrder.of(
            plan,
            plan_id=plan.id,
            network=plan.network.name,
            warning=_warning(plan),
            approved_at=_local(plan.approved_at, zone),
            window_start=_local(plan.window_start, zone),
            window_end=_local(plan.window_end, zone),
            timezone=zone.key,
            steps=numbered(plan.steps, is_over),
            rollback=numbered([step.reversed() for step in undone], is_stopped),
        )


def time_in_words(moment: datetime) -> str:
    """One of an order's times, such as "2030-03-01 22:00 CET"."""
    name = f"{moment:%Z}"
    return f"{moment:%Y-%m-%d %H:%M} {f'UTC{name}' if name[0] in '+-' else name}"


def window_in_words(order: WorkOrder) -> str:
    ends = ("from", order.window_start), ("until", order.window_end)
    words = " ".join(f"{word} {time_in_words(moment)}" for word, moment in ends if moment)
    if not words:
        return "none was set"
    return words if order.timezone == "UTC" else f"{words} ({order.timezone})"


def channel_in_words(step: WorkStep) -> str:
    """Such as "MUX-3, channel 36 (594 MHz)"; nothing for a station that has been removed."""
    if step.frequency_mhz is None:
        return ""
    frequency = f"{step.frequency_mhz:g} MHz"
    tuning = f"channel {step.channel} ({frequency})" if step.channel else frequency
    return f"{step.multiplex}, {tuning}"


def rendered(order: WorkOrder, format: Format) -> bytes:
    if format is Format.json:
        return order.model_dump_json(indent=2).encode()
    if format is Format.html:
        return as_html(order).encode()

    from muxplan.reports.exports import table_csv, table_xlsx

    rows = as_rows(order)
    return table_csv(rows) if format is Format.csv else table_xlsx({"Work order": rows})


def as_html(order: WorkOrder) -> str:
    """The work order as one page that prints well and loads nothing."""
    return _template().render(order=order)


def as_rows(order: WorkOrder) -> list[Json]:
    """The work order as a flat table: its steps, and then their rollback."""
    names = list(
        dict.fromkeys([POWER.field, *(name for step in order.steps for name in step.after)])
    )
    return [
        {"plan": order.plan_id, "state": order.state, "part": part, "step": step.number}
        | {"id": step.station, "site": step.site}
        | {f"{name}_before": _as_written(step.before, name) for name in names}
        | {name: _as_written(step.after, name) for name in names}
        | {"instruction": step.instruction, "lost": step.lost, "done_at": _iso(step.done_at)}
        | {"window_start": _iso(order.window_start), "window_end": _iso(order.window_end)}
        | {"warning": order.warning, "timezone": order.timezone, "multiplex": step.multiplex}
        | {"channel": step.after.get("channel", step.channel), "change_db": step.change_db}
        | {"output_w": step.output_w, "licence": step.licence}
        for part, steps in (("apply", order.steps), ("rollback", order.rollback))
        for step in steps
    ]


def _warning(plan: PlanRow) -> str | None:
    if plan.rolling_back and states.is_being_checked(plan) and plan.check_result is None:
        return "Wait: this rollback is being checked against the limits."
    if plan.rolling_back:
        order = "This plan is being rolled back. Carry out its rollback, and none of its steps."
        return f"{order} {plan.warning}" if plan.warning else order
    if plan.state in ("rolled_back", "expired"):
        over = f"This plan is {plan.state.replace('_', ' ')}. Do not carry out its steps."
        return f"{over} {plan.warning}" if plan.warning else over
    if plan.state == "applying" and plan.is_way_back and plan.work and plan.work.out:
        return "Wait: the work's stations are out again. Go on once they are back."
    return plan.warning


def _step(
    number: int, step: PlanStep, station: Station | None, zone: tzinfo, is_over: bool
) -> WorkStep:
    values: Json = {"number": number, "done_at": _local(step.done_at, zone)}
    if POWER.field in step.after:
        values["change_db"] = change_db(step.before[POWER.field], step.after[POWER.field])
    instruction = f"Change the {in_words(step.before, step.after)}"
    if station:
        found = _tuned(station, step.before)
        values |= found.model_dump(include={"multiplex", "channel", "frequency_mhz"})
        if "channel" in step.after:
            instruction += (
                f"; the new frequency is {_tuned(station, step.after).frequency_mhz:g} MHz"
            )
        elif found.channel:
            instruction += f" on channel {found.channel}"
        is_built = step.before.get("status") == "planned"
        if is_built:
            instruction += f", {_as_built(station.changed(**step.after))}"
        if erp_kw := step.after.get(POWER.field, is_built and station.erp_kw):
            values["licence"] = _licence(station, step.before.get(POWER.field, 0), erp_kw)
            if output_w := station.transmitter_output_w(erp_kw):
                values["output_w"] = float(f"{output_w:.3g}")
                instruction += f"; set the transmitter's output to {values['output_w']:,g} W"
            if values["licence"] and not station.assumed_limits and not step.done_at:
                instruction = "Stop: this step would exceed the licence"
    if is_over and not step.done_at:
        instruction = "Stop: do not carry out this step"
    return WorkStep.of(step, instruction=instruction, **values)


def _as_built(station: Station) -> str:
    """The settings of a new station, which its step leaves as the register has them."""
    delay = f", with a delay of {station.delay_us:g} µs" if station.delay_us else ""
    feed = f", fed by {station.fed_by}" if station.fed_by else ""
    if station.is_temporary:
        where = f"{station.lat:.4f}, {station.lon:.4f}, {antenna_in_words(station)}"
        return f"at {where}{delay}, fed by line or satellite"
    aim = f", {antenna_in_words(station)}" if station.pattern else ""
    return f"at an ERP of {power_in_words(station.erp_kw)}{aim}{delay}{feed}"


def _licence(station: Station, before_kw: float, erp_kw: float) -> str | None:
    """What the crew must know of the licence before they raise the power, if anything."""
    most = power_in_words(station.max_erp_kw)
    if erp_kw <= before_kw:
        return None
    if station.assumed_limits:
        return f"No licence is on record, and {most} was assumed. Check it before this step."
    is_over = rounded_kw(erp_kw) > rounded_kw(station.max_erp_kw)
    return f"The licence allows {most}, and not {power_in_words(erp_kw)}." if is_over else None


def _tuned(station: Station, values: StationValues) -> Station:
    """The station on the channel that one side of a step names, if it names one."""
    with suppress(ValueError):  # it has since been given another raster, which lacks that channel
        return station.changed(channel=values.get("channel") or station.channel)
    return station


def _as_written(values: StationValues, name: str) -> object:
    value = values.get(name)
    if name == "pattern" and value:
        return " ".join(f"{db:g}" for db in Pattern.model_validate(value).horizontal_db)
    return rounded_kw(value) if name == POWER.field and value else value


def _local(moment: datetime | None, zone: tzinfo) -> datetime | None:
    return moment.astimezone(zone) if moment else None


def _iso(moment: datetime | None) -> str | None:
    return moment.isoformat(timespec="seconds") if moment else None


@cache
def _template() -> Template:
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    environment.filters.update(time=time_in_words, window=window_in_words, channel=channel_in_words)
    source = files("muxplan.application.plans").joinpath("work_order.html").read_text("utf-8")
    return environment.from_string(source)
