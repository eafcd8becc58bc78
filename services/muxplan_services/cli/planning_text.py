"""Coverage, explanations and plans as a person reads them in a terminal."""

from collections.abc import Sequence

import numpy as np

from muxplan.planning.coverage.explain import Explanation, MultiplexReception
from muxplan.planning.coverage.summary import CoverageSummary
from muxplan.planning.plans.plan import Plan, Solution
from muxplan.planning.plans.wording import about, on_average
from muxplan.radio.propagation.fields import Profile
from muxplan.shares import percent
from muxplan.studies.kinds.report import any_and_all, verdicts
from muxplan.studies.plan_display import breakdown, change_in_words
from muxplan_services.cli.output import print_blocks, print_table, printable

_ROWS_SHOWN = 10
_PLOT_COLUMNS, _PLOT_ROWS = 70, 8


def _say(text: str) -> None:
    print(printable(text))


def _tenths(value: float | None) -> float | None:
    return None if value is None else round(value, 1)


def print_coverage(summary: CoverageSummary) -> None:
    if len(summary.multiplexes) > 1:
        print_blocks(any_and_all(summary.people_any, summary.people_all, summary.people))
    for part in summary.multiplexes:
        _say(
            f"{part.name}{'' if part.optimised else ' (protected)'}: {part.covered:,} of "
            f"{part.population:,} people covered, {percent(part.covered, part.population)}. "
            f"Locations served: {percent(part.expected_covered, part.population)}."
        )
        if part.unserved:
            print_table(["Not served because of", "People"], part.unserved.items())
        if part.regions:
            print_table(
                ["Region", "People", "Covered", "Share"],
                [
                    (r.name, r.population, r.covered, percent(r.covered, r.population))
                    for r in part.regions
                ],
            )
    print_blocks(verdicts(summary.obligations))


def print_explanation(found: Explanation) -> None:
    for part in found.multiplexes:
        _print_reception(part)
    _say("The strongest fields, at 50 % of time and before the aerial:")
    print_table(
        ["Station", "dBuV/m", "km", "Bearing"],
        [
            (f.station, _tenths(f.field_dbuvm), _tenths(f.distance_km), round(f.bearing_deg))
            for f in found.fields[:_ROWS_SHOWN]
        ],
    )


def _print_reception(part: MultiplexReception) -> None:
    _say(part.summary)
    if not part.server:
        return
    _say(
        f"  {part.standard} on {part.frequency_mhz:g} MHz, {part.bandwidth_mhz} MHz wide. "
        f"The strongest wanted signal is {part.server}."
    )
    _say(
        f"  C/(N+I) is {part.cnir_db:.1f} dB, and {part.required_cn_db:g} dB is required. "
        f"After allowing for locations, the margin is {part.margin_db:+.1f} dB."
    )
    _say(
        f"  {percent(part.probability, 1)} of locations are served. "
        f"Noise is {part.noise_dbuvm:.1f} dBuV/m, and the guard interval {part.guard_us:g} us."
    )
    print_table(
        ["Signal", "Multiplex", "Wanted dBuV/m", "Interfering dBuV/m", "Arrival us", "Aerial dB"],
        [
            (
                s.station,
                f"{s.multiplex}, adjacent" if s.adjacent else s.multiplex,
                *map(
                    _tenths,
                    (s.wanted_dbuvm, s.interfering_dbuvm, s.arrival_us, 0 - s.aerial_loss_db),
                ),
            )
            for s in part.signals[:_ROWS_SHOWN]
        ],
    )


def print_profile(station: str, path: Profile) -> None:
    """Draw the ground in characters, with T and R for the two antennas."""
    x_km = np.linspace(0, path.distance_km[-1], _PLOT_COLUMNS)
    ground_m = np.interp(x_km, path.distance_km, path.ground_m)
    low_m, high_m = float(ground_m.min()), max(float(ground_m.max()), path.tx_m, path.rx_m)
    step_m = (high_m - low_m) / (_PLOT_ROWS - 1)
    _say(f"The ground along the {x_km[-1]:.1f} km from {station} (--plot draws it in full):")
    for row in reversed(range(_PLOT_ROWS)):
        line = ["#" if round((height_m - low_m) / step_m) >= row else " " for height_m in ground_m]
        for column, mark, height_m in ((0, "T", path.tx_m), (-1, "R", path.rx_m)):
            if round((height_m - low_m) / step_m) == row:
                line[column] = mark
        _say(f"{low_m + row * step_m:6.0f} m |{''.join(line)}".rstrip())


def print_solution(best: Solution, alternatives: Sequence[Plan]) -> None:
    _say(best.summary)
    print_details(best, alternatives)
    if not best.finished:
        _say("The search was cut short while it was still gaining. Give it a longer --time-limit.")
    if len(best.curve) > 1:
        _say("The best plan of each size, on the search's own samples. --max-changes gives any.")
        print_table(["Changes", "Worth"], [(point.changes, point.worth) for point in best.curve])
    count, columns = _multiplexes(best), 3 if best.worth_searched is None else 4
    print_table(
        ["Phase", "Seconds", "Covered", "Worth added"][:columns],
        [(p.name, _tenths(p.seconds), p.covered // count, p.worth)[:columns] for p in best.phases],
    )


def print_details(best: Solution, alternatives: Sequence[Plan] = ()) -> None:
    """What follows a plan's first sentence, on files and in the running system alike."""
    if isinstance(best, Plan) and (outage := best.outage) and outage.affected:
        print_table(
            ["Without a picture", "Can retune", "Must turn the aerial", "No service"],
            [tuple(outage.model_dump().values())],
        )
    count = _multiplexes(best)
    before, after = (
        f"{people // count:,} {when} ({percent(people, best.population)})"
        for people, when in ((best.covered_before, "before"), (best.covered, "after"))
    )
    _say(f"Covered, by the planning count{on_average(count)}: {before}, {after}.")
    _print_quality(best)
    if isinstance(best, Plan):
        _print_plan(best, alternatives)
    else:
        print_table(["Station", "kW"], [(s.id, s.erp_kw) for s in best.stations if s.erp_kw])


def _multiplexes(best: Solution) -> int:
    return max(1, len(best.optimised)) if isinstance(best, Plan) else 1


def _print_quality(best: Solution) -> None:
    if (expected := best.expected) and not expected.exact and (expected.gained or expected.lost):
        worth, low, high = map(about, (expected.worth, expected.worth_low, expected.worth_high))
        _say(f"Worth, with losses weighed: about {worth} people ({low} to {high}).")
    if best.optimal:
        _say("This plan is proved optimal.")
    elif isinstance(best, Plan) and best.percent_of_best:
        _say(f"It is worth at least {best.percent_of_best} % of the best possible.")
    elif not isinstance(best, Plan):
        _say(f"No plan within the limits covers more than {best.bound:,}.")


def _print_plan(plan: Plan, alternatives: Sequence[Plan]) -> None:
    contributions = {change.id: change.contribution for change in plan.changes}
    if plan.steps:
        print_table(
            ["Step", "Station", "Change", "Worth (people)", "Lost so far"],
            [
                (n, step.id, change_in_words(step), contributions[step.id], step.lost)
                for n, step in enumerate(plan.steps, 1)
            ],
        )
    for change in (change for change in plan.changes if change.reason):
        _say(f"{change.site}: {change.reason}")
    print_blocks([breakdown(plan, plan.expected)])
    for other in alternatives:
        _say(f"Alternative: {other.summary}")
    for check in plan.limits:
        _say(f"Limit {check.state.replace('_', ' ')}: {check.message}")
    for unknown in plan.unknowns:
        _say(f"Not known: {unknown}")
