"""A worker's log: one line an entry on standard error, as text or as JSON."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from offhabit.errors import OffhabitError
from offhabit.text import printable

# These narrate each retry and rebalance. What comes of them, the worker says itself.
_LIBRARIES = ("aiokafka", "asyncio", "faust", "mode")


def _time(record: logging.LogRecord) -> str:
    return datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _trace(formatter: logging.Formatter, record: logging.LogRecord) -> str | None:
    return formatter.formatException(record.exc_info) if record.exc_info else record.exc_text


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = f"{_time(record)} {record.levelname:<7} {printable(record.getMessage())}"
        return f"{line}\n{trace}" if (trace := _trace(self, record)) else line


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {"time": _time(record), "level": record.levelname.lower(), "message": record.getMessage()}
        if trace := _trace(self, record):
            entry["exception"] = trace
        return json.dumps(entry)


def configure_logs(*, as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if as_json else _Text())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in ("offhabit", "offhabit_agents"):
        logging.getLogger(name).setLevel(logging.INFO)
    for name in _LIBRARIES:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)


@contextmanager
def failure_logged(*, as_json: bool) -> Iterator[None]:
    """Whoever reads JSON logs must also get, as JSON, why the worker could not start."""
    try:
        yield
    except OffhabitError as error:
        if not as_json:
            raise
        logging.getLogger(__name__).critical("%s", error)
        raise SystemExit(error.exit_code) from None
