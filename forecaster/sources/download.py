"""Fetch from providers politely, within limits of time and size, and never take an error page for data."""

import contextlib
import json
import logging
import random
import re
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from forecaster.config.secrets import TokenSettings
from forecaster.core.errors import ConfigError, ForecasterError
from forecaster.core.files import write_whole

if TYPE_CHECKING:
    import httpx

Span = tuple[int, int | None]
"""The first byte, and the one after the last; None for the end of the file."""


@dataclass(frozen=True)
class Patience:
    """In seconds."""

    silence: float = 20
    """To connect, and between bytes."""
    deadline: float = 120
    """For a whole download, with its retries."""
    backoff: tuple[float, ...] = (1, 3)
    """Before each retry, give or take a half, so that clients that were refused together do not return together."""
    persistent_backoff: tuple[float, ...] = (0.25, 0.5, 1, 1, 2, 2, 4)
    """The same for one of hundreds of requests that must all succeed. Where 30% are refused, one in 15,000 fails."""
    rest: float = 120
    """For which a host that keeps failing is left alone."""


PATIENCE = Patience()
MAX_BYTES = 64 << 20
_FAILURES_BEFORE_REST = 2
"""Like the times of `Patience` and the other limits here, a judgement."""
_REDIRECTS = 3


class Unavailable(ForecasterError):
    """The provider cannot be reached, or does not answer with data."""


class Refused(ForecasterError):
    """The provider answers that the request is wrong, or is not allowed."""

    def __init__(self, url: str, status: int, detail: str = "") -> None:
        super().__init__(f"{url}: HTTP {status}{': ' if detail else ''}{detail}")
        self.status = status
        self.detail = detail


class Absent(Refused):
    """The provider has no such file."""


class _Passing(Exception):
    """A fault that another attempt may not meet."""

    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait


@dataclass
class _Host:
    """Shared by all sites and sources, because a provider's limits and outages are."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    next_request: float = 0
    failures: int = 0
    resting_until: float = 0
    cause: str = ""

    def wait_turn(self, spacing: float) -> None:
        with self.lock:
            now = time.monotonic()
            turn = max(now, self.next_request)
            self.next_request = turn + spacing
        time.sleep(turn - now)

    def failed(self, cause: str, asked_to_wait: float) -> None:
        with self.lock:
            self.failures += 1
            self.cause = cause
            if asked_to_wait or self.failures >= _FAILURES_BEFORE_REST:
                self.resting_until = time.monotonic() + max(PATIENCE.rest, asked_to_wait)


_hosts: dict[str, _Host] = {}


@cache
def _client() -> "httpx.Client":
    import httpx

    # It would log each address with its query, which may hold a key.
    logging.getLogger("httpx").setLevel(logging.WARNING)
    return httpx.Client(headers={"User-Agent": "forecaster"})


def fetch(
    url: str,
    *,
    params: Mapping[str, str] | None = None,
    headers: Mapping[str, str] | None = None,
    span: Span | None = None,
    spacing: float = 0,
    limit: int = MAX_BYTES,
    flaw: Callable[[bytes], str | None] = lambda _: None,
    secret: str | None = None,
    persistent: bool = False,
    may_be_empty: bool = False,
) -> bytes:
    """Return a whole answer, or raise Absent, Refused or Unavailable.

    `spacing` is the provider's rate limit, in seconds between requests. `flaw` says what is wrong with a body that is
    worth asking for again. Messages hold `url`, but never `params`, `headers` or the `secret` that is in them.
    """
    host = _hosts.setdefault(urlsplit(url).netloc, _Host())
    if time.monotonic() < host.resting_until:
        raise Unavailable(f"{url}: not asked for, because the server keeps failing ({host.cause})")
    sent = dict(headers or {})
    if span:
        sent |= {"Range": f"bytes={span[0]}-{'' if span[1] is None else span[1] - 1}", "Accept-Encoding": "identity"}
    request = _Request(url, params, sent, span, limit, secret, time.monotonic() + PATIENCE.deadline)
    for pause in (*(PATIENCE.persistent_backoff if persistent else PATIENCE.backoff), None):
        host.wait_turn(spacing)
        try:
            body = request.attempt()
            if not body.strip() and not may_be_empty:
                raise _Passing("the answer is empty")
            if wrong := _not_data(url, body) or flaw(body):
                raise _Passing(wrong)
        except Refused:
            host.failures = 0
            raise
        except _Passing as fault:
            cause, wait = request.hide(str(fault)), fault.wait
            if pause is None or time.monotonic() + max(pause, wait) >= request.deadline:
                break
            time.sleep(max(pause * random.uniform(0.5, 1.5), wait))
        else:
            host.failures = 0
            return body
    host.failed(cause, wait)
    raise Unavailable(f"{url}: {cause}")


def token_of(settings: TokenSettings) -> str | None:
    """A token that cannot be read is no fault of a part's, which must not be quarantined for it."""
    try:
        return settings.token()
    except ConfigError as error:
        raise ForecasterError(str(error)) from None


def _not_data(url: str, body: bytes) -> str | None:
    start = body[:200].lstrip(b"\xef\xbb\xbf \t\r\n").lower()
    if start.startswith((b"<!doctype", b"<html", b"<head", b"<body", b"<!--", b"<h1", b"<p>", b"<br")) or (
        start.startswith(b"<?xml") and not url.endswith(".xml")
    ):
        return "the answer is a web page, not data"
    return None


@dataclass(frozen=True, repr=False)
class _Request:
    url: str
    params: Mapping[str, str] | None
    headers: Mapping[str, str]
    span: Span | None
    limit: int
    secret: str | None
    deadline: float

    def hide(self, text: str) -> str:
        return text.replace(self.secret, "***") if self.secret else text

    def attempt(self) -> bytes:
        # Time-outs on a socket cover neither a name look-up nor a server that drips its headers, so a thread does the
        # work, and is left behind at the deadline.
        outcome: Future[bytes] = Future()

        def work() -> None:
            try:
                outcome.set_result(self._exchange())
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=work, name="download", daemon=True).start()
        try:
            return outcome.result(max(0, self.deadline - time.monotonic()))
        except TimeoutError:
            raise _Passing(f"not finished after {PATIENCE.deadline:g} s") from None

    def _exchange(self) -> bytes:
        import httpx

        client = _client()
        try:
            request = client.build_request(
                "GET", self.url, params=self.params, headers=self.headers, timeout=PATIENCE.silence
            )
            for _ in range(_REDIRECTS + 1):
                with contextlib.closing(client.send(request, stream=True)) as response:
                    onward = response.next_request
                    if not onward or (onward.url.scheme, onward.url.netloc) != (request.url.scheme, request.url.netloc):
                        return self._accept(response)
                request = onward
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise _Passing(f"{type(error).__name__}: {error}") from None
        raise _Passing("redirected in a circle")

    def _accept(self, response: "httpx.Response") -> bytes:
        status = response.status_code
        if status in (301, 303, 308) and response.next_request:
            moved = response.next_request.url
            raise Refused(self.url, status, f"moved to {moved.scheme}://{moved.netloc.decode()}: change `url`")
        if 300 <= status < 400 or status in (408, 429) or status >= 500:
            asked = response.headers.get("Retry-After", "")
            wait = min(int(asked), 3600) if asked.isdecimal() and len(asked) < 10 else 0
            # NOMADS throttles by redirecting to a notice on another host.
            cause = f"HTTP {status}{', throttled' if status in (302, 429) else ''}"
            raise _Passing(": ".join(filter(None, [cause, self._reason(response)])), wait)
        if status in (404, 410):
            raise Absent(self.url, status, "no such file")
        if status not in (200, 206):
            raise Refused(self.url, status, self._reason(response))
        if not self.span:
            return self._body(response)
        first, stop = self.span
        if status == 200:
            raise _Passing("the server ignores byte ranges, or sent a page in place of the file")
        body = self._body(response)
        right_place = response.headers.get("Content-Range", "").startswith(f"bytes {first}-")
        if not right_place or (stop is not None and len(body) > stop - first):
            raise _Passing("the server sent other bytes than were asked for")
        return body

    def _reason(self, response: "httpx.Response") -> str:
        """Return what the server says of its refusal in JSON, a bucket's XML or plain text, but not in a page."""
        text = next(response.iter_bytes(4096), b"").decode(errors="replace").strip()
        with contextlib.suppress(ValueError, AttributeError, RecursionError):
            said = json.loads(text)
            text = next((said[key] for key in ("reason", "message", "error") if isinstance(said.get(key), str)), text)
        if text.startswith("<"):
            text = message[1] if (message := re.search(r"<Message>([^<]*)", text)) else ""
        return " ".join(self.hide(text).split())[:200]

    def _body(self, response: "httpx.Response") -> bytes:
        stated = response.headers.get("Content-Length", "")
        too_large = Unavailable(f"{self.url}: the answer is over the limit of {self.limit:,} bytes: check `url`")
        if stated.isdecimal() and int(stated) > self.limit:
            raise too_large
        body = bytearray()
        for chunk in response.iter_bytes():
            body += chunk
            if len(body) > self.limit:
                raise too_large
            if time.monotonic() > self.deadline:
                raise _Passing(f"not finished after {PATIENCE.deadline:g} s")
        return bytes(body)


def save(path: Path, content: bytes) -> None:
    """Write a file that is either whole or absent."""
    write_whole(path, content, make_folder=True)


def trim(folder: Path, max_bytes: int, max_age: float) -> None:
    """Delete a folder's oldest files until the rest are within both limits."""
    files = []
    for path in folder.glob("*"):
        with contextlib.suppress(FileNotFoundError):
            status = path.stat()
            files.append((status.st_mtime, status.st_size, path))
    total = 0
    for written, size, path in sorted(files, reverse=True):
        total += size
        if total > max_bytes or time.time() - written > max_age:
            path.unlink(missing_ok=True)
