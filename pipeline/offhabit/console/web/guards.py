"""What every request must pass before it is looked at, and the headers of every answer."""

from http import HTTPStatus

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from offhabit.console.web.site import Site

MOST_BYTES = 128 << 10
_MOST_ADDRESS_BYTES = 16 << 10

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_TOO_LARGE = HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"a request may hold {MOST_BYTES:,} bytes at most"


class Guards:
    def __init__(self, app: ASGIApp, site: Site) -> None:
        self._app = app
        self._site = site

    def _objection(self, scope: Scope) -> tuple[HTTPStatus, str] | None:
        headers = Headers(scope=scope)
        host, length = headers.get("host", ""), headers.get("content-length", "0")
        if not self._site.answers_to(host):
            return HTTPStatus.BAD_REQUEST, "this console does not answer to that Host; set console.url to its address"
        # Reading is guarded too, since it is written in the audit log under the reader's name.
        own = (None, self._site.url, f"http://{host}", f"https://{host}")
        foreign = headers.get("origin") not in own or headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if foreign and scope["path"].startswith("/api/"):
            return HTTPStatus.FORBIDDEN, "requests from other sites are refused"
        if len(scope["path"]) + len(scope["query_string"]) > _MOST_ADDRESS_BYTES:
            return HTTPStatus.REQUEST_URI_TOO_LONG, "the address is too long"
        return _TOO_LARGE if not length.isdecimal() or len(length) > 9 or int(length) > MOST_BYTES else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        objection, body, more = self._objection(scope), b"", True
        while more and not objection:
            part = await receive()
            body, more = body + part.get("body", b""), part.get("more_body", False)
            objection = _TOO_LARGE if len(body) > MOST_BYTES else None
        if objection:
            await JSONResponse({"detail": objection[1]}, objection[0])(scope, receive, with_headers)
            return
        read: list[Message] = [{"type": "http.request", "body": body}]

        async def again() -> Message:
            return read.pop() if read else await receive()

        await self._app(scope, again, with_headers)
