"""A small OpenID Connect provider on loopback, which vouches for whoever it is told to."""

import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

from joserfc import jwt
from joserfc.jwk import KeySet, RSAKey

CLIENT_ID = "muxplan"
TENANT = "0b1c2d3e-our-tenant"


class Provider(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/{TENANT}"  # as Entra ID's issuers are
        self.key = self.signing_key = new_key()
        self.claims = {}
        self.user_info = {}
        self.nonce = None
        self.paths = []  # of every request


def new_key():
    return RSAKey.generate_key(2048, {"kid": "only"})


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        provider, address = self.server, urlsplit(self.path.removeprefix(f"/{TENANT}"))
        provider.paths.append(address.path)
        if address.path == "/authorize":
            asked = dict(parse_qsl(address.query))
            provider.nonce = asked["nonce"]
            back = f"{asked['redirect_uri']}?{urlencode({'code': 'code', 'state': asked['state']})}"
            self._answer({}, 302, Location=back)
        elif address.path == "/keys":
            self._answer(KeySet([provider.key]).as_dict(private=False))
        elif address.path == "/userinfo":
            is_allowed = self.headers["Authorization"] == "Bearer access"
            self._answer({"sub": "1"} | provider.user_info, 200 if is_allowed else 401)
        else:
            endpoints = {"authorization_endpoint": "authorize", "token_endpoint": "token"}
            endpoints["userinfo_endpoint"] = "userinfo"
            urls = {k: f"{provider.url}/{v}" for k, v in (endpoints | {"jwks_uri": "keys"}).items()}
            self._answer({"issuer": provider.url, **urls})

    def do_POST(self):
        provider, now = self.server, int(time.time())
        self.rfile.read(int(self.headers["Content-Length"]))
        claims = {"iss": provider.url, "aud": CLIENT_ID, "sub": "1", "iat": now, "exp": now + 300}
        claims |= {"nonce": provider.nonce} | provider.claims
        token = jwt.encode({"alg": "RS256", "kid": "only"}, claims, provider.signing_key)
        self._answer({"access_token": "access", "token_type": "Bearer", "id_token": token})

    def _answer(self, document, status=200, **headers):
        self.send_response(status)
        for name, value in {"Content-Type": "application/json", **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(json.dumps(document).encode())

    def log_message(self, *_):
        pass


@contextmanager
def provider():
    with Provider() as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
