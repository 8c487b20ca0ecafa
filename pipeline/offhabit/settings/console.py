"""The web console, and who may use it."""

from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta

from offhabit.settings.section import SecretSection

_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class OidcSettings(SecretSection, frozen=True):
    """Sign-in to the console through an OpenID Connect provider."""

    issuer: Annotated[str | None, Meta(description="The provider's address, as its tokens name it.")] = None
    client_id: Annotated[str | None, Meta(description="The console's id at the provider.")] = None
    client_secret: Annotated[str | None, Meta(description="Give it as OFFHABIT_CONSOLE_OIDC_CLIENT_SECRET.")] = None
    scopes: Annotated[tuple[str, ...], Meta(description="Asked for besides `openid`.")] = ("profile", "email")
    roles_claim: Annotated[str, Meta(min_length=1, description="The claim whose values give roles.")] = "groups"
    readers: Annotated[tuple[str, ...], Meta(description="Values of that claim that may read.")] = ()
    analysts: Annotated[tuple[str, ...], Meta(description="Those that may also work cases and tune.")] = ()
    admins: Annotated[
        tuple[str, ...], Meta(description="Those that may also reveal names, read the audit log and tune for everyone.")
    ] = ()

    def __post_init__(self) -> None:
        needed = [self.issuer, self.client_id, self.readers or self.analysts or self.admins]
        if any(needed) and not all(needed):
            raise ValueError("issuer, client_id and one of readers, analysts or admins go together")
        if self.issuer:
            parts = urlsplit(self.issuer)
            if not parts.hostname or parts.scheme not in ("https", "http" if parts.hostname in _LOOPBACK else "https"):
                raise ValueError("issuer must begin with https://, unless it is on loopback")


class ConsoleSettings(SecretSection, frozen=True):
    """The web console."""

    token: Annotated[
        str | None, Meta(description="Signs in as an administrator. Give it as OFFHABIT_CONSOLE_TOKEN.")
    ] = None
    url: Annotated[
        Annotated[str, Meta(pattern=r"^https?://[A-Za-z0-9.:\[\]-]+/?$")] | None,
        Meta(description="Where browsers reach it, if not at `--http`: such as https://offhabit.example."),
    ] = None
    keep_events_days: Annotated[
        int, Meta(ge=0, le=3660, description="Days of events that `scan --state` or a live console keeps to look into.")
    ] = 0
    oidc: OidcSettings = OidcSettings()
