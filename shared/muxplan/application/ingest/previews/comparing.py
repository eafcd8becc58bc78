"""What holds for every file of stations: it is stored as its preview showed, or not at all."""

import json
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from muxplan.application.errors import Conflict
from muxplan.application.views import FieldChange, FileReceipt, LeftAlone, Receipt, StationChange
from muxplan.errors import InputError
from muxplan.network import Network, Station
from muxplan.store.blobs import digest_of

SAME_PLACE_DEG = 0.001  # about 100 m


class PreviewOutdated(Conflict):
    """The network has changed since the preview, so that the file would now do something else."""


@dataclass
class Comparing:
    """What is found while a file is compared with the network, and what the user said of it."""

    take: Collection[str] = ()  # each is FIELD, or ID:FIELD for one station
    confirm: str | None = None  # the fingerprint of the preview that the user saw
    left_alone: list[LeftAlone] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _taken: set[str] = field(default_factory=set)

    def is_taken(self, difference: LeftAlone) -> bool:
        """Whether the user wants the file's value after all. If not, the receipt will list it."""
        asked = {difference.field, difference.key}.intersection(self.take)
        self._taken |= asked
        if not asked:
            self.left_alone.append(difference)
        return bool(asked)

    def receipt(
        self,
        stored: Receipt,
        network: Network,
        added: Sequence[Station] = (),
        project_changes: Sequence[FieldChange] = (),
    ) -> FileReceipt:
        """Complete the receipt. Call this before the commit: it raises if the preview differed.

        `network` and `added` together hold every station that is changed or added.
        """
        stations = network.by_id() | {station.id: station for station in added}
        changes = [
            _with_values(c, stations[c.id]) if c.action == "added" else c for c in stored.changes
        ]
        fingerprint = _fingerprint(changes, project_changes, network)
        if self.confirm not in (None, fingerprint):
            raise PreviewOutdated(
                "nothing was stored: the network has changed since the preview, so look at it again"
            )
        unused = (f"nothing was left alone as {key!r:.80}" for key in {*self.take} - self._taken)
        if problems := sorted(unused):
            raise InputError(problems)
        return FileReceipt.of(
            stored,
            changes=changes,
            warnings=(*_revivals(changes, stations), *self.warnings, *stored.warnings),
            project_changes=project_changes,
            left_alone=self.left_alone,
            fingerprint=fingerprint,
        )


def is_same(one: Any, other: Any) -> bool:
    """Equal, but for the digits that a spreadsheet drops: Excel's CSV keeps nine decimals."""
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-9)
    return bool(one == other)


def is_wobble(one_kw: float, other_kw: float, network: Network) -> bool:
    """The two powers differ by no more than a transmitter's reports do."""
    ratio = 10 ** (network.settings.planning.power_tolerance_db / 10)
    return one_kw <= other_kw * ratio and other_kw <= one_kw * ratio


def is_twin(one: Station, other: Station) -> bool:
    """They are one emission, whatever their ids."""
    return (one.multiplex, one.centre_mhz) == (other.multiplex, other.centre_mhz) and (
        max(abs(one.lat - other.lat), abs(one.lon - other.lon)) < SAME_PLACE_DEG
    )


def trouble_of(station: Station) -> str | None:
    """What is wrong with a station, as in "it is off air"; None if nothing is."""
    if station.status == "off_air":
        return "off air"
    return None if station.available_erp_kw is None else "derated"


def _with_values(added: StationChange, station: Station) -> StationChange:
    values = station.model_dump(mode="json", exclude={"id"}, exclude_defaults=True)
    fields = (FieldChange(field=name, before=None, after=value) for name, value in values.items())
    return added.changed(fields=tuple(fields))


def _revivals(changes: Sequence[StationChange], stations: dict[str, Station]) -> Iterator[str]:
    for change in changes:
        if any(
            (f.field, f.before, f.after) == ("status", "off_air", "on_air") for f in change.fields
        ):
            label = stations[change.id].label
            yield f"{label} ({change.id}) was reported off air, and the file puts it back on air"


def _fingerprint(
    changes: Sequence[StationChange], project_changes: Sequence[FieldChange], network: Network
) -> str:
    """A wobble of the live power is left out, or no preview would hold for long on a real feed."""
    shown: list[Any] = [each.model_dump() for each in project_changes]
    for change in changes:
        if change.action != "changed":
            shown.append(change.model_dump())
            continue
        for each in change.fields:
            if each.field != "erp_kw":
                shown.append([change.id, each.model_dump()])
            elif not is_wobble(each.before, each.after, network):
                shown.append([change.id, each.field, each.after])
    return digest_of(json.dumps(shown, sort_keys=True).encode())[:16]
