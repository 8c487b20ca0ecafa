"""Alerts posted to a chat tool, or to anything else that takes JSON."""

import html
import re
import time
from collections.abc import Callable
from http import HTTPStatus
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

import msgspec

from offhabit.errors import OffhabitError, UsageError
from offhabit.outputs import summary
from offhabit.outputs.export import document
from offhabit.schema.alerts import Alert, Provisional, Schema
from offhabit.text import printable

# Seconds before each new attempt: two minutes in all.
_PAUSES = (0.5, 1, 2, 4, 8, 15, 30, 60)
_LONGEST_PAUSE = 120
_TIMEOUT = 10
_PASSING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_EARLY, HTTPStatus.TOO_MANY_REQUESTS)
_MENTION = re.compile(r"(?<![^\W_])@|@(?=(?:channel|here|all|everyone)\b)", re.IGNORECASE)


class _NoRedirects(HTTPRedirectHandler):
    """urllib would follow one with a GET, and the alert would seem delivered."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Webhook:
    def __init__(
        self, url: str, schema: Schema, note: Callable[[str], None], *, sleep: Callable[[float], None] = time.sleep
    ) -> None:
        self._url, self._schema, self._note, self._sleep = url, schema, note, sleep
        self._host = _host_of(url)  # the rest of the URL is often a secret, and is never shown
        self._opener = build_opener(_NoRedirects)

    def send(self, alert: Alert | Provisional) -> None:
        """Returns once the receiver has taken the alert. It may get one twice, with the same idempotency key."""
        body = msgspec.json.encode({"text": chat_text(alert)} | document(alert, self._schema))
        key = f"{alert.id}-{alert.status}" if isinstance(alert, Provisional) else alert.id
        headers = {"Content-Type": "application/json", "User-Agent": "offhabit", "Idempotency-Key": key}
        for pause in (*_PAUSES, None):
            asked = 0
            try:
                self._opener.open(Request(self._url, body, headers), timeout=_TIMEOUT).close()
                return
            except HTTPError as refusal:
                refusal.close()
                trouble = f"it answered with status {refusal.code}"
                if refusal.code < HTTPStatus.INTERNAL_SERVER_ERROR and refusal.code not in _PASSING:
                    break
                wish = refusal.headers.get("Retry-After", "")
                asked = min(int(wish), _LONGEST_PAUSE) if re.fullmatch("[0-9]{1,9}", wish) else 0
            except (OSError, HTTPException) as error:
                trouble = printable(str(getattr(error, "reason", error)))
            if pause is not None:
                self._note(f"The webhook at {self._host} failed ({trouble}); trying again in {max(pause, asked)} s.")
                self._sleep(max(pause, asked))
        raise OffhabitError(f"the webhook at {self._host} did not take alert {alert.id}: {trouble}")


def chat_text(alert: Alert | Provisional) -> str:
    person = summary.who(alert.person)
    subject = f"{alert.user}{f' ({person})' if person else ''}, {summary.when(alert)}"
    lines = [
        f"offhabit: {subject}, risk {alert.case.risk:.0f}",
        *(f"• {reason.text}" for reason in alert.reasons[:3]),
        f"Next: {alert.next_step}",
        f"Answer with: offhabit feedback {alert.id} true|false",
    ]
    if isinstance(alert, Provisional):
        lines[0] += f", {summary.standing(alert)}"
        # The reasons were told when it was raised, and the final alert has them too.
        lines = lines if alert.status == "raised" else lines[:1]
    return "\n".join(map(_inert, lines))


def _inert(line: str) -> str:
    """No mention, link or code block in Slack's markup or in Markdown."""
    line = _MENTION.sub("＠", printable(line)).replace("://", "[:]//").replace("](", "] (").replace("`", "'")
    return html.escape(line, quote=False)


def _host_of(url: str) -> str:
    try:
        parts = urlsplit(url)
        host = f"{parts.hostname}:{parts.port}" if parts.port else parts.hostname
    except ValueError as error:
        raise UsageError("the webhook's URL has a malformed host or port") from error
    if parts.scheme not in ("http", "https") or not parts.hostname or not re.fullmatch("[!-~]+", url):
        raise UsageError("the webhook's URL must begin with https:// or http://, and be ASCII without spaces")
    if parts.username is not None:
        raise UsageError("the webhook's URL cannot hold a user name or password; put a token in its path or query")
    return str(host)
