"""Writing to InfluxDB 1, 2 and 3, and telling a server's fault from a point's."""

import base64
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from forecaster.config.service import InfluxSettings
from forecaster.core.errors import ForecasterError

_ABOUT_POINTS = re.compile(r"partial write|pars(e|ing)|conflict|retention policy drop|invalid (field|column|tag)", re.I)
_ABOUT_EMPTINESS = re.compile(r"requires points|empty", re.I)
_CURES = {
    401: "check `token_env` or `token_file`",
    403: "give the token the right to write to the bucket",
    404: "create the bucket, or correct `bucket`, `org` or `url`",
}


class WriteError(ForecasterError):
    """A write that failed, in whole or in part. `status` is None where no answer came."""

    def __init__(self, message: str, status: int | None = None, detail: str = "", retry_after: int = 0) -> None:
        super().__init__(message)
        self.status, self.detail, self.retry_after = status, detail, retry_after

    @property
    def blames_points(self) -> bool:
        """Whether the server said that it will not take these points. A 400 may also mean a missing `org`."""
        return self.status in (413, 422) or (self.status == 400 and bool(_ABOUT_POINTS.search(self.detail)))


class Writer:
    """Writes synchronously, to /api/v2/write or, where the server turns out to lack that, to /write."""

    def __init__(self, settings: InfluxSettings) -> None:
        self._settings = settings
        self._token = settings.token()
        self._client = InfluxDBClient(
            settings.url,
            timeout=settings.timeout * 1000,
            ssl_ca_cert=str(settings.ca_file) if settings.ca_file else None,
        )
        self.endpoint = "/api/v2/write"

    def write(self, lines: Sequence[str]) -> None:
        body = "\n".join(lines).encode()
        try:
            self._post(self.endpoint, body)
        except WriteError as missing:
            if missing.status != 404 or self.endpoint == "/write":
                raise
            self._write_to_old_server(body, missing)

    def _write_to_old_server(self, body: bytes, missing: WriteError) -> None:
        # The endpoint is there if the answer names what is not.
        if re.search(r"bucket|database|organization", missing.detail, re.I):
            raise missing
        self.endpoint = "/write"
        self._post(self.endpoint, body)

    def _post(self, endpoint: str, body: bytes) -> None:
        settings = self._settings
        headers = {"Content-Type": "text/plain; charset=utf-8"}
        if self._token:
            basic = endpoint == "/write" and ":" in self._token
            headers["Authorization"] = f"Basic {_base64(self._token)}" if basic else f"Token {self._token}"
        database, _, policy = settings.bucket.partition("/")
        names = (
            {"db": database, "rp": policy} if endpoint == "/write" else {"bucket": settings.bucket, "org": settings.org}
        )
        query = [(name, value) for name, value in names.items() if value] + [("precision", "s")]
        try:
            # The client's own write_api knows only the newer endpoint, and fails on an answer that is not UTF-8.
            answer = self._client.api_client.call_api(
                endpoint,
                "POST",
                query_params=query,
                header_params=headers,
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
            is_page = "html" in answer.headers.get("Content-Type", "") and answer.read(1)
        except ApiException as error:
            raise self._explain(error) from None
        except (HTTPError, OSError) as error:
            raise WriteError(f"InfluxDB at {settings.url} does not answer: {self._clean(str(error))}") from None
        if is_page:
            raise WriteError(f"{settings.url} answers with a web page, so it is not InfluxDB: correct `url`")

    def _explain(self, error: ApiException) -> WriteError:
        url = self._settings.url
        if not error.status:
            return WriteError(f"no secure connection to InfluxDB at {url}: {self._clean(error.reason)}; see `ca_file`")
        text = (error.body or b"").decode(errors="replace")
        with suppress(ValueError, AttributeError):
            document = json.loads(text)
            text = str(document.get("message") or document.get("error") or text)
        detail = self._clean(text)
        cure = f"; {_CURES[error.status]}" if error.status in _CURES else ""
        wait = int(seconds[0]) if (seconds := re.fullmatch(r"[0-9]{1,9}", error.retry_after or "")) else 0
        return WriteError(f"InfluxDB at {url} answered {error.status}: {detail}{cure}", error.status, detail, wait)

    def _clean(self, text: str) -> str:
        """Shorten what a server said, and take out the token, which a proxy may echo."""
        if self._token:
            for secret in (_base64(self._token), self._token, self._token.partition(":")[2]):
                text = text.replace(secret, "[token]") if secret else text
        return " ".join(text.split())[:300]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._client.close()


def _base64(text: str) -> str:
    return base64.b64encode(text.encode()).decode()


def check(settings: InfluxSettings) -> str:
    """Try the address, the token and the bucket with a write of no points, and say what was found."""
    with Writer(settings) as writer:
        try:
            writer.write([])
        except WriteError as error:
            # Some versions check all else first, and then object that there is nothing to write.
            if error.status != 400 or not _ABOUT_EMPTINESS.search(error.detail):
                raise
        return f"InfluxDB at {settings.url} takes writes to {settings.bucket!r} through {writer.endpoint}"
