"""Request bodies that a use case checks itself, item by item."""

from typing import Annotated, Any

import pydantic_core
from fastapi import Depends, Request
from pydantic import BaseModel

from muxplan.errors import InputError


async def _body(request: Request) -> bytes:
    return await request.body()


# Parsed in the route's thread, so that a large batch does not hold up other requests.
Body = Annotated[bytes, Depends(_body)]


def array_of(model: type[BaseModel], **changes: Any) -> dict[str, Any]:
    """The OpenAPI description of a body whose items the use case validates itself."""
    item = model.model_json_schema(ref_template="#/components/schemas/{model}")
    item.pop("$defs", None)
    item["properties"] |= changes.pop("properties", {})
    schema = {"type": "array", "items": item | changes}
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


def decoded(body: bytes) -> Any:
    try:
        return pydantic_core.from_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise InputError(f"the body is not JSON: {error}") from None


def items_of(body: bytes) -> list[Any]:
    if not isinstance(items := decoded(body), list):
        raise InputError("the body must be a JSON array, even for one item")
    return items
