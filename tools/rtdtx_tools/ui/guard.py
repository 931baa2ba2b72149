"""Who may reach the page: this computer only, with the key, and from no other site.

After the first page the key is the first part of every path. A cookie would not do, since a browser sends it to
every port of 127.0.0.1.
"""

import os
import secrets
import socket
from typing import TYPE_CHECKING
from urllib.parse import parse_qs

from rtdtx_tools.errors import UserError
from rtdtx_tools.files.text import MAX_FILE_BYTES

if TYPE_CHECKING:
    from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
_MAX_BODY_BYTES = MAX_FILE_BYTES + 65536  # a file, and the form around it


class Listener:
    """The listening socket and its key."""

    def __init__(self, port: int = 0) -> None:
        try:
            self.socket = socket.create_server((LOOPBACK, port))
        except OSError as error:
            why = os.strerror(error.errno or 0)
            raise UserError(f"cannot listen on port {port} ({why}); choose another --http-port") from error
        self.host = f"{LOOPBACK}:{self.socket.getsockname()[1]}".removesuffix(":80")
        self.key = secrets.token_hex(16)
        self.address = f"http://{self.host}/?key={self.key}"

    def __enter__(self) -> "Listener":
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()


class Guard:
    """Stands before the whole application, which is mounted at /KEY."""

    def __init__(self, application: "ASGIApp", listener: Listener) -> None:
        self._application = application
        self._listener = listener
        policy = (
            "default-src 'self' data: blob:; script-src 'self' 'unsafe-inline' 'unsafe-eval'; "
            f"style-src 'self' 'unsafe-inline'; connect-src 'self' ws://{listener.host}; frame-ancestors 'none'"
        )
        self._headers = [
            (b"content-security-policy", policy.encode()),
            (b"referrer-policy", b"same-origin"),
            (b"x-content-type-options", b"nosniff"),
        ]

    async def __call__(self, scope: "Scope", receive: "Receive", send: "Send") -> None:
        if scope["type"] == "lifespan":
            return await self._application(scope, receive, send)

        async def send_with_headers(message: "Message") -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *self._headers]
            await send(message)

        if refusal := self._refusal(scope):
            return await _refuse(scope, send_with_headers, *refusal)
        if scope["path"] == "/":
            scope = {**scope, "path": f"/{self._listener.key}/"}
        await self._application(scope, receive, send_with_headers)

    def _refusal(self, scope: "Scope") -> tuple[int, str] | None:
        def given(name: bytes) -> list[str]:
            return [value.decode("latin-1") for key, value in scope["headers"] if key == name]

        if given(b"host") != [self._listener.host]:
            return 403, "Refused: another Host. Open the address that `rtdtx ui` printed."
        if given(b"origin") not in ([], [f"http://{self._listener.host}"]):
            return 403, "Refused: another Origin."
        if not secrets.compare_digest(_key_of(scope).encode(errors="replace"), self._listener.key.encode()):
            return 403, "Refused: the key is missing or old. Open the whole address that `rtdtx ui` printed."
        if given(b"transfer-encoding") or any(int(each) > _MAX_BODY_BYTES for each in given(b"content-length")):
            return 413, "Refused: a file may have 1 MB at most."
        return None


def _key_of(scope: "Scope") -> str:
    if scope["path"] == "/":
        return str(parse_qs(scope["query_string"].decode("latin-1")).get("key", [""])[0])
    return str(scope["path"]).removeprefix("/").partition("/")[0]


async def _refuse(scope: "Scope", send: "Send", status: int, text: str) -> None:
    if scope["type"] == "websocket":
        await send({"type": "websocket.close"})  # before the handshake, this is a 403
        return
    await send({"type": "http.response.start", "status": status, "headers": [(b"content-type", b"text/plain")]})
    await send({"type": "http.response.body", "body": text.encode()})
