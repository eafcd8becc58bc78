"""Why a use case refuses. Bad input is `muxplan.errors.InputError`."""

from muxplan.store.errors import Overloaded as Overloaded
from muxplan.store.errors import Unavailable as Unavailable


class Refused(Exception):
    """Its text is meant for the user."""


class Unauthenticated(Refused):
    """Nobody is known by this token or password."""


class Forbidden(Refused):
    """This user may not do that."""


class NotFound(Refused):
    """There is no such thing."""


class Conflict(Refused):
    """The thing is no longer in a state that allows it."""
