"""What routes ask for: the database, the caller, an id, a page, a file, or a raw body."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, TypeVar
from urllib.parse import quote, urlencode

import pydantic_core
from fastapi import Depends, Path, Query, Request, Response, UploadFile
from fastapi.security import HTTPBearer
from pydantic import BaseModel

from muxplan.application.accounts.access import Actor
from muxplan.application.views import Page
from muxplan.errors import InputError
from muxplan.store.database import Database

if TYPE_CHECKING:
    from muxplan.files import Upload

Item = TypeVar("Item")

NETWORK = "/networks/{name}"
LARGEST_ID = 2**31 - 1


async def _database(request: Request) -> Any:
    return request.app.state.db


async def _actor(request: Request, _: Annotated[Any, Depends(HTTPBearer())]) -> Any:
    """The gate has checked the token. The scheme is named here for the OpenAPI document."""
    return request.state.actor


@dataclass
class Pager:
    request: Request
    response: Response
    arguments: dict[str, Any]

    def linked(self, page: Page[Item]) -> list[Item]:
        if page.next is not None:
            # The request's own URL holds the path decoded, in which a name's ? or # would end it.
            query = urlencode([*self._other_parameters(), ("cursor", page.next)])
            path = quote(self.request.scope["path"])
            address = self.request.base_url.replace(path=path, query=query)
            self.response.headers["Link"] = f'<{address}>; rel="next"'
        return page.items

    def _other_parameters(self) -> list[tuple[str, str]]:
        return [pair for pair in self.request.query_params.multi_items() if pair[0] != "cursor"]


async def _pager(
    request: Request,
    response: Response,
    cursor: Annotated[str | None, Query(description="From the Link header.")] = None,
    limit: Annotated[int | None, Query(ge=1, le=1000)] = None,
) -> Pager:
    return Pager(request, response, {"cursor": cursor} | ({"limit": limit} if limit else {}))


def upload(file: UploadFile) -> "Upload":
    from muxplan.files import Upload

    return Upload(file.filename or "upload.csv", file.file.read())


Db = Annotated[Database, Depends(_database)]
Caller = Annotated[Actor, Depends(_actor)]
Paged = Annotated[Pager, Depends(_pager)]
Id = Annotated[int, Path(ge=0, le=LARGEST_ID)]
Number = Annotated[int | None, Query(ge=0, le=LARGEST_ID)]
DryRun = Annotated[bool, Query(description="Answer what would change, and store nothing.")]
ReadSettings = Annotated[
    tuple[str, ...],
    Query(alias="set", description="A setting for reading the file, such as units.erp_kw=W."),
]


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
