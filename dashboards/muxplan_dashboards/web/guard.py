"""Every request passes here: the right host, the same origin, and somebody signed in."""

import re
from urllib.parse import urlencode, urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from muxplan.application.accounts import sign_in
from muxplan.application.errors import Overloaded, Unauthenticated, Unavailable
from muxplan_dashboards.config import config, database
from muxplan_dashboards.web.sign_in import COOKIE, form

LOOPBACK_NAMES = {"localhost", "127.0.0.1", "::1"}
# The stream is open to all because each run of a page checks the session for itself.
PUBLIC = re.compile(
    r"/(healthz|readyz|sign-in(/.*)?|sign-out|static/.*|(\w+/)?_stcore/(health|host-config|stream))"
)


class Guard:
    def __init__(self, app: ASGIApp, hosts: set[str]) -> None:
        """`hosts` are the names that the server answers to. If there are none, any name will do."""
        self._app, self._hosts = app, hosts
        self._headers = {
            # Even if some text did become markup, the browser would ask no other host for it.
            "Content-Security-Policy": (
                "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; "
                f"img-src 'self' data: blob: {config().tile_origin}; frame-ancestors 'none'"
            ),
            "X-Content-Type-Options": "nosniff",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        request = HTTPConnection(scope)
        refusal: ASGIApp | None = self._refuse_stranger(request)
        if refusal is None and not PUBLIC.fullmatch(scope["path"]):
            refusal = await run_in_threadpool(_refuse_anonymous, request)
        if refusal and scope["type"] == "websocket":
            refusal = WebSocketClose(1008)
        return await (refusal or self._app)(scope, receive, send_with_headers)

    def _refuse_stranger(self, request: HTTPConnection) -> Response | None:
        """Refuse an unknown host name, or a request from another site's page.

        Given a foreign origin, Streamlit itself would ask an outside service for our address.
        """
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        name = re.sub(r":\d+$", "", host).strip("[]").lower()
        if self._hosts and name not in self._hosts:
            return PlainTextResponse("Add this host's name to MUXPLAN_DASHBOARD_HOSTS.", 400)
        if origin not in (None, f"http://{host}", f"https://{host}"):
            return PlainTextResponse("Requests from other sites are refused.", 403)
        return None


def _refuse_anonymous(request: HTTPConnection) -> Response | None:
    wanted = urlsplit(str(request.url))._replace(scheme="", netloc="").geturl()
    try:
        sign_in.authenticate(database(), request.cookies.get(COOKIE, ""))
    except Unauthenticated:
        if request.url.path.startswith("/media/"):  # or the sign-in page would be saved as the file
            return PlainTextResponse("Your session has ended.", 401)
        query = "" if wanted == "/" else f"?{urlencode({'next': wanted})}"
        return RedirectResponse(f"/sign-in{query}", 303)
    except (Unavailable, Overloaded) as error:
        return form(wanted, error)
    return None
