"""A look-up's answers as a table: a row for each place, with the asker's own columns first."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, BinaryIO

from muxplan.planning.lookup import advice
from muxplan.planning.lookup.answers import PlaceAnswer
from muxplan.reports import exports

_OF_A_PLACE = ("error", "advice", "place", "lat", "lon")
_OF_A_MULTIPLEX = (
    *("covered", "cause", "station", "site", "bearing_deg", "distance_km"),
    *("channel", "polarisation", "standard", "margin_db", "chance"),
)
_OF_A_WAVE = ("date", "retune", "needs_t2_receiver", "turn_aerial", "loses_service")
_ROWS_AT_ONCE = 1000


class AnswerTable:
    """The columns are known before the first answer, so the rows can be written as they come.

    Args:
        own: The asker's headers. An answer's column of the same name becomes "answer NAME".
        multiplexes: The listed multiplexes.
        waves: The numbers of the waves to come.
        zone: For the times of planned work.
    """

    def __init__(
        self, own: Iterable[str], multiplexes: Iterable[str], waves: Iterable[int], zone: dt.tzinfo
    ) -> None:
        self._own, self._zone = [header for header in own if header], zone
        self._keys = [*_OF_A_PLACE, "disruptions"]
        self._keys += [f"{name} {key}" for name in multiplexes for key in _OF_A_MULTIPLEX]
        self._keys += [f"wave {number} {key}" for number in waves for key in _OF_A_WAVE]
        self.columns = list(self._own)
        for key in self._keys:
            while key in self.columns:
                key = f"answer {key}"
            self.columns.append(key)

    def row(self, answer: PlaceAnswer) -> dict[str, Any]:
        values = {key: getattr(answer, key) for key in _OF_A_PLACE}
        values["disruptions"] = "; ".join(advice.in_words(answer.disruptions, self._zone)) or None
        for each in answer.multiplexes:
            values |= {f"{each.name} {key}": getattr(each, key) for key in _OF_A_MULTIPLEX}
        for wave in answer.waves:
            values |= {f"wave {wave.wave} {key}": getattr(wave, key) for key in _OF_A_WAVE}
        cells = *map(answer.columns.get, self._own), *map(values.get, self._keys)
        return dict(zip(self.columns, cells, strict=True))

    def write_csv(self, file: BinaryIO, answers: Iterable[PlaceAnswer]) -> None:
        """Write with the byte-order mark that Excel needs."""
        file.write(exports.table_csv([], self.columns, bom=True))
        header = len(exports.table_csv([], self.columns))
        for rows in _batches(map(self.row, answers)):
            file.write(exports.table_csv(rows, self.columns)[header:])

    def write_xlsx(self, file: BinaryIO, answers: Iterable[PlaceAnswer]) -> None:
        exports.write_long_xlsx(file, "Places", self.columns, map(self.row, answers))


def _batches(rows: Iterator[dict[str, Any]]) -> Iterator[Sequence[dict[str, Any]]]:
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        yield batch
