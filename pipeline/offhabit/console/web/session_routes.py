"""Signing in with the token, and out."""

from dataclasses import dataclass
from http import HTTPStatus

from fastapi import APIRouter, HTTPException, Request, Response

from offhabit.console import log
from offhabit.console.web.access import Caller, Reader, TheConsole, TheSessions
from offhabit.console.web.shapes import Body, Name, User

router = APIRouter(tags=["session"])


@dataclass
class SignIn:
    token: bool
    oidc: bool
    caller: Caller | None


class Credentials(Body):
    token: User
    name: Name = ""


@router.get("/sign-in")
def ways_to_sign_in(request: Request, console: TheConsole, sessions: TheSessions) -> SignIn:
    """How one can sign in, and as whom this browser already has."""
    settings = console.store.settings.console
    return SignIn(bool(settings.token or not settings.oidc.issuer), bool(settings.oidc.issuer), sessions.of(request))


@router.post("/session")
def sign_in(given: Credentials, response: Response, console: TheConsole, sessions: TheSessions) -> Caller:
    """For a browser. The name is taken on trust, so it is marked where a provider vouches for others."""
    if not sessions.is_token(given.token.strip()):
        raise HTTPException(HTTPStatus.UNAUTHORIZED, "that is not this console's token")
    name = given.name or "admin"
    caller = Caller(f"{name} (token)" if console.store.settings.console.oidc.issuer else name, "admin")
    log.decide(console.store, caller.name, "sign_in", value=caller.role)
    sessions.begin(caller, response)
    return caller


@router.delete("/session", status_code=HTTPStatus.NO_CONTENT)
def sign_out(_: Reader, request: Request, response: Response, sessions: TheSessions) -> None:
    sessions.end(request, response)
