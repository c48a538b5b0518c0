"""A loopback proxy that stands before a real InfluxDB and can be told to fail."""

import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import httpx

from tests.support.servers import http


class Seen(NamedTuple):
    path: str
    authorization: str | None
    lines: list[str]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Seen(self.path, self.headers.get("Authorization"), body.decode().splitlines())
        self.server.seen.append(request)
        status, text, *headers = self.server.fault(request) or self._forward(body)
        with suppress(OSError):
            self.send_response(status)
            for name, value in dict(*headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(text if isinstance(text, bytes) else text.encode())

    do_GET = do_POST

    def _forward(self, body):
        if self.server.behind is None:
            return 204, ""
        try:
            answer = http.post(self.server.behind + self.path, content=body)
        except httpx.TransportError:
            return 502, "the server behind the proxy is down"
        return answer.status_code, answer.content

    def log_message(self, *arguments):
        pass


@contextmanager
def gateway(behind=None, tls=None):
    """Set `.fault` to a function of the request that returns (status, body[, headers]), or None to let it pass."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.behind, server.seen, server.fault = behind, [], lambda request: None
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.url = f"http{'s' if tls else ''}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
