"""What a user may have meant by a station that does not exist."""

from muxplan.network.suggestions import no_such_station

__all__ = ["no_such_station"]
