"""Tokens for SASL's OAUTHBEARER, shared by every Kafka client of the process."""

import asyncio
import logging
import ssl
import threading
import time
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from offhabit.errors import OffhabitError, UsageError
from offhabit.settings.kafka import OAuthSettings
from offhabit.text import printable

log = logging.getLogger(__name__)

_ASK_SECONDS = 8
# Of a token that does not state its life, as one in a file.
_ASSUMED_LIFE_SECONDS = 60


class Tokens:
    """A token is renewed halfway through its life. If that fails, it serves for the rest."""

    def __init__(self, oauth: OAuthSettings, client: str | None, secret: str | None, ca_file: str | None) -> None:
        self._oauth, self._client, self._secret, self._ca_file = oauth, client, secret, ca_file
        self._token, self._renew_at, self._expires = "", 0.0, 0.0
        self._lock = threading.Lock()

    def current(self) -> tuple[str, float]:
        """With the time at which it expires, in seconds since 1970."""
        with self._lock:
            if (now := time.time()) >= self._renew_at:
                try:
                    self._token, life = self._read() if self._oauth.token_file else self._fetch()
                    self._renew_at, self._expires = now + life / 2, now + life
                except OffhabitError as error:
                    if self._token:
                        log.error("%s", error)
                    if time.time() >= self._expires:
                        raise
            return self._token, self._expires

    def _read(self) -> tuple[str, float]:
        path = self._oauth.token_file or ""
        try:
            token = Path(path).read_text(encoding="ascii").strip()
        except (OSError, UnicodeDecodeError) as error:
            reason = error.strerror if isinstance(error, OSError) else "not a token"
            raise UsageError(f"oauth.token_file: cannot read {path}: {reason}") from None
        if len(token.split()) != 1:
            raise UsageError(f"oauth.token_file: {path} must hold the token alone")
        return token, _ASSUMED_LIFE_SECONDS

    def _fetch(self) -> tuple[str, float]:
        import httpx2
        from authlib.common.errors import AuthlibBaseError
        from authlib.integrations.httpx_client import OAuth2Client

        url, trusted = self._oauth.token_url or "", ssl.create_default_context()
        if self._ca_file:
            trusted.load_verify_locations(self._ca_file)
        try:
            options: dict[str, Any] = {"scope": self._oauth.scope, "verify": trusted, "timeout": _ASK_SECONDS}
            with OAuth2Client(self._client, self._secret, **options) as client:
                answer = client.fetch_token(url, grant_type="client_credentials")
            return str(answer["access_token"]), float(answer.get("expires_in") or _ASSUMED_LIFE_SECONDS)
        except (AuthlibBaseError, httpx2.HTTPError) as error:
            cause = printable(str(error).partition("\n")[0][:300])
        except (ValueError, LookupError, TypeError, AttributeError):
            cause = "its answer holds none"
        raise OffhabitError(f"oauth.token_url: no token from {urlsplit(url).netloc}: {cause}")

    def extensions(self) -> dict[str, str]:
        return {name: value for name, _, value in (each.partition("=") for each in self._oauth.extensions)}

    def for_librdkafka(self, _config: str | None) -> tuple[str, float, str, dict[str, str]]:
        return *self.current(), self._client or "offhabit", self.extensions()

    async def token(self) -> str:
        """For aiokafka, which also calls `extensions`."""
        return (await asyncio.to_thread(self.current))[0]


shared_tokens = cache(Tokens)
