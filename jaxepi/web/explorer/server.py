"""The local server: loopback only, this origin only, and nothing served but the page and its downloads."""

from __future__ import annotations

import asyncio
import errno
import re
import secrets
import threading
from concurrent.futures import Future
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers.function import FunctionHandler
from bokeh.document import Document
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado import httputil, netutil, web
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop

from jaxepi.core.errors import JaxepiError
from jaxepi.web.explorer.session import Session
from jaxepi.web.explorer.subject import Subject

_ADDRESS = "127.0.0.1"
_HOSTS = ("localhost", _ADDRESS)
_MOST_DOWNLOADS = 4


def _welcome(request: httputil.HTTPServerRequest) -> bool:
    """Any port will do, since an SSH tunnel may change it. Another name is a site that resolves to loopback."""
    host = request.host.lower()
    headers = request.headers
    if re.sub(r":\d+$", "", host) not in _HOSTS or headers.get("Origin", f"http://{host}").lower() != f"http://{host}":
        return False
    # Scripts and frames of other sites send no origin. Following a link to the page is fine.
    foreign = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
    return not foreign or (headers.get("Sec-Fetch-Dest") == "document" and request.path == "/")


class _Guarded(BokehTornado):
    def find_handler(self, request: httputil.HTTPServerRequest, **options: object) -> Any:  # Tornado's type is private
        if not _welcome(request):
            return self.get_handler_delegate(request, web.ErrorHandler, {"status_code": 403})
        if not re.fullmatch(r"/(ws|static/js/[\w.-]+|download/[\w-]+)?", request.path):
            return self.get_handler_delegate(request, web.ErrorHandler, {"status_code": 404})
        return super().find_handler(request, **options)

    def log_request(self, handler: web.RequestHandler) -> None:
        """The terminal is for the user."""


class _Download(web.RequestHandler):
    def initialize(self, files: dict[str, tuple[str, bytes]]) -> None:
        self.files = files

    def get(self, token: str) -> None:
        if token not in self.files:
            raise web.HTTPError(404)
        name, data = self.files[token]
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Disposition", f'attachment; filename="{name}"')
        self.write(data)


class Server:
    """Serves from a thread of its own while it is entered, so it also works where an event loop already runs."""

    def __init__(self, subject: Subject, port: int) -> None:
        try:
            self._sockets = netutil.bind_sockets(port, _ADDRESS)
        except OSError as error:
            cause = "is already in use" if error.errno == errno.EADDRINUSE else f"cannot be opened: {error.strerror}"
            raise JaxepiError(f"Port {port} {cause}. Choose another with --port N, or any with --port 0.") from None
        self.url = f"http://{_ADDRESS}:{self._sockets[0].getsockname()[1]}/"
        self._subject = subject
        self._files: dict[str, tuple[str, bytes]] = {}
        self._sessions: set[Session] = set()
        self._started: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self.serve()), name="jaxepi-server", daemon=True)

    def __enter__(self) -> Server:
        self._thread.start()
        self._started.result()
        return self

    def __exit__(self, *_: object) -> None:
        loop, stop = self._started.result()
        loop.call_soon_threadsafe(stop.set)
        self._thread.join(10)

    def _offer(self, name: str, data: bytes) -> str:
        token = secrets.token_urlsafe()
        self._files[token] = name, data
        for old in list(self._files)[:-_MOST_DOWNLOADS]:
            del self._files[old]
        return f"/download/{token}"

    def _open(self, document: Document) -> None:
        session = Session(self._subject, self._offer, document)
        self._sessions.add(session)

        def closed(_: object) -> None:
            session.close()
            self._sessions.discard(session)

        document.on_session_destroyed(closed)

    async def serve(self) -> None:
        """The work of the server's thread, until the server is left."""
        try:
            application = _Guarded(
                {"/": Application(FunctionHandler(self._open))},
                extra_websocket_origins=list(_HOSTS),
                extra_patterns=[(r"/download/([\w-]+)", _Download, {"files": self._files})],
                secret_key=secrets.token_bytes(32),
                sign_sessions=True,
                # Cookies are shared by everything on localhost, and would be copied into the page.
                include_headers=[],
                include_cookies=[],
                check_unused_sessions_milliseconds=3000,
                unused_session_lifetime_milliseconds=60_000,
            )
            http = HTTPServer(application)
            http.add_sockets(self._sockets)
            server = BaseServer(IOLoop.current(), application, http)
            server.start()
        except BaseException as error:
            for socket in self._sockets:
                socket.close()
            self._started.set_exception(error)
            return
        stop = asyncio.Event()
        self._started.set_result((asyncio.get_running_loop(), stop))
        await stop.wait()
        for session in self._sessions:
            session.close()
        server.stop()
        await http.close_all_connections()
