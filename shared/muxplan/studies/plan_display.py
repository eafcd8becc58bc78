"""A plan, and the people who gain and lose by any change, as blocks to show."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from muxplan.network.labels import label
from muxplan.planning.plans.plan import Delta, Expected, Move, Plan, Tally
from muxplan.planning.plans.wording import about, multiplex_label
from muxplan.studies.display import Block, Map, Named, Noted, Table, Tabs, Text, signed


def whole_plan(plan: Plan) -> Iterator[Block]:
    """For a study whose result is a plan and nothing more."""
    yield Text(plan.summary, "lead")
    if plan.changes:
        yield Map(plan=plan)
        rows = [
            (Named(c.site, c.id), Noted(change_in_words(c), c.reason), signed(c.contribution))
            for c in plan.changes
        ]
        yield Table(("Transmitter", "Change", "Worth (people)"), rows, text_columns=2)
        yield breakdown(plan, plan.expected)
    yield from caveats(plan)


def change_in_words(change: Move) -> str:
    moved = change.by_lever().items()
    return ", ".join(lever.in_words(before, after) for lever, (before, after) in moved)


def caveats(plan: Plan) -> Iterator[Text]:
    """The limits that the plan does not keep, and what it did not know."""
    for check in plan.limits:
        if check.state != "kept":
            words = f"Limit {check.state.replace('_', ' ')}: {check.message}"
            yield Text(words, "bad" if check.state == "broken" else "note")
    yield from (Text(unknown, "note") for unknown in plan.unknowns)


def breakdown(delta: Delta, expected: Expected | None = None) -> Tabs:
    """Tables by place, region, cause and multiplex, and of the places that must retune.

    They give the `expected` people where there are any, since the first sentence does.
    """
    shown = expected if expected and not expected.exact else delta
    is_expected = shown is not delta
    causes = [tally.changed(name=label(tally.name)) for tally in delta.by_cause]
    multiplexes = [t.changed(name=multiplex_label(delta, t.name)) for t in shown.by_multiplex]
    why = "Cause of no service" + ", by the planning count" * is_expected
    tables = (
        _tallies("By place", "Place", shown.by_place, is_expected),
        _tallies("By region", "Region", shown.by_region, is_expected),
        replace(_tallies("By cause", "", causes, False), headings=(why, "Ends for", "Begins for")),
        _tallies("By multiplex", "Multiplex", multiplexes, is_expected),
        _retunes(delta),
    )
    return Tabs([table for table in tables if table.rows])


def _tallies(title: str, heading: str, tallies: Sequence[Tally], is_expected: bool) -> Table:
    changed = (tally for tally in tallies if tally.gained or tally.lost)
    figure = about if is_expected else "{:,}".format
    rows = [
        (tally.name or "(no name)", figure(tally.gained), figure(tally.lost))
        for tally in sorted(changed, key=lambda tally: (-tally.lost, -tally.gained))
    ]
    headings = ("Expected to gain", "Expected to lose") if is_expected else ("Gain", "Lose")
    return Table((heading, *headings), rows, title=title)


def _retunes(delta: Delta) -> Table:
    places = sorted((each for each in delta.by_place if each.retune), key=lambda each: -each.retune)
    rows = [(place.name, place.retune) for place in places]
    elsewhere = sum(each.retune for each in delta.by_region) - sum(each.retune for each in places)
    if elsewhere > 0:
        rows.append(("Elsewhere", elsewhere))
    return Table(("Place", "People"), rows, title="Must retune")
