"""The web application, and serving it."""

import mimetypes
import secrets
import socket
from collections.abc import Callable
from http import HTTPStatus
from typing import Any

import uvicorn
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.middleware.sessions import SessionMiddleware

from offhabit.console.refusals import RefusedError
from offhabit.console.service import Console
from offhabit.console.web import case_routes, overview_routes, people_routes, session_routes, tuning_routes
from offhabit.console.web.access import Reader, Sessions
from offhabit.console.web.guards import Guards
from offhabit.console.web.site import Site
from offhabit.errors import OffhabitError

_API = "/api/v1"
_SIGN_IN_SECONDS = 600


async def _refusal(_: Request, error: Exception) -> JSONResponse:
    status = error.status if isinstance(error, RefusedError) else HTTPStatus.SERVICE_UNAVAILABLE
    return JSONResponse({"detail": str(error)}, status)


async def _invalid(_: Request, error: Any) -> JSONResponse:
    """In one line, and without the input, which may be a secret."""
    problems = (f"{each['loc'][-1]!a}: {each['msg']}" for each in error.errors()[:5])
    return JSONResponse({"detail": "; ".join(problems)}, HTTPStatus.UNPROCESSABLE_ENTITY)


def api() -> FastAPI:
    """The routes that the OpenAPI document describes."""
    app = FastAPI(
        title="offhabit console",
        version="1",
        openapi_url=None,
        redirect_slashes=False,
        # Addresses hold people's names, so they must not go to a collector that the environment names.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
        exception_handlers={OffhabitError: _refusal, RequestValidationError: _invalid},
    )
    for module in (session_routes, case_routes, people_routes, tuning_routes, overview_routes):
        app.include_router(module.router, prefix=_API)
    return app


def build(console: Console, site: Site, note: Callable[[str], None]) -> Guards:
    app = api()
    app.state.console, app.state.sessions = console, Sessions(site)

    @app.get(f"{_API}/openapi.json", include_in_schema=False)
    def document(_: Reader) -> JSONResponse:
        return JSONResponse(app.openapi())

    if (provider := console.store.settings.console.oidc).issuer:
        from offhabit.console.web import oidc

        app.include_router(oidc.routes(provider, site, note))
        # Holds the state and nonce of a sign-in that is under way, and nothing after it.
        app.add_middleware(
            SessionMiddleware,
            secret_key=secrets.token_hex(32),
            session_cookie=f"offhabit-{site.port}-sign-in",
            max_age=_SIGN_IN_SECONDS,
            path="/auth",
            https_only=site.encrypted,
        )
    mimetypes.add_type("text/javascript", ".js")  # Windows's registry may say otherwise
    for shared in ("parts", "styles"):
        app.mount(f"/{shared}", StaticFiles(packages=[("offhabit.outputs", f"page/{shared}")]))
    app.mount("/", StaticFiles(packages=[("offhabit.console", "page")], html=True))
    return Guards(app, site)


def server(console: Console, site: Site, note: Callable[[str], None]) -> uvicorn.Server:
    config = uvicorn.Config(
        build(console, site, note),
        log_level="error",
        access_log=False,
        server_header=False,
        proxy_headers=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=5,
    )
    return uvicorn.Server(config)


def serve(console: Console, site: Site, listener: socket.socket, note: Callable[[str], None]) -> None:
    """Until a signal."""
    server(console, site, note).run([listener])
