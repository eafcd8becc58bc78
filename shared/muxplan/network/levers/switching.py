"""The levers that a switchover's schedule sets: a station's standard and its channel."""

from muxplan.network.levers.lever import Lever
from muxplan.network.network import Network


class StandardLever(Lever):
    name, field, label = "standard", "standard", "standard"

    def options(self, network: Network) -> tuple[str, ...]:
        """A search chooses no standard: the schedule does."""
        return ()

    def verb(self, before: str, after: str) -> str:
        return "switch"


class ChannelLever(Lever):
    name, field, label = "channel", "channel", "channel"

    def options(self, network: Network) -> tuple[int, ...]:
        """A search chooses no channel: the schedule does."""
        return ()

    def verb(self, before: int, after: int) -> str:
        return "retune"
