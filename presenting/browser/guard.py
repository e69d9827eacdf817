"""Who is answered, and what a page may do once it has arrived.

Another site can point a name of its own at this machine, and have the user's browser read from it.
Such a request carries that name as its host, so only our own names are answered.
"""

import secrets
from dataclasses import dataclass
from urllib.parse import urlencode

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Admission:
    names: frozenset[str]
    """The host names that are answered, beside the address at which a request arrives."""
    token: str | None = None

    def accepts(self, token: str) -> bool:
        return secrets.compare_digest(token.encode(), (self.token or "").encode())


@dataclass(frozen=True)
class Guard:
    app: ASGIApp
    admission: Admission

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        answer = self._instead(Request(scope)) or self.app
        await answer(scope, receive, with_headers)

    def _instead(self, request: Request) -> Response | None:
        """What a request gets in place of its page, if it is not yet admitted."""
        arrived_at, port = request.scope["server"]
        if _host_name(request) not in {*self.admission.names, arrived_at}:
            return PlainTextResponse("This server answers only to its own host name.", 400)
        if self.admission.token is None:
            return None
        cookie = f"losscost_{port}"  # a cookie goes to every port of a host
        if self.admission.accepts(request.query_params.get("token", "")):
            return _remembered(request, cookie, self.admission.token)
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        if any(map(self.admission.accepts, (request.cookies.get(cookie, ""), bearer))):
            return None
        message = "Add ?token=TOKEN to the address once, with the token that this server was given."
        return PlainTextResponse(message, 401, {"WWW-Authenticate": "Bearer"})


def _host_name(request: Request) -> str:
    host = request.headers.get("host", "").lower()
    name, _, port = host.rpartition(":")
    return (name if name and port.isdecimal() else host).strip("[]")


def _remembered(request: Request, cookie: str, token: str) -> Response:
    """The token moves to a cookie, so that no address that is copied holds it."""
    query = urlencode([pair for pair in request.query_params.multi_items() if pair[0] != "token"])
    path = "/" + request.scope["raw_path"].decode("latin-1").lstrip("/\\")
    response = RedirectResponse(f"{path}?{query}" if query else path, 303)
    response.set_cookie(cookie, token, httponly=True, samesite="lax")
    return response
