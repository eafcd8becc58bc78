"""Exceptions become HTTP answers here, so that every refusal has the same shape."""

import math
from collections.abc import Mapping, Sequence

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from muxplan.application import errors
from muxplan.errors import InputError
from muxplan.store.errors import WritesRefused
from muxplan_services.common import logs

STATUS = {
    errors.Unauthenticated: 401,
    errors.Forbidden: 403,
    errors.NotFound: 404,
    errors.Conflict: 409,
}
EXPECTED: tuple[type[Exception], ...] = (
    *STATUS,
    errors.Overloaded,
    errors.Unavailable,
    InputError,
    RequestValidationError,
    HTTPException,
)


class Refusal(BaseModel):
    detail: str
    problems: list[str]  # for bad input, each with its place and its cause


def refusal(
    status: int, detail: str, problems: Sequence[str] = (), headers: Mapping[str, str] | None = None
) -> JSONResponse:
    # Input that is quoted back may hold half of a surrogate pair, which UTF-8 cannot carry.
    detail, *rest = (text.encode(errors="replace").decode() for text in (detail, *problems))
    return JSONResponse(Refusal(detail=detail, problems=rest).model_dump(), status, headers)


async def answer_error(request: Request, error: Exception) -> JSONResponse:
    match error:
        case InputError():
            return refusal(422, str(error), error.problems)
        case RequestValidationError():
            return _invalid(error)
        case HTTPException():
            return refusal(error.status_code, error.detail, headers=error.headers)
        case errors.Overloaded():
            wait_s = max(1, math.ceil(error.retry_after_s))
            return refusal(429, str(error), headers={"Retry-After": str(wait_s)})
        case errors.Unavailable():
            logs.warning("waiting for a server", cause=error)  # its text names the host
            detail = (
                str(error) if isinstance(error, WritesRefused) else "the database is unavailable"
            )
            return refusal(503, detail, headers={"Retry-After": "2"})
        case errors.Unauthenticated():
            return refusal(401, str(error), headers={"WWW-Authenticate": "Bearer"})
        case errors.Refused():
            return refusal(next(s for k, s in STATUS.items() if isinstance(error, k)), str(error))
    return refusal(500, "the server failed; its log has the cause")


def _invalid(error: RequestValidationError) -> JSONResponse:
    found = error.errors()[:100]
    if any(item["loc"][0] == "path" for item in found):
        return refusal(404, "there is nothing with that id")
    problems = [
        f"{'.'.join(map(str, item['loc']))}: {item['msg'].removeprefix('Value error, ')}"
        for item in found
    ]
    return refusal(422, "\n".join(problems), problems)
