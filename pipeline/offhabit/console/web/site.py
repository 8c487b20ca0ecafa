"""Where the console listens, what it answers to, and its token."""

import ipaddress
import secrets
import socket
from dataclasses import dataclass
from urllib.parse import urlsplit

from offhabit.errors import OffhabitError, UsageError
from offhabit.settings.console import ConsoleSettings

DEFAULT_PORT = 9465
_LEAST_TOKEN = 16


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


def require_sign_in(host: str, settings: ConsoleSettings) -> None:
    """A container listens on all its addresses, and says by `console.url` that it is published on loopback."""
    if is_loopback(host) or (settings.url and is_loopback(urlsplit(settings.url).hostname or "")):
        return
    if not settings.token and not settings.oidc.issuer:
        raise UsageError(f"refusing to listen on {host} with no sign-in: set OFFHABIT_CONSOLE_TOKEN or console.oidc")
    if settings.token and len(settings.token) < _LEAST_TOKEN:
        raise UsageError(f"beyond loopback, OFFHABIT_CONSOLE_TOKEN needs {_LEAST_TOKEN} characters or more")
    if settings.oidc.issuer and not settings.url:
        raise UsageError("beyond loopback, console.oidc needs console.url, to which the provider sends people back")


def listen(address: tuple[str, int] | None) -> socket.socket:
    """With no address, on loopback: at the usual port, or any that is free."""
    failure = None
    for host, port in [address] if address else [("127.0.0.1", DEFAULT_PORT), ("127.0.0.1", 0)]:
        try:
            return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except OSError as error:
            failure = f"cannot listen on {host}:{port}: {error.strerror}"
    raise OffhabitError(failure)


@dataclass(frozen=True)
class Site:
    host: str
    port: int
    url: str
    token: str  # empty: only the provider signs people in

    @classmethod
    def at(cls, host: str, port: int, settings: ConsoleSettings) -> "Site":
        reached = "127.0.0.1" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        url = (settings.url or f"http://{reached}:{port}").rstrip("/").lower()
        return cls(host, port, url, settings.token or ("" if settings.oidc.issuer else secrets.token_urlsafe(24)))

    @property
    def encrypted(self) -> bool:
        return self.url.startswith("https:")

    def answers_to(self, authority: str) -> bool:
        """A page elsewhere can point its own name at this machine, but not an address."""
        try:
            parts = urlsplit(f"//{authority}")
            name, _ = parts.hostname or "", parts.port
        except ValueError:
            return False
        if parts.netloc != authority or "@" in authority:
            return False
        own = name in (self.host.lower(), urlsplit(self.url).hostname) or is_loopback(name)
        return own or (not is_loopback(self.host) and _address(name) is not None)
