"""The dashboard's own process, over HTTP: who gets in, and from where."""

import subprocess
from contextlib import closing

import httpx
import pytest

from muxplan.application.accounts import access, users
from muxplan.store.database import Database
from muxplan_dashboards.web.sign_in import COOKIE
from tests.dashboard.process import DASHBOARD, dashboard, environment
from tests.dashboard.provider import CLIENT_ID, TENANT, new_key, provider

PASSWORD = "a long enough password"
EMAIL = "approver@example.org"


@pytest.fixture(scope="module")
def database_url(databases):
    with databases.fresh() as fresh:
        yield fresh


@pytest.fixture(scope="module")
def issuer():
    with provider() as running:
        yield running


@pytest.fixture(scope="module")
def url(database_url, issuer):
    with closing(Database(database_url)) as db:
        users.add(db, access.LOCAL, EMAIL, "approver", PASSWORD)
    oidc = {"oidc_issuer": issuer.url, "oidc_client_id": CLIENT_ID, "oidc_client_secret": "secret"}
    with dashboard(database_url=database_url, **oidc) as address:
        yield address


@pytest.fixture
def client(url):
    with httpx.Client(base_url=url, timeout=30) as opened:
        yield opened


def sign_in(client, name=EMAIL, secret=PASSWORD, wanted="/", **headers):
    fields = {"username": name, "password": secret, "next": wanted}
    return client.post("/sign-in", data=fields, headers=headers)


def is_signed_in(client):
    return client.get("/").status_code == 200


@pytest.mark.parametrize("path", ["/", "/plan?id=7", "/_stcore/metrics"])
def test_a_stranger_is_sent_to_sign_in(client, path):
    assert client.get(path).headers["location"].startswith("/sign-in")


def test_a_stranger_s_download_is_refused_so_that_no_sign_in_page_is_saved_as_the_file(client):
    assert client.get("/media/any.csv").status_code == 401


def test_scripts_cannot_read_the_session_and_pages_cannot_be_framed(client):
    cookie = sign_in(client).headers["set-cookie"].lower()
    assert "httponly" in cookie and "samesite=lax" in cookie
    assert "frame-ancestors 'none'" in client.get("/").headers["content-security-policy"]


def test_the_cookie_is_secure_behind_tls(client):
    assert "Secure" in sign_in(client, **{"x-forwarded-proto": "https"}).headers["set-cookie"]


def test_signing_out_ends_the_session_on_the_server(client):
    session = sign_in(client).cookies[COOKIE]
    assert is_signed_in(client)
    client.post("/sign-out")
    client.cookies.set(COOKIE, session)
    assert not is_signed_in(client)


def test_a_token_alone_signs_in_until_it_is_revoked(client, db):
    token = users.add(db, access.LOCAL, "viewer", "viewer")
    [issued] = users.list_tokens(db, access.LOCAL, "viewer")
    assert sign_in(client, "", f" {token}\n").cookies[COOKIE] != token
    assert is_signed_in(client)
    users.revoke_token(db, access.LOCAL, issued.id)
    assert not is_signed_in(client)


def test_wrong_passwords_are_refused_and_then_slowed(client):
    answers = [sign_in(client, '"><b>x</b>', "wrong") for _ in range(8)]
    assert answers[0].status_code == 401 and 429 in {answer.status_code for answer in answers}
    assert "<b>x</b>" not in answers[0].text
    assert not is_signed_in(client)


@pytest.mark.parametrize("wanted", ["//localhost/", "http://localhost/", "/\\localhost", "/\n/x"])
def test_signing_in_leads_to_no_other_site(client, wanted):
    assert sign_in(client, wanted=wanted).headers["location"] == "/"


def test_another_origin_or_host_name_is_refused(client, issuer):
    assert sign_in(client, origin=issuer.url).status_code == 403
    assert sign_in(client, host="other.invalid").status_code == 400
    upgrade = {"connection": "upgrade", "upgrade": "websocket", "sec-websocket-version": "13"}
    upgrade |= {
        "sec-websocket-key": "MDEyMzQ1Njc4OWFiY2RlZg==",
        "sec-websocket-protocol": "streamlit",
    }
    own = str(client.base_url).rstrip("/")
    for origin, status in ((issuer.url, 403), (own, 101)):
        with client.stream(
            "GET", "/_stcore/stream", headers=upgrade | {"origin": origin}
        ) as answer:
            assert answer.status_code == status


def test_single_sign_on_admits_a_known_user_to_the_page_they_wanted(client, issuer):
    issuer.claims = {"email": EMAIL, "email_verified": True}
    answer = client.get("/sign-in/oidc", params={"next": "/plan?id=7"}, follow_redirects=True)
    assert (answer.status_code, answer.url.raw_path) == (200, b"/plan?id=7")


@pytest.mark.parametrize(
    "fault",
    [
        {"email": "nobody@example.org"},
        {"email_verified": False},
        {"aud": "other"},
        {"nonce": "old"},
        {"exp": 1},
    ],
    ids=str,
)
def test_single_sign_on_refuses_a_doubtful_identity(client, issuer, fault):
    issuer.claims = {"email": EMAIL, "email_verified": True} | fault
    assert client.get("/sign-in/oidc", follow_redirects=True).status_code == 401
    assert not is_signed_in(client)


@pytest.mark.parametrize(
    ("in_token", "at_user_info", "is_admitted"),
    [
        ({}, {"email": EMAIL, "email_verified": True}, True),
        ({"email": EMAIL}, {"email": EMAIL, "email_verified": True}, True),
        ({}, {"email": EMAIL, "email_verified": False}, False),
        ({}, {"email": EMAIL, "email_verified": True, "sub": "2"}, False),
        ({"email_verified": True}, {"email": EMAIL}, False),
        ({"email": EMAIL}, {}, False),
        # Entra ID
        ({"email": EMAIL, "tid": TENANT}, {}, True),
        ({"tid": TENANT}, {"email": EMAIL}, True),
        ({"email": EMAIL, "tid": "another tenant"}, {}, False),
        ({"email": EMAIL, "tid": TENANT, "idp": "a guest's own directory"}, {}, False),
        ({"email": EMAIL, "tid": TENANT, "idp": "a guest's", "xms_edov": True}, {}, True),
        ({"email": EMAIL, "tid": TENANT, "xms_edov": False}, {}, False),
    ],
)
def test_single_sign_on_takes_an_address_only_if_the_provider_vouches_for_it(
    client, issuer, monkeypatch, in_token, at_user_info, is_admitted
):
    issuer.claims = in_token
    monkeypatch.setattr(issuer, "user_info", at_user_info)
    client.get("/sign-in/oidc", follow_redirects=True)
    assert is_signed_in(client) == is_admitted


def test_single_sign_on_refuses_a_token_signed_by_another_key(client, issuer, monkeypatch):
    issuer.claims = {"email": EMAIL, "email_verified": True}
    monkeypatch.setattr(issuer, "signing_key", new_key())
    assert client.get("/sign-in/oidc", follow_redirects=True).status_code == 401


def test_half_a_configuration_is_refused_by_name(database_url):
    env = environment(database_url=database_url, oidc_client_id=CLIENT_ID)
    done = subprocess.run(DASHBOARD, env=env, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and "MUXPLAN_OIDC_ISSUER" in done.stderr
    assert "Traceback" not in done.stderr
