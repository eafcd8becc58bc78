"""The base of every view, and a page of a list."""

from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from muxplan.network import Value

Item = TypeVar("Item")


class View(Value):
    @classmethod
    def of(cls, row: object, **values: Any) -> Self:
        """Take each field that is not given from the row's attribute of the same name."""
        names = (name for name in cls.model_fields if name not in values and hasattr(row, name))
        return cls.model_validate({name: getattr(row, name) for name in names} | values)


@dataclass(frozen=True)
class Page(Generic[Item]):
    items: list[Item]
    next: str | None  # the cursor of the following page
