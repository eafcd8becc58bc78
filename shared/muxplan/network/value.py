"""The base of every frozen, validated value."""

import difflib
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from muxplan.errors import InputError, field_problems

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
# Postgres cannot store NUL, and no name needs a control character.
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]
Text = Annotated[str, Field(max_length=2000, pattern=r"^[^\x00]*$")]


class Value(BaseModel):
    """A frozen value. It refuses unknown keys, and numbers that are not finite."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _suggest_keys(cls, given: Any) -> Any:
        if isinstance(given, dict) and (unknown := given.keys() - cls.__pydantic_fields__.keys()):
            raise ValueError("; ".join(cls._unknown_key(key) for key in sorted(map(str, unknown))))
        return given

    @classmethod
    def _unknown_key(cls, key: str) -> str:
        nearest = difflib.get_close_matches(key, cls.model_fields, n=1, cutoff=0.4)
        return f"unknown key {key!r:.60}" + (f", did you mean {nearest[0]!r}?" if nearest else "")

    @classmethod
    def checked(cls, **values: Any) -> Self:
        """Make one from a user's values, or raise an InputError that says what is wrong."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = (": ".join(filter(None, problem)) for problem in field_problems(error))
            raise InputError(problems) from None

    def changed(self, **values: Any) -> Self:
        """Make a copy with other values, and validate it again."""
        return self.model_validate({**self.__dict__, **values})
