"""A mail server on loopback, which keeps what it is sent."""

import email
import email.policy
import re
from contextlib import contextmanager
from types import SimpleNamespace

from aiosmtpd.controller import Controller

from muxplan_services.embedded.processes import Port


@contextmanager
def mailbox():
    """Yields an Apprise URL that reaches it, and the mails that it has received."""
    mails = []

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
            body = mail.get_body(("plain",)).get_content()
            links = re.findall(r"http://\S+", body)
            mails.append(
                SimpleNamespace(subject=mail["Subject"], body=body, links=links, mail=mail)
            )
            return "250 OK"

    port = Port.free()
    server = Controller(Handler(), hostname="127.0.0.1", port=port.number, ready_timeout=60)
    server.start()
    try:
        addresses = "from=muxplan@example.org&to=duty@example.org"
        yield f"mailto://127.0.0.1:{port.number}?{addresses}", mails
    finally:
        server.stop()
