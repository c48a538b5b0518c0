"""Measurements that a farm's sensors already write to InfluxDB, read by InfluxQL, which versions 1 to 3 all speak.

A part is a UTC day. Its fingerprint is the count and sum of its points, so that late and corrected ones are noticed.
No query spans more than two days, because 3 Core refuses longer ones.
"""

import base64
import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from forecaster.config.sources.services import InfluxSourceSettings
from forecaster.core.arrays import Floats, Times
from forecaster.core.clock import DAY, HOUR, iso, parse_time
from forecaster.core.errors import ForecasterError, InputError
from forecaster.core.variables import convert
from forecaster.sources import download, records
from forecaster.sources.base import Part, Rows, Source

WATCHED_DAYS = 14
"""How far back every ingest looks for late or corrected points. A judgement, not tuned."""
_MAX_BYTES = 256 << 20
_NOT_SPACE = re.compile(r"\S")


def _quoted(text: str, quote: str) -> str:
    return quote + text.replace("\\", "\\\\").replace(quote, "\\" + quote).replace("\n", "\\n") + quote


def _name(text: str) -> str:
    return _quoted(text, '"')


def _results(body: bytes) -> list[dict[str, Any]]:
    """Read an answer's chunks. From 3.9 on nothing stands between them, and an answer with no rows has none."""
    text, decoder, results = body.decode(), json.JSONDecoder(), list[dict[str, Any]]()
    position = 0
    while start := _NOT_SPACE.search(text, position):
        chunk, position = decoder.raw_decode(text, start.start())
        results += [chunk] if "error" in chunk else chunk["results"]
    return results


def _flaw(body: bytes) -> str | None:
    try:
        sound = not any(last.get("partial") and "error" not in last for last in _results(body)[-1:])
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        sound = False
    return None if sound else "the answer is not InfluxDB's, or is cut short"


def _explained(message: str, cure: str) -> ForecasterError:
    if "file limit" in message:
        cure = "start InfluxDB 3 Core with a higher --query-file-limit"
    return ForecasterError(f"{message}: {cure}" if cure else message)


class InfluxSource(Source[InfluxSourceSettings]):
    def parts(self, now: int, seen: Mapping[str, str]) -> Iterator[Part]:
        today = now // DAY
        newest_read = parse_time(max(seen)) // DAY if seen else today
        listed = False
        for part in self._days(min(today - WATCHED_DAYS, newest_read), today):
            listed = True
            yield part
        if not listed:
            raise ForecasterError(
                f"{self.settings.url}: has no points in the last {WATCHED_DAYS} days: "
                "check `bucket`, `measurement`, `tags` and the fields in `columns`"
            )

    def archive(self, since: int, until: int, now: int) -> Iterator[Part]:
        return self._days(since // DAY, min(until - 1, now) // DAY)

    def _days(self, first: int, last: int) -> Iterator[Part]:
        fields = map(_name, self.settings.columns.values())
        summaries = ", ".join(f"count({field}) AS n{i}, sum({field}) AS s{i}" for i, field in enumerate(fields))
        for day in range(first, last + 1, 2):
            points = self._points(day * DAY, min(day + 2, last + 1) * DAY)
            for series in self._query(f"SELECT {summaries} {points} GROUP BY time(1d) fill(none)"):
                for time, *figures in series.get("values", []):
                    if any(figures):
                        # The order in which a server adds points up can change the last digits.
                        mark = " ".join(f"{figure or 0:.12g}" for figure in figures)
                        fingerprint = hashlib.sha256(mark.encode()).hexdigest()[:16]
                        yield Part(iso(time)[:10], fingerprint, partial(self._read, time, figures[::2]))

    def _points(self, start: int, end: int) -> str:
        conditions = [f"time >= '{iso(start)}'", f"time < '{iso(end)}'"]
        conditions += [_name(tag) + " = " + _quoted(value, "'") for tag, value in self.settings.tags.items()]
        return f"FROM {_name(self.settings.measurement)} WHERE {' AND '.join(conditions)}"

    def _query(self, statement: str) -> list[dict[str, Any]]:
        url, token = f"{self.settings.url}/query", download.token_of(self.settings)
        database, _, policy = self.settings.bucket.partition("/")
        params = {"db": database, **({"rp": policy} if policy else {}), "q": statement, "epoch": "s"}
        headers = {"Accept": "application/json"}
        if token:
            login = base64.b64encode(token.encode()).decode()
            headers["Authorization"] = f"Basic {login}" if ":" in token else f"Token {token}"
        try:
            # In chunks, because a server's limit on rows would otherwise cut the answer.
            params["chunked"] = "true"
            body = download.fetch(
                url, params=params, headers=headers, limit=_MAX_BYTES, flaw=_flaw, secret=token, may_be_empty=True
            )
        except download.Refused as refusal:
            cure = "check `token_env` or `token_file`" if refusal.status in (401, 403) else "check `url` and `bucket`"
            raise _explained(str(refusal), cure) from None
        except download.Unavailable as error:
            raise _explained(str(error), "") from None
        results = _results(body)
        if said := next((result["error"] for result in results if "error" in result), None):
            raise _explained(f"{url}: {said}", "check `bucket`, and that the fields in `columns` hold numbers")
        return [series for result in results for series in result.get("series", [])]

    def _read(self, day: int, counts: list[int | None]) -> Iterator[Rows]:
        for (variable, field), count in zip_longest(self.settings.columns.items(), counts):
            # The day before shows the step when this one has only just begun.
            since = day if self.settings.step or self.settings.label == "instant" else day - DAY
            time, value = self._series(field, since, day + DAY)
            today = time >= day
            if not today.any():
                # An empty answer may also be a proxy's, and the day would then pass for read.
                if count:
                    raise ForecasterError(
                        f"{self.settings.url}: counts points of {field} on {iso(day)[:10]}, but sent none"
                    )
                continue
            step = self._step(field, time, today)
            start = time[today] - {"start": 0, "centre": step // 2, "end": step, "instant": 0}[self.settings.label]
            value = value[today]
            if unit := self.settings.units.get(variable):
                value = convert(variable, value, unit, step)
            bad = time[today][np.isnan(value)]
            reasons = [f"{self.settings.url}: {field} at {iso(at)} is not a number" for at in bad[: records.REASONS]]
            yield Rows(pd.DataFrame({"start": start, "end": start + step, variable: value}).dropna(), len(bad), reasons)

    def _series(self, field: str, start: int, end: int) -> tuple[Times, Floats]:
        by_tags: dict[tuple[tuple[str, str], ...], list[list[Any]]] = defaultdict(list)
        for series in self._query(f"SELECT {_name(field)} {self._points(start, end)} GROUP BY *"):
            by_tags[tuple(sorted(series.get("tags", {}).items()))] += series.get("values", [])
        # One series may take over from another, as when a logger is renamed, but two at once are two sensors.
        in_order = sorted(((points[0][0], points[-1][0], tags) for tags, points in by_tags.items() if points))
        for (_, last, tags), (first, _, others) in pairwise(in_order):
            if first <= last:
                differing = ", ".join(sorted({tag for tag, _ in set(tags) ^ set(others)}))
                raise InputError(
                    f"{self.settings.url}: several series have {field}: choose one by {differing} in `tags`"
                )
        points = [point for *_, tags in in_order for point in by_tags[tags] if point[1] is not None]
        time = np.array([at for at, _ in points], np.int64)
        value = np.array([given if type(given) in (int, float) else np.nan for _, given in points], np.float64)
        # Several points in a second become one.
        merged = pd.Series(value).groupby(time).mean()
        return merged.index.to_numpy(np.int64), merged.to_numpy()

    def _step(self, field: str, time: Times, today: np.ndarray) -> int:
        if self.settings.label == "instant":
            return 0
        if self.settings.step:
            return self.settings.step
        gaps = np.diff(time[today] if today.sum() > 12 else time)
        step = int(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 0
        if not step or (step > HOUR and len(gaps) < 3):
            raise InputError(
                f"{self.settings.url}: {field} has too few points to show what time each covers: set `step`"
            )
        return step


SOURCE = InfluxSource
