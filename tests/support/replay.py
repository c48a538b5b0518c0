"""A loopback server that replays providers' files, and misbehaves on request."""

import random
import re
import threading
from collections import Counter, defaultdict, deque
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import pytest

from forecaster.sources import download
from tests.support.servers import free_port


class Request(NamedTuple):
    path: str
    query: dict
    headers: dict
    body: bytes = b""


class Answer(NamedTuple):
    status: int = 200
    body: bytes = b""
    headers: tuple = ()


PAGE = Answer(200, b"\n<!DOCTYPE html><html><body>Service unavailable</body></html>")
SLOW_DOWN = Answer(503, b"<Error><Code>SlowDown</Code><Message>Please reduce your request rate.</Message></Error>")
FAULTS = {
    "302": Answer(302),
    "429": Answer(429),
    "500": Answer(500, b"oops"),
    "slow down": SLOW_DOWN,
    "empty": Answer(200),
    "page": PAGE,
    "cut": "cut",
}
"""Each is worth another attempt. "cut" ends the right answer halfway, as a dropped connection does."""


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        server, address = self.server, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(address.path, dict(parse_qsl(address.query)), dict(self.headers), body)
        server.requests.append(request)
        queued = server.faults[request.path]
        fault = queued.popleft() if queued else server.always
        if server.refuses(request):
            fault = SLOW_DOWN
        with suppress(ConnectionError):
            if fault in ("silent", "drip headers", "drip body"):
                return self._stall(fault)
            answer = fault if isinstance(fault, Answer) else self._answer(request)
            self.send_response(answer.status)
            for header in answer.headers:
                self.send_header(*header)
            if fault != "cut unmarked":
                self.send_header("Content-Length", len(answer.body))
            self.end_headers()
            cut = fault in ("cut", "cut unmarked")
            self.wfile.write(answer.body[: len(answer.body) // 2] if cut else answer.body)
        return None

    do_POST = do_GET

    def _answer(self, request):
        content = self.server.files.get(request.path, Answer(404))
        content = content(request) if callable(content) else content
        if isinstance(content, Answer):
            return content
        if not (span := re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers.get("Range", ""))):
            return Answer(200, content)
        first, last = int(span[1]), min(int(span[2] or len(content)), len(content) - 1)
        if first > last:
            return Answer(416)
        return Answer(206, content[first : last + 1], (("Content-Range", f"bytes {first}-{last}/{len(content)}"),))

    def _stall(self, how):
        self.wfile.write(
            {"silent": b"", "drip headers": b"HTTP/1.0 200 OK\r\nX: "}.get(how, b"HTTP/1.0 200 OK\r\n\r\n")
        )
        while not self.server.closing.wait(0.02):
            self.wfile.write(b"" if how == "silent" else b"x")


class Replay(ThreadingHTTPServer):
    """`files` maps a path to bytes, an Answer, or a function of the Request that returns either."""

    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.requests, self.faults = {}, [], defaultdict(deque)
        self.always = None
        self.refusing, self.refused = 0.0, []
        """The share of requests that get SLOW_DOWN, and those that did."""
        self._asked = Counter()
        self.closing = threading.Event()

    def refuses(self, request):
        """Draw lots by the request and how often it has come, so that the order of threads does not matter."""
        asked = (request.path, request.headers.get("Range"))
        self._asked[asked] += 1
        if random.Random(f"{asked} {self._asked[asked]}").random() >= self.refusing:
            return False
        self.refused.append(request)
        return True

    def paths(self):
        return [request.path for request in self.requests]


@contextmanager
def serving():
    with Replay() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


def closed_url():
    return f"http://127.0.0.1:{free_port()}"


@pytest.fixture
def hasty(monkeypatch):
    """Downloads that retry without waiting, keep no rate limit, and remember no earlier test's outage."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    retries = (0,) * len(download.Patience.persistent_backoff)
    monkeypatch.setattr(download, "PATIENCE", download.Patience(backoff=(0, 0), persistent_backoff=retries))
    monkeypatch.setattr(download, "_hosts", {})
    monkeypatch.setattr(download._Host, "wait_turn", lambda *_: None)


@pytest.fixture
def replay(hasty):
    with serving() as server:
        yield server
