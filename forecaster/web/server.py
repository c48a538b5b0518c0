"""The read-only HTTP server: /metrics, /healthz, /readyz, and the page at every other path."""

from __future__ import annotations

import socket
import socketserver
import threading
import time
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler
from typing import Any, Protocol, Self
from urllib.parse import parse_qsl

import structlog

from forecaster.config import Config
from forecaster.config.service import split_address
from forecaster.core.clock import Clock, iso
from forecaster.core.errors import ForecasterError
from forecaster.monitoring import metrics
from forecaster.pipeline.status import is_stale
from forecaster.store.database import Store
from forecaster.store.jobs import Outcome
from forecaster.web import scrape

Answer = tuple[int, str, bytes]
"""Status, content type and body."""

log = structlog.get_logger()


def _text(status: int, text: str) -> Answer:
    return status, "text/plain; charset=utf-8", f"{text}\n".encode()


class RunningJobs(Protocol):
    """What only a running daemon knows."""

    def stuck(self) -> list[str]: ...

    def latest_outcomes(self) -> list[Outcome]: ...


class Server:
    """Serves from its own threads until it is closed. Without `jobs` it shows what the store holds."""

    def __init__(self, config: Config, clock: Clock = time.time, jobs: RunningJobs | None = None) -> None:
        self._config, self._clock, self._jobs = config, clock, jobs
        self.reloaded = True
        """False while the settings file holds something that was refused."""
        # Requests take turns, so that a crowd of them cannot starve the jobs.
        self._turn = threading.Lock()
        self._listener = _Listener(config.http.listen, self._answer)

    @property
    def url(self) -> str:
        host, port = self._listener.socket.getsockname()[:2]
        return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    def reconfigure(self, config: Config) -> None:
        """Use other settings. If the new address cannot be had, raise, and keep the old one."""
        if config.http.listen != self._config.http.listen:
            self._listener.close()
            try:
                self._listener = _Listener(config.http.listen, self._answer)
            except ForecasterError:
                self._listener = _Listener(self._listener.address, self._answer)
                raise
        self._config = config

    def close(self) -> None:
        self._listener.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _answer(self, target: str) -> Answer:
        path, _, query = target.partition("?")
        config, now = self._config, int(self._clock())
        if path == "/healthz":
            stuck = self._stuck()
            return _text(503, f"stuck: {', '.join(stuck)}") if stuck else _text(200, "ok")
        if path == "/readyz":
            stale = _stale(config, now)
            return _text(503, "\n".join(stale)) if stale else _text(200, "ok")
        with self._turn:
            if path == "/metrics":
                return 200, metrics.CONTENT_TYPE, self._metrics(config, now)
            from forecaster.web.routes import respond

            page = respond(config, path, dict(parse_qsl(query)), now)
        return (page.status, page.content_type, page.body) if page else _text(404, "no such page")

    def _stuck(self) -> list[str]:
        return self._jobs.stuck() if self._jobs else []

    def _metrics(self, config: Config, now: int) -> bytes:
        samples = scrape.gather(config, now, self._jobs.latest_outcomes() if self._jobs else None)
        samples.add("config_last_reload_successful", self.reloaded)
        samples.add("scheduler_stuck", bool(self._stuck()))
        return samples.render()


def _stale(config: Config, now: int) -> list[str]:
    with Store(config.state_dir) as store:
        latest = [(site, scrape.present_issue(store, site.name, now)) for site in config.sites]
    return [
        f"{site.name}: no forecast since {iso(issued)}" if issued else f"{site.name}: no forecast yet"
        for site, issued in latest
        if is_stale(site, issued, now)
    ]


class _Listener(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, listen: str, answer: Callable[[str], Answer]) -> None:
        host, port = split_address(listen)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.answer = answer
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise ForecasterError(
                f"cannot listen on {listen}: {error.strerror}; choose another `http.listen`"
            ) from None
        self.address = f"{listen.rpartition(':')[0]}:{self.socket.getsockname()[1]}"
        threading.Thread(target=self.serve_forever, name="http", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Only a client that has gone away gets here, and that is not worth a traceback."""


class _Handler(BaseHTTPRequestHandler):
    server: _Listener
    timeout = 20

    def do_GET(self) -> None:
        try:
            answer = self.server.answer(self.path)
        except Exception:  # The cause goes to the log, and not to whoever asked.
            log.exception("a request failed", path=self.path.partition("?")[0])
            answer = _text(500, "failed: see the daemon's log")
        self._send(*answer)

    def _refuse(self) -> None:
        self._send(*_text(405, "this server is read-only"))

    do_HEAD = do_GET
    do_POST = do_PUT = do_PATCH = do_DELETE = _refuse

    def _send(self, status: int, content_type: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Allow", "GET, HEAD")
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def version_string(self) -> str:
        return "forecaster"

    def log_message(self, format: str, *args: Any) -> None:
        """A line for every scrape would drown the log."""
