"""Sends one message through Apprise, and keeps the URL's secrets out of errors and logs."""

import logging
import re
from typing import TYPE_CHECKING
from urllib.parse import unquote

from muxplan.application import finding
from muxplan.errors import InputError

if TYPE_CHECKING:
    from apprise import Apprise

TIMEOUT_S = 20
_SHORTEST_SECRET = 3


class NotSent(OSError):
    """The service did not take the message. The text says why, and holds no secret."""


def service_of(url: str) -> str:
    """The name of the service that a URL stands for. A URL that Apprise cannot use is refused."""
    return str(_apprise(url)[0].service_name)


def send(url: str, title: str, text: str) -> None:
    """Send plain text, which Apprise escapes for services that read HTML or Markdown."""
    one_line = " ".join(title.split())
    with _apprise(url).notify(text, one_line, body_format="text", timeout=TIMEOUT_S) as result:
        if result.timeout_count:
            raise NotSent(f"The service did not answer within {TIMEOUT_S} s.")
        if not result:
            said = " ".join(dict.fromkeys(entry.message for entry in result.logs()))
            raise NotSent(_without_secrets(said, url) or "The service refused the message.")


def _apprise(url: str) -> "Apprise":
    from apprise import Apprise, AppriseAsset

    logging.getLogger("apprise").propagate = False  # its lines quote URLs
    # With no image URLs, a message makes its reader fetch nothing from elsewhere.
    asset = AppriseAsset(
        app_id="Muxplan", app_desc="Muxplan", app_url="", image_url_mask="", image_url_logo=""
    )
    is_plain = url.isprintable() and len(url) <= finding.MAX_TEXT
    try:
        service = Apprise.instantiate(url, asset) if is_plain else None
    except ValueError:  # its text may quote the URL
        service = None
    if service is None:
        raise InputError(
            "Apprise cannot use this URL. It must look like "
            "mailtos://USER:PASSWORD@HOST?from=ADDRESS&to=ADDRESS or slack://TOKEN/TOKEN/TOKEN"
        )
    return Apprise(service, asset)


def _without_secrets(text: str, url: str) -> str:
    """Any part of a URL can be a secret, even its host, so every part is struck out."""
    values = re.sub(r"[?&][^=&]*=", "/", url.partition("://")[2])
    parts = {form for part in re.split(r"[/:@,]", values) for form in (part, unquote(part))}
    for part in sorted(parts, key=len, reverse=True):
        if len(part) >= _SHORTEST_SECRET:
            text = re.sub(re.escape(part), "***", text, flags=re.IGNORECASE)
    return finding.storable(text)
