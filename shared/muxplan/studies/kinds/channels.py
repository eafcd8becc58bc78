"""Rank the channels for a station, or assign channels to the network."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.network.levers import Adjustment
from muxplan.planning.channels import design
from muxplan.planning.channels.values import ChannelAssignment, ChannelRanking, ChannelsRequest
from muxplan.planning.plans.plan import Plan
from muxplan.reports.exports import table_csv
from muxplan.studies.display import Block, Download, Map, Named, Noted, Table, Text, signed
from muxplan.studies.plan_display import breakdown, caveats
from muxplan.studies.study import (
    SEED,
    TIME_LIMIT,
    Answer,
    Input,
    Inquiry,
    Question,
    Study,
    own_stations,
)

if TYPE_CHECKING:
    from muxplan.files.project.loading import Project
    from muxplan.planning.plans.assess import Assessor
    from muxplan.radio.reception.coverage import Coverage

Found = ChannelRanking | ChannelAssignment


class ChannelsStudyRequest(ChannelsRequest, Question):
    kind: Literal["channels"] = "channels"
    switched: bool = False  # plan for the network after its switch to DVB-T2
    merge: bool = False  # drop the `sfn` names, so that any SFNs can merge
    start: dt.date | None = None  # of the schedule that is written; None is in four weeks
    every_days: int = Field(28, ge=0, le=3650)  # between its waves


def _sets_of_channels(texts: list[str]) -> dict[str, object]:
    named = [text.rpartition("=") for text in texts]
    if not (for_all := [channels for name, _, channels in named if not name]):
        raise InputError("--allowed: give one set with no name, for all the other stations")
    own = {name.strip(): channels for name, _, channels in named if name}
    return {"allowed": ",".join(for_all), "allowed_for": own}


class Channels(Study[ChannelsStudyRequest, Found]):
    title, page, position = "Channels", "Reconfigure", 2
    purpose = "The best channels for a station, or for the network when some must be cleared."
    button = "Find the best channels"
    inputs = (
        Input(
            "station",
            "Rank the channels for this station alone.",
            "For",
            empty="The whole network",
            choices=own_stations,
        ),
        Input(
            "allowed",
            "The channels to use, such as 21-44,47. A command may repeat it as NAME=SET, to give "
            "a multiplex or a station a set of its own.",
            "Allowed channels",
            initial=lambda network: "21-48",
            parse=_sets_of_channels,
        ),
        Input(
            "max_changes",
            "The most stations to move besides those that must.",
            "Optional moves",
            initial=lambda network: network.settings.planning.max_changes,
        ),
        TIME_LIMIT,
        Input("split", "Let stations move without the rest of their SFN.", "SFNs may split"),
        Input("switched", "Plan for the network after its switch to DVB-T2."),
        Input("merge", "Drop the `sfn` names, so that any SFNs can merge."),
        SEED,
        Input("start", "The written schedule's first day, as 2031-05-04; by default in 4 weeks."),
        Input("every_days", "The days between its waves."),
    )
    plans_for = "channels"
    out, out_help = "folder", "Write the plan, its project and its schedule to this folder."

    def run(self, inquiry: Inquiry) -> Answer[Found]:
        from muxplan.planning.channels.study import ranking_alone, study_channels

        request, predicted, progress = self.request, inquiry.predicted, inquiry.progress
        if request.switched or request.merge:
            predicted = predicted.with_network(self._start(predicted.network), progress=progress)
        if request.station and not inquiry.is_kept:
            return Answer(ranking_alone(predicted, request, progress))
        found, after = study_channels(predicted, request, stop=inquiry.stop, progress=progress)
        return Answer(found, {"before": predicted.coverage, "after": after})

    def _start(self, network: Network) -> Network:
        network = design.once_switched(network) if self.request.switched else network
        return design.free_to_merge(network) if self.request.merge else network

    def show(self, result: Found, network: Network) -> Iterator[Block]:
        yield Text(result.summary, "lead")
        if result.plan and result.plan.changes:
            yield Map(plan=result.plan)
        if isinstance(result, ChannelRanking):
            yield _ranking(result)
        else:
            yield from self._assignment(result, network)
        if result.plan:
            yield from caveats(result.plan)

    def _assignment(self, result: ChannelAssignment, network: Network) -> Iterator[Block]:
        for each in result.stuck:
            yield Text(f"{each.id} stays on channel {each.channel}, since {each.reason}.", "warn")
        yield from (Text(cycle, "warn") for cycle in result.cycles)
        if not result.changes:
            return
        yield Table(
            ("Transmitter", "Stage", "From", "To", "Must move"),
            [
                (
                    Noted(Named(c.site, c.id), c.multiplex),
                    c.stage,
                    c.channel_before,
                    c.channel,
                    c.forced,
                )
                for c in result.changes
            ],
        )
        yield Download("As a schedule", "waves.csv", lambda: self._schedule(result, network))
        yield breakdown(result.plan, result.plan.expected)
        for sfn in (sfn for sfn in result.sfns if len(sfn.channels_before) > 1):
            yield Text(
                f"Merged: {sfn.stations} stations of {sfn.multiplex} from channels "
                f"{', '.join(map(str, sfn.channels_before))} are one SFN on channel {sfn.channel}."
            )
        stations, listed = network.by_id(), network.settings.multiplex
        moved = (stations[change.id] for change in result.changes if change.id in stations)
        also_switch = {
            station.multiplex
            for station in moved
            if (multiplex := listed.get(station.multiplex))
            and multiplex.after
            and station.standard != multiplex.after.standard
        }
        if also_switch and not self.request.switched:
            yield Text(
                f"As a schedule, this also switches the moved stations of "
                f"{', '.join(sorted(also_switch))} to their next mode. These figures count that "
                "only with --switched.",
                "note",
            )

    def _schedule(self, result: ChannelAssignment, network: Network) -> bytes:
        """A wave for each stage."""
        request, columns = self.request, ["wave", "date", "multiplex", "station", "channel"]
        start = request.start or dt.datetime.now(dt.UTC).date() + dt.timedelta(weeks=4)
        switching = network if request.switched else None
        rows = design.schedule_rows(result, start, request.every_days, switching)
        return table_csv((row.model_dump(include={*columns}) for row in rows), columns)

    def why_not_use(self, result: Found) -> str | None:
        if self.request.switched or self.request.merge:
            return "starts from a switched or merged network, so carry it out as a schedule"
        return super().why_not_use(result)

    def recount(
        self, result: Found, assessor: "Assessor", adjustments: Sequence[Adjustment]
    ) -> "tuple[Plan, Coverage]":
        assert result.plan, "only a plan is proposed"
        changes = result.changes if isinstance(result, ChannelAssignment) else ()
        stage = {change.id: change.stage for change in changes}
        by_stage = groupby(range(len(adjustments)), lambda n: stage.get(adjustments[n].id))
        reasons = {change.id: change.reason for change in result.plan.changes}
        stages = [list(numbers) for _, numbers in by_stage]
        return assessor.plan(adjustments, stages=stages, reasons=reasons)

    def write(self, out: Path, project: "Project", answer: Answer[Found]) -> Sequence[str]:
        if answer.result.plan is None:
            return ["there is no plan, so the folder stays empty"]
        start = self._start(project.network)
        super().write(out, replace(project, network=start), answer)
        if isinstance(answer.result, ChannelAssignment):
            (out / "waves.csv").write_bytes(self._schedule(answer.result, project.network))
        if [s.sfn for s in start.stations] != [s.sfn for s in project.network.stations]:
            return ["a schedule does not change the `sfn` column: clear it as the SFNs merge"]
        return ()


def _ranking(result: ChannelRanking) -> Table:
    rows = []
    for row in result.channels:
        notes = ["As now"] if row.channel == result.channel_before else []
        notes += [f"Breaks {name}" for name in row.broken]
        notes += [f"{name} is not assessed" for name in row.unassessed]
        hurts = ", ".join(f"{h.site} {h.multiplex} ({h.lost:,})" for h in row.hurts[:2])
        rows.append(
            (row.channel, Noted(hurts, "; ".join(notes)), row.gained, row.lost, signed(row.worth))
        )
    return Table(("Channel", "Whose viewers lose", "Gain", "Lose", "Worth"), rows, text_columns=2)
