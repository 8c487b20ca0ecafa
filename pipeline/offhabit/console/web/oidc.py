"""Signing in through an OpenID Connect provider, by the authorization code flow with PKCE."""

from collections.abc import Callable, Mapping
from typing import Any

import httpx2
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.starlette_client import OAuth
from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from joserfc.errors import JoseError
from starlette.concurrency import run_in_threadpool

from offhabit.console import log
from offhabit.console.web.access import Caller, Role, TheConsole, TheSessions
from offhabit.console.web.site import Site
from offhabit.settings.console import OidcSettings

_FAILURES = (AuthlibBaseError, JoseError, httpx2.HTTPError, KeyError, ValueError, RuntimeError)


def role_of(claims: Mapping[str, Any], settings: OidcSettings) -> Role | None:
    """The claim may be nested, as in `realm_access.roles`."""
    held: Any = claims
    for step in [settings.roles_claim] if settings.roles_claim in claims else settings.roles_claim.split("."):
        held = held.get(step) if isinstance(held, Mapping) else None
    values = held if isinstance(held, list) else [held]
    given: dict[Role, tuple[str, ...]] = {
        "admin": settings.admins,
        "analyst": settings.analysts,
        "reader": settings.readers,
    }
    return next((role for role, wanted in given.items() if any(value in wanted for value in values)), None)


def routes(settings: OidcSettings, site: Site, note: Callable[[str], None]) -> APIRouter:
    router = APIRouter(prefix="/auth", include_in_schema=False)
    provider = OAuth().register(
        "provider",
        client_id=settings.client_id,
        client_secret=settings.client_secret,
        server_metadata_url=f"{(settings.issuer or '').rstrip('/')}/.well-known/openid-configuration",
        client_kwargs={"scope": " ".join(dict.fromkeys(["openid", *settings.scopes])), "code_challenge_method": "S256"},
    )

    def refused(why: str, cause: str) -> Response:
        """The page is given only a word, so that a link cannot make it say anything else."""
        note(f"offhabit: a sign-in failed: {cause}")
        return RedirectResponse(f"/#sign-in?refused={why}", 303)

    @router.get("/login")
    async def login(request: Request) -> Response:
        try:
            response: Response = await provider.authorize_redirect(request, f"{site.url}/auth/callback")
        except _FAILURES as error:
            return refused("provider", f"cannot use {settings.issuer}: {error!r}")
        return response

    @router.get("/callback")
    async def callback(request: Request, sessions: TheSessions, console: TheConsole) -> Response:
        try:
            token = await provider.authorize_access_token(request)
            claims = dict(token["userinfo"])  # the ID token's, once Authlib has checked it
            if role_of(claims, settings) is None and provider.server_metadata.get("userinfo_endpoint"):
                more = await provider.userinfo(token=token)
                claims |= more if more.get("sub") == claims["sub"] else {}
        except _FAILURES as error:
            return refused("provider", repr(error))
        name = str(claims.get("preferred_username") or claims.get("email") or claims["sub"])
        if (role := role_of(claims, settings)) is None:
            return refused("role", f"no value of {name}'s claim {settings.roles_claim} gives a role")
        # A name can be changed or reused at the provider; the subject cannot.
        await run_in_threadpool(log.decide, console.store, name, "sign_in", value=role, text=f"subject {claims['sub']}")
        response = RedirectResponse("/", 303)
        sessions.begin(Caller(name, role), response)
        return response

    return router
