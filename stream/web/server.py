"""The routes, and the server that runs them on its own threads."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from waitress.server import create_server

from ...config.errors import InputError, plain
from ...config.sources import host_and_port
from ..daemon.status import Board
from .status_metrics import StatusMetrics

STUCK = 300.0
"""Seconds without a turn of the loop, after which the daemon counts as hung."""


@dataclass(frozen=True)
class Response:
    body: bytes
    status: HTTPStatus = HTTPStatus.OK
    kind: str = "text/plain; charset=utf-8"


class Application:
    def __init__(self, board: Board) -> None:
        self._board, self._status_metrics = board, StatusMetrics(board)
        self._routes: dict[str, Callable[[], Response]] = {
            "/": self._index,
            "/metrics": self._metrics,
            "/api/report": lambda: Response(board.published.json, kind="application/json"),
            "/healthz": self._health,
            "/readyz": lambda: _verdict(board.status.problems),
        }

    def __call__(self, request: dict[str, Any], start: Callable[..., object]) -> list[bytes]:
        if (route := self._routes.get(request["PATH_INFO"])) is None:
            response = Response(b"not found\n", HTTPStatus.NOT_FOUND)
        elif request["REQUEST_METHOD"] not in ("GET", "HEAD"):
            response = Response(b"read only\n", HTTPStatus.METHOD_NOT_ALLOWED)
        else:
            response = route()
        headers = {
            "Content-Type": response.kind,
            "Content-Length": str(len(response.body)),
            "Allow": "GET, HEAD",
            "Cache-Control": "no-store",
            "X-Content-Type-Options": "nosniff",
        }
        start(f"{response.status.value} {response.status.phrase}", list(headers.items()))
        return [] if request["REQUEST_METHOD"] == "HEAD" else [response.body]

    def _index(self) -> Response:
        return Response("".join(f"{path}\n" for path in self._routes if path != "/").encode())

    def _metrics(self) -> Response:
        text = self._board.published.metrics + self._status_metrics.text()
        return Response(text, kind="text/plain; version=0.0.4; charset=utf-8")

    def _health(self) -> Response:
        still = time.monotonic() - self._board.status.made
        return _verdict([f"the loop has not turned for {still:.0f} s"] if still > STUCK else [])


def bind(address: str) -> socket.socket:
    host, port = host_and_port(address)
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise InputError(
            f"http.listen: cannot listen on {address}: {cause}. Choose another address or port."
        ) from None


@contextmanager
def serve(listener: socket.socket, board: Board) -> Iterator[str]:
    """Gives the URL. The threads end with the process."""
    server = create_server(
        Application(board),
        sockets=[listener.dup()],
        ident="tailband",
        asyncore_use_poll=True,  # select() fails once many files are open
        channel_timeout=30,
        max_request_body_size=1 << 16,
        outbuf_overflow=1 << 30,  # the disk may be full
    )
    threading.Thread(target=server.run, name="http", daemon=True).start()
    host, port = listener.getsockname()[:2]
    yield f"http://{f'[{host}]' if ':' in host else host}:{port}"


def _verdict(problems: list[str]) -> Response:
    if not problems:
        return Response(b"ok\n")
    return Response("".join(f"{plain(x)}\n" for x in problems).encode(), HTTPStatus.SERVICE_UNAVAILABLE)
