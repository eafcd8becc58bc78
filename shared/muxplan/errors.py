"""The one error that means "your input is wrong"."""

from collections.abc import Iterable

from pydantic import ValidationError


class InputError(ValueError):
    """Input that cannot be used. Each problem names its place and its cause."""

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(problems)
        super().__init__("\n".join(self.problems))


def field_problems(error: ValidationError) -> list[tuple[str, str]]:
    """Pydantic's findings as (dotted field name, plain cause)."""
    found = []
    for item in error.errors():
        cause = item["msg"].removeprefix("Value error, ")
        if item["type"] == "missing":
            cause = "a value is required"
        elif item["type"] != "value_error" and not isinstance(item["input"], dict | list):
            cause = f"{cause[0].lower()}{cause[1:]}, not {item['input']!r:.60}"
        found.append((".".join(str(part) for part in item["loc"]), cause))
    return found
