"""Serve the page from a thread of its own, so that a notebook's cells go on running."""

import asyncio
import socket
import threading
import weakref
from concurrent.futures import Future
from typing import Any

from bokeh.document import Document
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.iostream import IOStream

from fracx._errors import InputError
from fracx._explore.page import Page
from fracx._explore.subject import Subject

_LOOPBACK = "127.0.0.1"
_FRAME_HEIGHT = 900


class _Application(BokehTornado):
    """It keeps its WebSockets' streams, which stopping the server would leave open."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.streams: weakref.WeakSet[IOStream] = weakref.WeakSet()

    def new_connection(self, protocol: Any, socket: Any, *args: Any, **kwargs: Any) -> Any:
        self.streams.add(socket.ws_connection.stream)
        # A message has many small parts, and Nagle's algorithm would hold them back for 40 ms.
        socket.set_nodelay(True)
        return super().new_connection(protocol, socket, *args, **kwargs)


class Explorer:
    """A page that is being served at `url`. Bokeh's scripts come from there too."""

    def __init__(self, subject: Subject, port: int) -> None:
        try:
            listener = socket.create_server((_LOOPBACK, port))
        except OSError as error:
            raise InputError(
                f"port: {port} is taken or not allowed. Give another, or none for any free one."
            ) from error
        listener.setblocking(False)
        self.url = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/"
        self._subject = subject
        self._pages: set[Page] = set()
        self._started: Future[None] = Future()
        self._ended: Future[None] = Future()
        self._thread = threading.Thread(target=self._run, args=[listener], daemon=True)
        self._thread.start()
        self._started.result()

    def close(self) -> None:
        """Stop serving, and give up whatever is being computed."""
        if not self._ended.done():
            self._ended.set_result(None)
        self._thread.join()

    def __repr__(self) -> str:
        return f"<fracx.explore at {self.url}>"

    def _repr_html_(self) -> str:
        size = f'width="100%" height="{_FRAME_HEIGHT}"'
        return (
            f'<a href="{self.url}" target="_blank">{self.url}</a>'
            f'<iframe src="{self.url}" {size} style="border: 0; background: white"></iframe>'
        )

    def _run(self, listener: socket.socket) -> None:
        with listener:
            try:
                asyncio.run(self._serve(listener))
            except Exception as error:
                if self._started.done():
                    raise
                self._started.set_exception(error)

    async def _serve(self, listener: socket.socket) -> None:
        self._loop = asyncio.get_running_loop()
        # Only the page itself may open the socket that carries the model: no other site can.
        origins = [f"{host}:{listener.getsockname()[1]}" for host in (_LOOPBACK, "localhost")]
        application = _Application({"/": self._open}, extra_websocket_origins=origins)
        http = HTTPServer(application)
        http.add_socket(listener)
        server = BaseServer(IOLoop.current(), application, http)
        server.start()
        self._started.set_result(None)
        await asyncio.wrap_future(self._ended)
        for page in list(self._pages):
            page.close()
        for stream in list(application.streams):
            stream.close()
        server.stop()
        await http.close_all_connections()

    def _open(self, document: Document) -> None:
        page = Page(self._subject, document, self._loop)
        self._pages.add(page)

        def leave(session_context: object) -> None:
            page.close()
            self._pages.discard(page)

        document.on_session_destroyed(leave)
