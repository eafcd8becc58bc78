"""Makes one message of the alerts that wait for a person, and sends it through Apprise.

The URL's secrets are kept out of errors and logs.
"""

import logging
import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.messaging import delivery
from muxplan.errors import InputError
from muxplan.store.tables import AlertRow, DestinationRow, IncidentRow, PlanRow, RecipientRow

TIMEOUT_S = 20
_SHORTEST_SECRET = 3
_LONGEST_REASON = 600
# Apprise logs what a server answered only in these lines, and only for debugging.
_SERVERS_WORDS = re.compile(r"(Socket Exception|Response Details):\s*")
_NAMES_A_FILE = re.compile(r"[?&;](pgppub|pgpprv|pgpkey|keyfile|subfile)=", re.IGNORECASE)
MOST_IN_A_DIGEST = 20
# In the order of a digest, with how its title counts one and several.
_COUNTED_AS = {
    "limit_broken": ("broken limit", "broken limits"),
    "plan_halted": ("halted plan", "halted plans"),
    "service_down": ("notice of a service", "notices of services"),
    "plan_waiting": ("plan waiting", "plans waiting"),
    "reminder": ("reminder", "reminders"),
    "incident": ("incident", "incidents"),
    "equipment": ("notice of equipment", "notices of equipment"),
    "all_clear": ("all-clear", "all-clears"),
}


class Paragraph(NamedTuple):
    heading: str
    text: str = ""
    link: str = ""


class Message(NamedTuple):
    title: str
    paragraphs: Sequence[Paragraph]


Send = Callable[[str, int, Message], None]


def service_of(url: str) -> str:
    """The name of the service that a URL stands for. A URL that Apprise cannot use is refused."""
    return str(_service(url).service_name)


def count_recipients(url: str) -> int:
    """How many addresses, numbers or channels of a URL can each be sent a message of their own."""
    return len(_addresses(_service(url))) or 1


def send(url: str, place: int, message: Message) -> None:
    """Send to one of the URL's recipients. An OSError says why not, and holds no secret."""
    from apprise import Apprise, OverflowMode

    service = _service(url)
    if addresses := _addresses(service):
        service.targets = addresses[place : place + 1]
    if _is_mail(service):
        service.cc, service.bcc = set(), set()
    if service.overflow_mode == OverflowMode.UPSTREAM:
        service.overflow_mode = OverflowMode.SPLIT
    # Discord reads even plain text as Markdown.
    is_markdown = service.resolve_format("text") == "markdown" or service.service_name == "Discord"
    title, body = " ".join(message.title.split()), _body(message.paragraphs, is_markdown)
    if len(title + body) > service.body_maxlen and len(message.paragraphs) > 1:
        body = _body([each._replace(text="") for each in message.paragraphs], is_markdown)
    if not _is_mail(service):  # a space of no width keeps a name from calling everyone
        title, body = (re.sub(r"@(?=[\w&!])", "@\u200b", text) for text in (title, body))
    with Apprise(service, service.asset).notify(
        body,
        title,
        body_format="markdown" if is_markdown else "text",
        timeout=TIMEOUT_S,
        log_level=logging.DEBUG,
    ) as result:
        if result.timeout_count:
            raise OSError(f"The service did not answer within {TIMEOUT_S} s.")
        if not result:
            # A mail's addresses are no secret, and tell an admin which of them was refused.
            secrets = f"://{quote(service.password or '', '')}" if _is_mail(service) else url
            lines = sorted(result.logs(), key=lambda entry: entry.level == "DEBUG")
            said = " ".join(dict.fromkeys(_SERVERS_WORDS.sub("", e.message) for e in lines))
            said = _without_secrets(said, secrets)
            raise OSError(said[:_LONGEST_REASON] or "The service refused the message.")


def _body(paragraphs: Sequence[Paragraph], is_markdown: bool) -> str:
    from apprise.conversion import text_to_markdown

    if is_markdown:
        escaped: Callable[[str], str] = text_to_markdown
        paragraphs = [
            Paragraph(escaped(heading), escaped(text), link and f"[Open]({link})")
            for heading, text, link in paragraphs
        ]
    return "\n\n".join("\n".join(filter(None, paragraph)) for paragraph in paragraphs)


def _tells_why(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.WARNING or bool(_SERVERS_WORDS.match(str(record.msg)))


def _is_mail(service: Any) -> bool:
    return bool(service.service_name == "E-Mail")


def _addresses(service: Any) -> list[Any]:
    """The service's targets, or none if it has other kinds of recipient or sends in batches."""
    if _is_mail(service):
        copies = (service.cc | service.bcc) - {address for _, address in service.targets}
        return [*service.targets, *((False, address) for address in sorted(copies))]
    targets = vars(service).get("targets")
    return targets if isinstance(targets, list) and 1 < len(targets) == len(service) else []


def _service(url: str) -> Any:
    from apprise import Apprise, AppriseAsset, AppriseAttachment

    log = logging.getLogger("apprise")
    log.propagate = False  # its lines quote URLs
    log.setLevel(logging.DEBUG)
    log.addFilter(_tells_why)
    # With no image URLs, a message makes its reader fetch nothing from elsewhere.
    asset = AppriseAsset(
        app_id="Muxplan", app_desc="Muxplan", app_url="", image_url_mask="", image_url_logo=""
    )
    is_plain = url.isprintable() and len(url) <= finding.MAX_TEXT
    names_a_file = _NAMES_A_FILE.search(unquote(url))
    try:
        service = Apprise.instantiate(url, asset) if is_plain and not names_a_file else None
    except ValueError:  # its text may quote the URL
        service = None
    parts = vars(service).values() if service is not None else ()
    if names_a_file or any(isinstance(part, AppriseAttachment) and len(part) for part in parts):
        raise InputError("a destination may read no file, so take the template or key off its URL")
    if service is None and ".webhook.office.com" in url:
        raise InputError("Teams has retired incoming webhooks; give the address of a workflow")
    if service is None:
        raise InputError(
            "Apprise cannot use this URL. It must look like "
            "mailtos://USER:PASSWORD@HOST?from=ADDRESS&to=ADDRESS or slack://TOKEN/TOKEN/TOKEN"
        )
    return service


def _without_secrets(text: str, url: str) -> str:
    """Any part of a URL can be a secret, even its host, so every part is struck out."""
    values = re.sub(r"[?&][^=&]*=", "/", url.partition("://")[2])
    parts = {form for part in re.split(r"[/:@,]", values) for form in (part, unquote(part))}
    for part in sorted(parts, key=len, reverse=True):
        if len(part) >= _SHORTEST_SECRET:
            text = re.sub(re.escape(part), "***", text, flags=re.IGNORECASE)
    return finding.storable(text)


def letter(session: Session, recipient: RecipientRow, send: Send = send) -> delivery.Letter:
    waiting = {each.id: each.alert_id for each in session.scalars(delivery.waiting(recipient))}
    alerts = select(AlertRow).where(AlertRow.id.in_(waiting.values())).order_by(AlertRow.id)
    newest = {alert.subject: alert for alert in session.scalars(alerts)}.values()
    news = [alert for alert in newest if _is_still_true(session, alert)]
    if not news:
        return delivery.Letter(list(waiting), None)
    url = session.get_one(DestinationRow, recipient.destination_id).url
    return delivery.Letter(list(waiting), partial(send, url, recipient.place, _message(news)))


def _is_still_true(session: Session, alert: AlertRow) -> bool:
    """An incident that has closed is left to its all-clear, which also says what happened."""
    if alert.kind in ("plan_waiting", "reminder"):
        return session.scalar(select(PlanRow.state).filter_by(id=alert.plan_id)) == "proposed"
    if alert.kind == "incident":
        closed_at = session.scalar(select(IncidentRow.closed_at).filter_by(id=alert.incident_id))
        return alert.is_over == (closed_at is not None)
    return True


def _message(alerts: Sequence[AlertRow]) -> Message:
    if len(alerts) == 1:
        return Message(
            f"Muxplan: {alerts[0].title}", [Paragraph("", alerts[0].text, alerts[0].link)]
        )
    order = list(_COUNTED_AS)
    alerts = sorted(alerts, key=lambda alert: (order.index(_counted_kind(alert)), -alert.id))
    counts = []
    for kind, count in Counter(map(_counted_kind, alerts)).items():
        one, several = _COUNTED_AS[kind]
        counts.append(f"{count} {one if count == 1 else several}")
    paragraphs = [Paragraph(each.title, each.text, each.link) for each in alerts[:MOST_IN_A_DIGEST]]
    if len(alerts) > MOST_IN_A_DIGEST:
        paragraphs.append(Paragraph(f"The Alerts page has {len(alerts) - MOST_IN_A_DIGEST} more."))
    return Message(f"Muxplan: {', '.join(counts)}", paragraphs)


def _counted_kind(alert: AlertRow) -> str:
    return "all_clear" if alert.is_over else alert.kind
