"""Passing troubles: the same request may succeed later."""


class Overloaded(Exception):
    def __init__(self, message: str, retry_after_s: int = 1) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class Unavailable(Exception):
    """Postgres cannot be reached."""


class WritesRefused(Unavailable):
    """Postgres answers, but stores nothing: its disk is full, or it is read-only."""
