"""What a request must pass before anything is parsed: room for it, a token, and a size limit."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fastapi import Request, Response
from prometheus_client import Histogram
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from muxplan.application.accounts import sign_in
from muxplan.application.errors import Overloaded, Unauthenticated
from muxplan_services.api.errors import EXPECTED, answer_error
from muxplan_services.common.service import Service

OPEN_PATHS = ("/healthz", "/readyz", "/openapi.json")
BULK_FROM_BYTES = 32 * 1024
BODY_WITHIN_S = 120
DISCARD_FOR_S = 5

REQUESTS = Histogram("muxplan_http_request_seconds", "Time to answer", ["method", "status"])


class RequestRoom:
    """A limit on the requests in hand, and so on memory.

    Large bodies share a budget of bytes as well, so they cannot crowd out a station update.
    """

    def __init__(self, requests: int, bulk_bytes: int) -> None:
        self._requests, self._bulk_bytes = requests, bulk_bytes
        self._smallest_share = bulk_bytes // 32

    @contextmanager
    def taken(self, size: int) -> Iterator[None]:
        share = max(size, self._smallest_share) if size > BULK_FROM_BYTES else 0
        if self._requests == 0 or share > self._bulk_bytes:
            raise Overloaded("too many requests are in hand; try again")
        self._requests -= 1
        self._bulk_bytes -= share
        try:
            yield
        finally:
            self._requests += 1
            self._bulk_bytes += share


class Gate:
    """ASGI middleware that admits a request, and puts its user in `request.state.actor`."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._db = service.db
        self._max_mb = service.deployment.max_body_mb
        self._max_bytes = int(self._max_mb * 2**20)
        self._capacity = RequestRoom(service.deployment.max_requests, 2 * self._max_bytes)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] in OPEN_PATHS:
            return await self._app(scope, receive, send)
        request, started = Request(scope, receive), time.perf_counter()

        async def send_timed(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["X-Content-Type-Options"] = "nosniff"
                method = request.method if request.method in ("GET", "POST") else "other"
                REQUESTS.labels(method, message["status"]).observe(time.perf_counter() - started)
            await send(message)

        try:
            await self._admit(request, send_timed)
        except EXPECTED as error:
            await _refuse(request, await answer_error(request, error), send_timed)
        except ClientDisconnect:
            return None

    async def _admit(self, request: Request, send: Send) -> None:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise Unauthenticated("send a token, as Authorization: Bearer TOKEN")
        if "\0" in request.scope["path"] or b"%00" in request.scope["query_string"]:
            raise HTTPException(400, "an address may not hold a NUL character")
        unstated = self._max_bytes if "transfer-encoding" in request.headers else 0
        size = unstated or int(request.headers.get("content-length", 0))
        self._check_size(size)
        with self._capacity.taken(size):
            actor = await run_in_threadpool(sign_in.authenticate, self._db, token.strip())
            request.state.actor = actor
            unread = [{"type": "http.request", "body": await self._read(request)}]

            async def receive() -> Message:
                return unread.pop() if unread else await request.receive()

            if not request.headers.get("content-type", "").startswith("multipart/"):
                # curl calls its body a form unless told otherwise.
                MutableHeaders(scope=request.scope)["content-type"] = "application/json"
            await self._app(request.scope, receive, send)

    async def _read(self, request: Request) -> bytes:
        body = bytearray()
        try:
            async with asyncio.timeout(BODY_WITHIN_S):
                async for chunk in request.stream():
                    body += chunk
                    self._check_size(len(body))
        except TimeoutError:
            raise HTTPException(408, f"the body did not arrive in {BODY_WITHIN_S} s") from None
        return bytes(body)

    def _check_size(self, size: int) -> None:
        if size > self._max_bytes:
            raise HTTPException(413, f"a request may hold {self._max_mb:g} MB; send it in parts")


async def _refuse(request: Request, answer: Response, send: Send) -> None:
    """Answer at once, then let the rest of the body pass.

    Were the connection closed under it, a client that is still sending would never see the answer.
    """
    status, headers = answer.status_code, answer.raw_headers
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": answer.body, "more_body": True})
    with suppress(TimeoutError, ClientDisconnect, RuntimeError):  # RuntimeError: no more body
        async with asyncio.timeout(DISCARD_FOR_S):
            async for _ in request.stream():
                pass
    await send({"type": "http.response.body"})
