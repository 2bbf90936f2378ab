"""Access control: the server answers only the page at the printed address, in the browser that opened it."""

from __future__ import annotations

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HOST = "127.0.0.1"

_HEADERS = {
    "content-security-policy": "default-src 'self' data: 'unsafe-inline' 'unsafe-eval'; frame-ancestors 'none'",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}


class TokenAuth:
    """ASGI middleware that authenticates requests and web sockets by a token or its cookie.

    It also refuses those that come from another origin or use another host name.
    """

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app = app
        self._token = secrets.token_urlsafe(24)
        self._host = HOST if port == 80 else f"{HOST}:{port}"
        self._cookie = f"cpi-play-{port}"  # a browser shares cookies among ports
        self.address = f"http://{self._host}/?token={self._token}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        request = HTTPConnection(scope)
        with_token = self._is_token(request.query_params.get("token"))
        if not self._is_same_origin(request) or not (with_token or self._has_cookie(request)):
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close", "code": 1008})
            refusal = PlainTextResponse("Open the address that `cpi play` printed, with its token.\n", 403)
            return await refusal(scope, receive, send)

        async def answer(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if with_token:
                    headers.append("set-cookie", f"{self._cookie}={self._token}; Path=/; HttpOnly; SameSite=Strict")
            await send(message)

        return await self._app(scope, receive, answer)

    def _is_same_origin(self, request: HTTPConnection) -> bool:
        origins = request.headers.getlist("origin")
        return request.headers.getlist("host") == [self._host] and origins in ([], [f"http://{self._host}"])

    def _has_cookie(self, request: HTTPConnection) -> bool:
        """Say whether the request has the cookie and does not come from another site.

        A page on another port sends the cookie too, and with a link or a picture it sends no origin.
        """
        elsewhere = request.headers.get("sec-fetch-site") in ("same-site", "cross-site")
        return not elsewhere and self._is_token(request.cookies.get(self._cookie))

    def _is_token(self, given: str | None) -> bool:
        return given is not None and secrets.compare_digest(given.encode(errors="replace"), self._token.encode())
