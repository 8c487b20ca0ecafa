"""Alerts posted to a chat tool, or to anything else that takes JSON."""

import hashlib
import re
import time
from collections.abc import Callable
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

import msgspec

from offhabit.errors import OffhabitError, UsageError
from offhabit.outputs.chat import chat_at, chat_message, chat_text
from offhabit.outputs.export import Document, document, message_id
from offhabit.schema.alerts import Alert, Provisional, Schema
from offhabit.settings.duration import microseconds
from offhabit.settings.webhook import Chat, WebhookSettings
from offhabit.text import printable

# Seconds before each new attempt: two minutes in all.
_PAUSES = (0.5, 1, 2, 4, 8, 15, 30, 60)
_LONGEST_PAUSE = 120
_PASSING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_EARLY, HTTPStatus.TOO_MANY_REQUESTS)
# These speak of one body. Any other status, such as 401 or 503, would meet the next alert too.
_OF_THE_BODY = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.CONFLICT,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
    HTTPStatus.INTERNAL_SERVER_ERROR,
)
_REPLY_BYTES = 4096
_REPLY_SHOWN = 300
_SHORTEST_SECRET = 6


class Refused(OffhabitError):
    """The receiver is there, but did not take this alert. It may take the next."""


class _NoRedirects(HTTPRedirectHandler):
    """urllib would follow one with a GET, and the alert would seem delivered."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Webhook:
    def __init__(
        self,
        url: str,
        schema: Schema,
        note: Callable[[str], None],
        *,
        chat: Chat | None = None,
        settings: WebhookSettings | None = None,
        feedback_options: str = "",
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._url, self._schema, self._chat, self._note, self._sleep = url, schema, chat, note, sleep
        self._timeout, self._feedback_options = (settings or WebhookSettings()).timeout, feedback_options
        self._host = _host_of(url)  # the rest of the URL is often a secret, and is never shown
        self.name = hashlib.sha256(url.encode()).hexdigest()[:16]
        self._opener = build_opener(_NoRedirects)
        # Teams answers 202 to any body, and drops one that holds no card.
        if (wanted := chat_at(urlsplit(url).hostname or "")) and not chat:
            note(f"offhabit: {self._host} is a chat service's, which may drop this body: add --chat {wanted}")

    def body(self, alert: Alert | Provisional) -> Document:
        if self._chat:
            return chat_message(alert, self._chat, self._feedback_options)
        text, fields = {"text": chat_text(alert, self._feedback_options)}, document(alert, self._schema)
        # OCSF allows no other fields at the top.
        return fields | {"unmapped": fields["unmapped"] | text} if self._schema == "ocsf" else text | fields

    def send(self, alert: Alert | Provisional) -> None:
        """Returns once the receiver has taken the alert. It may get one twice, with the same idempotency key."""
        headers = {"Content-Type": "application/json", "User-Agent": "offhabit", "Idempotency-Key": message_id(alert)}
        request = Request(self._url, msgspec.json.encode(self.body(alert)), headers)
        for pause in (*_PAUSES, None):
            asked, failure = 0, OffhabitError
            try:
                self._opener.open(request, timeout=microseconds(self._timeout) / 1e6).close()
                return
            except HTTPError as refusal:
                trouble = f"it answered with status {refusal.code}{self._reply(refusal)}"
                failure = Refused if refusal.code in _OF_THE_BODY else OffhabitError
                if refusal.code < HTTPStatus.INTERNAL_SERVER_ERROR and refusal.code not in _PASSING:
                    break
                wish = refusal.headers.get("Retry-After", "")
                asked = min(int(wish), _LONGEST_PAUSE) if re.fullmatch("[0-9]{1,9}", wish) else 0
            except TimeoutError:
                # One while connecting or sending comes as a URLError. So it has the alert, and may still show it.
                trouble, failure = f"it did not answer within webhook.timeout ({self._timeout})", Refused
                break
            except (OSError, HTTPException) as error:
                trouble = self._shown(str(getattr(error, "reason", error)))
            if pause is not None:
                self._note(f"The webhook at {self._host} failed ({trouble}); trying again in {max(pause, asked)} s.")
                self._sleep(max(pause, asked))
        raise failure(f"the webhook at {self._host} did not take alert {alert.id}: {trouble}")

    def _reply(self, refusal: HTTPError) -> str:
        try:
            with closing(refusal):
                text = self._shown(refusal.read(_REPLY_BYTES).decode(errors="replace"))
        except (OSError, HTTPException):
            return ""
        return text and f", saying: {text}"

    def _shown(self, text: str) -> str:
        """An error page may repeat the URL."""
        parts = urlsplit(self._url)
        pieces = re.split("[/&=]", f"{parts.path}/{parts.query}")
        for secret in sorted({*pieces, *map(unquote, pieces)}, key=len, reverse=True):
            if len(secret) >= _SHORTEST_SECRET:
                text = text.replace(secret, "…")
        return printable(" ".join(text.split())[:_REPLY_SHOWN])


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
