"""Compare candidate DVB-T2 modes by capacity and coverage."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from muxplan.network import Mode, Network
from muxplan.network.value import Name
from muxplan.planning.what_if.results import ModeResult, Modes
from muxplan.planning.what_if.variants import parse_mode
from muxplan.shares import percent, rounded_percent
from muxplan.studies.display import Block, Chart, Table, Text
from muxplan.studies.study import Answer, Input, Inquiry, Question, Study

CAPACITY, SERVED = "Capacity (Mbit/s)", "People served (%)"


class ModesRequest(Question):
    kind: Literal["modes"] = "modes"
    multiplex: Name | None = None  # None: the only optimised one
    modes: tuple[Mode, ...] = Field((), max_length=100)  # none: variations of its own


def _multiplexes(network: Network) -> dict[str, str]:
    return {name: name for name in (*network.settings.optimised, *network.settings.multiplex)}


class CandidateModes(Study[ModesRequest, Modes]):
    title, page, position = "Modes", "What if", 2
    purpose = "Each candidate mode's capacity against its coverage."
    button = "Compare DVB-T2 modes"
    inputs = (
        Input(
            "modes",
            'Such as "32K 1/16 256-QAM 2/3 PP4". It may be repeated.',
            flag="mode",
            parse=lambda texts: {"modes": [parse_mode(text) for text in texts]},
        ),
        Input("multiplex", "Needed if several are optimised.", "Multiplex", choices=_multiplexes),
    )

    def run(self, inquiry: Inquiry) -> Answer[Modes]:
        from muxplan.planning.what_if.modes import compare_modes

        multiplex, modes = self.request.multiplex, self.request.modes
        return Answer(compare_modes(inquiry.predicted, multiplex, modes, inquiry.progress))

    def show(self, result: Modes, network: Network) -> Iterator[Block]:
        people = result.population
        yield Text(f"{result.multiplex} covers {result.covered_now:,} of {people:,} now.", "lead")
        points = [
            {
                "Kind": _standing(mode),
                "Mode": mode.name,
                CAPACITY: mode.capacity_mbps,
                SERVED: rounded_percent(mode.covered, people),
            }
            for mode in result.modes
        ]
        yield Chart(points, CAPACITY, SERVED, joined="Unbeaten")
        rows = [
            (
                *(m.name, _standing(m), f"{m.capacity_mbps:.1f}", f"{m.required_cn_db:.1f}"),
                *(m.covered, percent(m.covered, people)),
            )
            for m in reversed(result.modes)
        ]
        yield Table(("Mode", "", "Mbit/s", "C/N (dB)", "Served", "Share"), rows, text_columns=2)
        yield Text(f"With all of {result.multiplex} in the mode, and every receiver able.", "note")


def _standing(mode: ModeResult) -> str:
    if mode.is_present:
        return "The project's"
    return "Unbeaten" if mode.is_efficient else "Beaten on both"
