"""Keeping other sites out. A page elsewhere can make a browser call 127.0.0.1."""

from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any

Message = MutableMapping[str, Any]
Send = Callable[[Message], Awaitable[None]]


class OwnHostOnly:
    """ASGI middleware, which refuses a request or a socket under a foreign Host or Origin."""

    def __init__(self, app: Callable[..., Awaitable[None]], port: int) -> None:
        self._app = app
        self._hosts = {f"{host}:{port}".removesuffix(":80") for host in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Message, receive: Any, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        headers = {key.decode("latin-1"): each.decode("latin-1") for key, each in scope["headers"]}
        host = headers.get("host", "").lower()
        if host in self._hosts and headers.get("origin", f"http://{host}") == f"http://{host}":

            async def unframed(message: Message) -> None:
                if message["type"] == "http.response.start":
                    message["headers"] = [*message["headers"], (b"x-frame-options", b"DENY")]
                await send(message)

            return await self._app(scope, receive, unframed)
        if scope["type"] == "websocket":
            return await send({"type": "websocket.close", "code": 1008})
        await send({"type": "http.response.start", "status": 403, "headers": []})
        await send({"type": "http.response.body", "body": b"This app answers only on 127.0.0.1."})
