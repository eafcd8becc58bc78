"""Which news a webhook or an alert's destination has asked for."""

from collections.abc import Sequence

from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.errors import InputError
from muxplan.store.tables import DestinationRow, WebhookRow


def checked_kinds(kinds: Sequence[str], offered: Sequence[str]) -> list[str]:
    for kind in kinds:
        if kind not in offered:
            raise InputError(f"a kind must be one of {', '.join(offered)}, not {kind!r:.60}")
    if not kinds:
        raise InputError(f"choose at least one kind from {', '.join(offered)}")
    return [kind for kind in offered if kind in kinds]


def checked_networks(session: Session, names: Sequence[str]) -> list[str]:
    """A misspelt name is refused, or its subscriber would wait in silence for ever."""
    return [finding.network(session, name).name for name in dict.fromkeys(names)]


def wants(subscriber: WebhookRow | DestinationRow, kind: str, network: str | None) -> bool:
    """News of the whole system, which has no network, concerns every network."""
    is_its_network = not network or not subscriber.networks or network in subscriber.networks
    return kind in subscriber.kinds and is_its_network
