"""Single sign-on. The provider says who someone is; Muxplan's own users say what they may do."""

import logging

from authlib.integrations.starlette_client import OAuth
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from muxplan.application.accounts import sign_in
from muxplan.application.errors import Unauthenticated
from muxplan_dashboards.config import config, database
from muxplan_dashboards.web.sign_in import FAILURES, admit, form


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
            claims = (await provider.authorize_access_token(request))["userinfo"]
        except Exception as error:
            return _failed(wanted, error)
        try:
            token = await run_in_threadpool(sign_in.with_identity, database(), _name(claims))
        except FAILURES as failure:
            return form(wanted, failure)
        return admit(request, token, wanted)

    return [Route("/sign-in/oidc", leave), Route("/sign-in/oidc/callback", come_back)]


def _name(claims: dict[str, object]) -> str:
    claim = config().oidc_claim
    if claim == "email" and claims.get("email_verified") not in (True, "true"):
        raise Unauthenticated("The identity provider has not verified your e-mail address.")
    if not claims.get(claim):
        raise Unauthenticated(f"The identity provider sent no {claim}.")
    return str(claims[claim])


def _failed(wanted: str, error: Exception) -> Response:
    logging.getLogger(__name__).warning("Single sign-on failed: %r", error)
    return form(wanted, Unauthenticated("Single sign-on failed. The dashboard's log says why."))
