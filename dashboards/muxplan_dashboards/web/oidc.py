"""Single sign-on. The provider says who someone is; Muxplan's own users say what they may do."""

import logging
from typing import Any

from authlib.integrations.starlette_client import OAuth
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from muxplan.application.accounts import sign_in
from muxplan.application.errors import Unauthenticated
from muxplan_dashboards.config import config, database
from muxplan_dashboards.web.sign_in import FAILURES, admit, form

_VERIFIED_FLAGS = ("email_verified", "xms_edov")  # the second is Entra ID's, and optional
_YES = (True, "true", "1")


def routes() -> list[Route]:
    settings = config()
    assert settings.oidc_issuer and settings.oidc_client_secret
    provider = OAuth().register(
        "provider",
        client_id=settings.oidc_client_id,
        client_secret=settings.oidc_client_secret.get_secret_value(),
        server_metadata_url=f"{settings.oidc_issuer.rstrip('/')}/.well-known/openid-configuration",
        client_kwargs={"scope": "openid email profile", "code_challenge_method": "S256"},
    )

    async def leave(request: Request) -> Response:
        wanted = request.session["next"] = request.query_params.get("next", "/")
        scheme = request.headers.get("x-forwarded-proto", request.url.scheme)
        back = request.url_for("come_back").replace(scheme=scheme)
        try:
            response: Response = await provider.authorize_redirect(request, str(back))
        except Exception as error:  # Authlib passes on those of its HTTP and JOSE libraries
            return _failed(wanted, error)
        return response

    async def come_back(request: Request) -> Response:
        wanted = request.session.pop("next", "/")
        try:
            claims = await _claims(provider, await provider.authorize_access_token(request))
        except Exception as error:
            return _failed(wanted, error)
        try:
            token = await run_in_threadpool(sign_in.with_identity, database(), _name(claims))
        except FAILURES as failure:
            return form(wanted, failure)
        return admit(request, token, wanted)

    return [Route("/sign-in/oidc", leave), Route("/sign-in/oidc/callback", come_back)]


async def _claims(provider: Any, token: dict[str, Any]) -> dict[str, object]:
    """The ID token's claims. Some providers give the user's name only through UserInfo."""
    claims, wanted = dict(token["userinfo"]), config().oidc_claim
    is_settled = wanted != "email" or "email_verified" in claims or _is_verified(claims)
    if claims.get(wanted) and is_settled:
        return claims
    if "userinfo_endpoint" not in await provider.load_server_metadata():
        return claims
    more = await provider.userinfo(token=token)
    if more.get("sub") != claims["sub"]:
        raise ValueError("the UserInfo endpoint answered for another user")
    if more.get(wanted):
        # What the token says of its own address, or of none, is no word on this one.
        for flag in _VERIFIED_FLAGS:
            if claims.get(flag) in _YES:
                del claims[flag]
        claims = {key: more[key] for key in _VERIFIED_FLAGS if key in more} | claims
        claims[wanted] = more[wanted]
    return claims


def _is_verified(claims: dict[str, object]) -> bool:
    """Entra ID sends no `email_verified`, but its tenant's own members have addresses from it."""
    if flags := [claims[flag] for flag in _VERIFIED_FLAGS if flag in claims]:
        return all(flag in _YES for flag in flags)
    is_own_tenant = claims.get("tid") in str(config().oidc_issuer).split("/")[3:]
    is_guest = claims.get("idp", claims["iss"]) != claims["iss"]
    return bool(claims.get("tid")) and is_own_tenant and not is_guest


def _name(claims: dict[str, object]) -> str:
    claim = config().oidc_claim
    if not claims.get(claim):
        raise Unauthenticated(f"The identity provider sent no {claim}.")
    if claim == "email" and not _is_verified(claims):
        raise Unauthenticated("The identity provider has not verified your e-mail address.")
    return str(claims[claim])


def _failed(wanted: str, error: Exception) -> Response:
    logging.getLogger(__name__).warning("Single sign-on failed: %r", error)
    return form(wanted, Unauthenticated("Single sign-on failed. The dashboard's log says why."))
