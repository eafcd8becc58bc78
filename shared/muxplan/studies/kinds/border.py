"""Show the field along each border, its worst place, and which stations make it."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.planning.antennas.values import Borders
from muxplan.studies.border_display import along, download, write_borders
from muxplan.studies.display import Block
from muxplan.studies.study import Answer, Inquiry, Question, Study

if TYPE_CHECKING:
    from muxplan.files.project.loading import Project


class BorderRequest(Question):
    kind: Literal["border"] = "border"


class Border(Study[BorderRequest, Borders]):
    title, page, position = "Borders", "Reports", 5
    purpose = "The field along each border, its worst place, and which stations make it."
    button = "Check the borders"
    out, out_help = "folder", "Write the maps, and a table of every point, to this folder."

    def run(self, inquiry: Inquiry) -> Answer[Borders]:
        from muxplan.planning.antennas.sheets import along_borders

        network = inquiry.predicted.network
        if not (found := list(along_borders(network, network, inquiry.predicted.area))):
            raise InputError("no [[limits.border]] of the project applies to any of its stations")
        return Answer(Borders(borders=found))

    def show(self, result: Borders, network: Network) -> Iterator[Block]:
        for border in result.borders:
            yield from along(border, network)
        yield download(result.borders)

    def write(self, out: Path, project: "Project", answer: Answer[Borders]) -> Sequence[str]:
        write_borders(out, answer.result.borders, project.network, project.area)
        return ()
