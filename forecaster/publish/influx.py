"""Writing to InfluxDB 1, 2 and 3, and telling a server's fault from a point's."""

import base64
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Self

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from forecaster.config.service import InfluxSettings
from forecaster.core.errors import ForecasterError

_ABOUT_POINTS = re.compile(r"partial write|pars(e|ing)|conflict|retention policy drop|invalid (field|column|tag)", re.I)
_ABOUT_EMPTINESS = re.compile(r"requires points|empty", re.I)
_MAX_ANSWER_BYTES = 1 << 20
_FILE_LIMIT = (
    "InfluxDB 3 Core refuses a query of over 432 files, which even the dashboards' 72 hours may be: "
    "start it with a higher --query-file-limit"
)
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

    def ask(self, endpoint: str, **query: str) -> Any:
        """Return the JSON of a GET, or None if there is none to be had. A write will say what is wrong."""
        try:
            answer = self._client.api_client.call_api(
                endpoint,
                "GET",
                query_params=list(query.items()),
                header_params={"Accept": "application/json"}
                | ({"Authorization": f"Token {self._token}"} if self._token else {}),
                _preload_content=False,
                _return_http_data_only=True,
            )
            return json.loads(answer.read(_MAX_ANSWER_BYTES))
        except (ApiException, HTTPError, OSError, ValueError, RecursionError):
            return None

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


def _databases_of_version_3(writer: Writer) -> list[str] | None:
    """Return None for an older server, and no names if the token may not list them."""
    with suppress(TypeError, KeyError, AttributeError):
        if listed := writer.ask("/api/v3/configure/database", format="json"):
            return [str(entry["iox::database"]) for entry in listed if not entry.get("deleted")]
    # Older versions answer a ping with no body.
    about = writer.ask("/ping")
    if not isinstance(about, dict) or not str(about.get("version")).lstrip("v").startswith("3"):
        return None
    with suppress(TypeError, LookupError):
        return [str(row[0]) for row in writer.ask("/query", q="SHOW DATABASES")["results"][0]["series"][0]["values"]]
    return []


def check(settings: InfluxSettings) -> tuple[str, list[str]]:
    """Try the address, the token and the bucket with a write of no points. Return what was found, and any warnings."""
    with Writer(settings) as writer:
        # Before the write, which on version 3 would create a database that is mistyped.
        databases = _databases_of_version_3(writer)
        if databases and not {settings.bucket, settings.bucket.removesuffix("/autogen")} & set(databases):
            others = ", ".join(repr(name) for name in databases[:10] if name != "_internal") or "none"
            raise ForecasterError(
                f"InfluxDB at {settings.url} has no database {settings.bucket!r}, and would create it at the first "
                f"write: correct `bucket`, or create the database (it has {others})"
            )
        try:
            writer.write([])
        except WriteError as error:
            # Some versions check all else first, and then object that there is nothing to write.
            if error.status != 400 or not _ABOUT_EMPTINESS.search(error.detail):
                raise
        warnings = [] if databases is None else [_FILE_LIMIT]
        if databases == []:
            warnings.append("the token may not list databases, and version 3 creates a mistyped one: check `bucket`")
        return f"InfluxDB at {settings.url} takes writes to {settings.bucket!r} through {writer.endpoint}", warnings
