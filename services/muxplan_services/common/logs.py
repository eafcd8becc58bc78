"""The log of a service: one JSON object a line, with secrets struck out."""

import datetime as dt
import json
import logging
import re
import threading
from collections.abc import Iterable
from typing import Any

from muxplan_services.common.deployment import Deployment

HIDDEN = "***"
CREDENTIALS = re.compile(r"(?<=://)[^/\s]+(?=@)|(?<=Bearer )\S+|(?<=password=)[^\s&]+")
# Their own lines repeat what the services report, many times a second while a server is away.
QUIET_LIBRARIES = ("kafka", "aiokafka", "faust", "mode", "httpcore", "alembic", "uvicorn")
BUILT_IN_KEYS = {*vars(logging.makeLogRecord({})), "message", "color_message"}

logger = logging.getLogger("muxplan")


def info(message: str, **fields: Any) -> None:
    logger.info(message, extra=fields)


def warning(message: str, **fields: Any) -> None:
    logger.warning(message, extra=fields)


def failure(message: str, **fields: Any) -> None:
    """Log the exception that is being handled."""
    logger.exception(message, extra=fields)


def redacted(text: str, secrets: Iterable[str] = ()) -> str:
    for secret in secrets:
        text = text.replace(secret, HIDDEN)
    return CREDENTIALS.sub(HIDDEN, text)


class JsonFormatter(logging.Formatter):
    def __init__(self, service: str, secrets: Iterable[str]) -> None:
        super().__init__()
        self._service = service
        self._secrets = tuple(secrets)

    def format(self, record: logging.LogRecord) -> str:
        said = {"message": record.getMessage()}
        said |= {key: value for key, value in vars(record).items() if key not in BUILT_IN_KEYS}
        if record.exc_info:
            said["traceback"] = self.formatException(record.exc_info)
        line = {
            "time": dt.datetime.fromtimestamp(record.created, dt.UTC).isoformat(),
            "level": record.levelname.lower(),
            "service": self._service,
        }
        return json.dumps(line | {key: self._clean(value) for key, value in said.items()})

    def _clean(self, value: Any) -> Any:
        if value is None or isinstance(value, int | float):
            return value
        if isinstance(value, list | tuple):
            return [self._clean(item) for item in value]
        return redacted(str(value), self._secrets)


def configure(service: str, deployment: Deployment) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter(service, deployment.secrets()))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    threading.excepthook = lambda crash: logger.error("a thread ended", exc_info=crash.exc_value)
    logger.setLevel(deployment.log_level)
    for name in QUIET_LIBRARIES:
        # Never below INFO: at DEBUG the clients print what they send, SASL passwords included.
        level = logging.INFO if deployment.log_level == "DEBUG" else logging.ERROR
        logging.getLogger(name).setLevel(level)
    logging.getLogger("httpx").setLevel(logging.ERROR)  # at INFO it prints a webhook's secret URL
