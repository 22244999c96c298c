"""The server: on this machine alone, and for those who have its token."""

import ctypes
import os
import secrets
import shutil
import signal
import socket
import sys
import tempfile
import webbrowser
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import uvicorn
from shiny import App
from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bayes_adt.app import jobs, layout, steps
from bayes_adt.app.worker import Pool
from bayes_adt.errors import InputError

_CONSOLE_CLOSES = 2
"""Windows' code for that. Logging off and shutting down have higher ones, and Ctrl-C a lower."""
# This also stops two inline scripts of Shiny's, for a spinner and a calendar that we do not use.
_HEADERS = {
    "content-security-policy": "default-src 'self'; img-src 'self' data:; "
    "style-src 'self' 'unsafe-inline'; frame-ancestors 'none'; base-uri 'none'",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}


@dataclass(frozen=True)
class Guard:
    """Other sites can make a browser send requests here, and other users can open the port."""

    app: ASGIApp
    port: int
    token: str

    @property
    def cookie(self) -> str:
        # A browser shares its cookies among ports.
        return f"bayes_adt_{self.port}"

    def _is_token(self, given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(errors="replace"), self.token.encode())

    def _refusal(self, request: HTTPConnection) -> tuple[str, int] | None:
        host, reads = f"127.0.0.1:{self.port}", request.scope.get("method") in ("GET", "HEAD")
        # A browser names no origin when it only reads from the page's own.
        origin = request.headers.get("origin", f"http://{host}" if reads else "")
        if request.headers.get("host") != host or origin != f"http://{host}":
            return "This request is not from the page itself.", 403
        given = request.query_params.get("token"), request.cookies.get(self.cookie)
        if not any(map(self._is_token, given)):
            return "Open the whole address that `bayes-adt app` printed, with its token.", 403
        if request.scope["type"] == "http" and not reads:
            size = request.headers.get("content-length", "")
            if "transfer-encoding" in request.headers or not size.isdigit():
                return "An upload must state its size.", 411
            if int(size) > layout.MOST_BYTES:
                return layout.TOO_LARGE, 413
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        if refusal := self._refusal(HTTPConnection(scope)):
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close", "code": 1008})
            return await PlainTextResponse(*refusal)(scope, receive, send)

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                cookie = f"{self.cookie}={self.token}; HttpOnly; SameSite=Strict; Path=/"
                MutableHeaders(scope=message).update(_HEADERS | {"set-cookie": cookie})
            await send(message)

        return await self.app(scope, receive, with_headers)


def _remove_on_closing(folder: str) -> Any:
    """Windows ends a process whose console closes as soon as its handlers return.

    The caller must keep the handler that this returns.
    """
    if sys.platform != "win32":
        return None

    @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)
    def handler(event: int) -> bool:
        if event >= _CONSOLE_CLOSES:
            shutil.rmtree(folder, ignore_errors=True)
        return False

    ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    return handler


def serve(port: int, open_browser: bool) -> None:
    """Until Ctrl-C. All uploads and results lie in one folder, which goes at the end."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}."
        ) from None
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: sys.exit(0))
    with (
        listener,
        tempfile.TemporaryDirectory(prefix="bayes_adt_") as root,
        closing(Pool(jobs.warm_up)) as pool,
        suppress(KeyboardInterrupt),
    ):
        # Shiny keeps its uploads wherever temporary files go.
        tempfile.tempdir = root
        _kept = _remove_on_closing(root)
        server = partial(steps.serve, Path(root).resolve(), pool, {})
        assets = Path(__file__).with_name("assets")
        app = App(
            layout.page(), lambda input, output, session: server(session), static_assets=assets
        )
        config = uvicorn.Config(
            Guard(app, port, token), log_level="error", timeout_graceful_shutdown=2
        )
        address = f"http://127.0.0.1:{port}/?token={token}"
        print(f"The page is at {address}\nPress Ctrl-C to close it.", flush=True)
        if open_browser:
            webbrowser.open(address)
        uvicorn.Server(config).run([listener])
