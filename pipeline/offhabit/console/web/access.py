"""Who is asking, and what their role lets them do."""

import hashlib
import hmac
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from typing import Annotated, Literal, get_args

from fastapi import Depends, HTTPException, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from offhabit.console import intake
from offhabit.console.service import Console
from offhabit.console.web.site import Site

Role = Literal["reader", "analyst", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)  # each may do all that those before it may

# A working day. A role that the provider takes away is gone by then.
_SESSION_SECONDS = 12 * 3600


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role

    def require(self, role: Role) -> None:
        if ROLES.index(self.role) < ROLES.index(role):
            raise HTTPException(HTTPStatus.FORBIDDEN, f"this takes the role {role}, and yours is {self.role}")


def _digest(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()


class Sessions:
    """They are kept in memory only, so a restart signs everyone out."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._cookie = f"offhabit-{site.port}"  # browsers share cookies between a host's ports
        self._open: dict[bytes, tuple[Caller, float]] = {}

    def is_token(self, given: str) -> bool:
        return bool(self._site.token) and hmac.compare_digest(_digest(given), _digest(self._site.token))

    def begin(self, caller: Caller, response: Response) -> None:
        secret, now = secrets.token_urlsafe(32), time.time()
        self._open = {key: session for key, session in list(self._open.items()) if session[1] > now}
        self._open[_digest(secret)] = caller, now + _SESSION_SECONDS
        response.set_cookie(self._cookie, secret, httponly=True, samesite="strict", secure=self._site.encrypted)

    def of(self, request: Request) -> Caller | None:
        caller, until = self._open.get(_digest(request.cookies.get(self._cookie, "")), (None, 0))
        return caller if until > time.time() else None

    def end(self, request: Request, response: Response) -> None:
        self._open.pop(_digest(request.cookies.get(self._cookie, "")), None)
        response.delete_cookie(self._cookie)


async def _console(request: Request) -> Console:
    console: Console = request.app.state.console
    return console


async def _sessions(request: Request) -> Sessions:
    sessions: Sessions = request.app.state.sessions
    return sessions


TheConsole = Annotated[Console, Depends(_console)]
TheSessions = Annotated[Sessions, Depends(_sessions)]
_Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


def _with_role(role: Role) -> Callable[..., Caller]:
    def check(request: Request, bearer: _Bearer, sessions: TheSessions, console: TheConsole) -> Caller:
        if bearer:
            caller = Caller("token", "admin") if sessions.is_token(bearer.credentials) else None
        else:
            caller = sessions.of(request)
        if caller is None:
            raise HTTPException(HTTPStatus.UNAUTHORIZED, "sign in, or give the token", {"WWW-Authenticate": "Bearer"})
        caller.require(role)
        intake.require_key(console.store)
        return caller

    return check


Reader = Annotated[Caller, Depends(_with_role("reader"))]
Analyst = Annotated[Caller, Depends(_with_role("analyst"))]
Admin = Annotated[Caller, Depends(_with_role("admin"))]
