"""Model runs from Open-Meteo's Single Runs API, and saved answers of its forecast APIs.

Radiation is the mean of the step before its stamp, and the other variables are instants. Local stamps all have the
one offset that the answer states, even across a change of the clocks. The Historical Forecast API is never asked: it
joins the first hours of successive runs, which would be look-ahead.
"""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forecaster.config.sources.services import OpenMeteoSettings
from forecaster.core.arrays import Times
from forecaster.core.clock import DAY, HOUR, MINUTE, iso, parse_time
from forecaster.core.errors import ForecasterError, InputError
from forecaster.core.variables import convert
from forecaster.sources import download, files, records, schedule
from forecaster.sources.base import Part, Rows, Source, fail
from forecaster.sources.hints import Hints

_MEANS = {"shortwave_radiation": "ghi", "direct_normal_irradiance": "dni", "diffuse_radiation": "dhi"}
_OVER_THE_STEP = {**_MEANS, "precipitation": "precipitation", "wind_gusts_10m": "wind_gust"}
_INSTANTS = {
    "cloud_cover": "cloud_cover",
    "temperature_2m": "temp_air",
    "dew_point_2m": "temp_dew",
    "relative_humidity_2m": "relative_humidity",
    "wind_speed_10m": "wind_speed",
    "wind_direction_10m": "wind_direction",
    "surface_pressure": "pressure",
}
_OLD_SPELLINGS = {name.replace("_", "", 1): name for name in _INSTANTS if not name.startswith(("temp", "surface"))}
_DAILY = {"shortwave_radiation_sum": "ghi", "precipitation_sum": "precipitation"}
_BLOCKS = {"hourly": HOUR, "minutely_15": 15 * MINUTE, "daily": DAY}
_REQUESTED = "shortwave_radiation,cloud_cover,temperature_2m,relative_humidity_2m,wind_speed_10m"
_FIRST_RUN = parse_time("2024-03-14")
"""Where Open-Meteo's archive of single runs begins, for its earliest model."""
_SPACING = 0.75
"""Seconds between requests, which keeps within the free tier's 5,000 calls an hour."""
_CUSTOMER_URL = "https://customer-single-runs-api.open-meteo.com"
_NO_RUN = b"modelRunUnavailable"
"""A missing run that is noticed only once the answer has begun has the status 200, and this in plain text."""
_SHORTEST_IFS_RUN = 90 * HOUR
"""An IFS run appears first to 72 hours. No whole one is shorter than this."""
_CURES = {
    401: "set `token_env` or `token_file` to the key of a paid plan",
    403: "single runs need the Professional plan or a higher one, with calls left",
}
_SAVED = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)T(\d\d):?(\d\d)?")


def recognises(path: Path) -> bool:
    start = files.head(path).lstrip()
    return start.startswith(("{", "[")) and '"utc_offset_seconds"' in start


def read_file(path: Path, hints: Hints) -> list[Rows]:
    return parse(str(path), files.read_text(path, records.MAX_BYTES))


def parse(name: str, text: str) -> list[Rows]:
    """Read an answer, which does not say what run it is from."""
    try:
        answer = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: is not whole JSON ({error}): save it again") from None
    if isinstance(answer, list) and len(answer) == 1:
        answer = answer[0]
    if not isinstance(answer, dict):
        raise InputError(f"{name}: is not an answer for one place: ask Open-Meteo for each site apart")
    if answer.get("error"):
        raise InputError(f"{name}: is Open-Meteo's refusal, {str(answer.get('reason'))[:200]!r}: ask again")
    for block, step in _BLOCKS.items():
        if isinstance(answer.get(block), dict) and (found := _block(name, answer, block, step)):
            return found
    raise InputError(f"{name}: has no variable that is known: ask for hourly={_REQUESTED}, of one model")


def _block(name: str, answer: dict[str, Any], block: str, step: int) -> list[Rows]:
    series, units = answer[block], answer.get(f"{block}_units")
    stamps, offset = series.get("time"), answer.get("utc_offset_seconds")
    if not (
        isinstance(stamps, list) and isinstance(units, dict) and isinstance(offset, int | float) and abs(offset) < DAY
    ):
        raise InputError(f"{name}: lacks `{block}.time`, `{block}_units` or `utc_offset_seconds`: save all the answer")
    time, bad = _times(stamps, int(offset))
    reasons = [f"{name}: {block}.time[{i}] {stamps[i]!r:.40} is not a time" for i in np.flatnonzero(bad)]
    if block != "daily" and len(steps := np.diff(np.unique(time[~bad]))):
        step = int(np.median(steps))
    instants = _INSTANTS if "shortwave_radiation" in series else {"shortwave_radiation_instant": "ghi", **_INSTANTS}
    groups = [(time - step, time, _OVER_THE_STEP), (time, time, instants)]
    frames = []
    for start, end, names in [(time, time + DAY, _DAILY)] if block == "daily" else groups:
        values = {}
        for key, given in sorted(series.items()):
            if not (variable := names.get(_OLD_SPELLINGS.get(key, key))):
                continue
            if not isinstance(given, list) or len(given) != len(stamps):
                raise InputError(f"{name}: `{block}.{key}` does not have one value for each time: save it again")
            numbers = np.array([v if type(v) in (int, float) and abs(v) < 1e30 else np.nan for v in given], np.float64)
            wrong = np.isnan(numbers) & np.array([value is not None for value in given], bool) & ~bad
            reasons += [f"{name}: {block}.{key}[{i}] {given[i]!r:.40} is not a number" for i in np.flatnonzero(wrong)]
            # The unit of a variable that the model lacks is "undefined".
            if np.isfinite(numbers).any():
                try:
                    values[variable] = convert(variable, numbers, str(units.get(key)).replace("mp/h", "mph"), step)
                except InputError as error:
                    raise InputError(f"{name}: `{block}_units.{key}`: {error}") from None
        if values:
            frames.append(pd.DataFrame({"start": start, "end": end, **values})[~bad])
    if frames and bad.all():
        raise InputError(f"{reasons[0]}, nor is any other: save the answer again")
    return [
        Rows(frame) if i else Rows(frame, len(reasons), reasons[: records.REASONS]) for i, frame in enumerate(frames)
    ]


def _times(stamps: list[Any], offset: int) -> tuple[Times, np.ndarray]:
    def seconds(stamp: Any) -> float:
        if type(stamp) in (int, float) and abs(stamp) < 2**33:
            return stamp
        try:
            moment = datetime.fromisoformat(stamp)
            return moment.timestamp() if moment.tzinfo else moment.replace(tzinfo=UTC).timestamp() - offset
        except (TypeError, ValueError):
            return np.nan

    times = np.array([seconds(stamp) for stamp in stamps], np.float64)
    return np.nan_to_num(times).astype(np.int64), np.isnan(times)


def _as_run(found: list[Rows], run: int) -> list[Rows]:
    """Keep what lies ahead of the run: the rest is no forecast."""
    frames = [rows.frame[rows.frame["start"] >= run].dropna(thresh=3) for rows in found]
    if not any(len(frame) for frame in frames):
        return []
    return [replace(rows, frame=frame.assign(run_time=run)) for rows, frame in zip(found, frames, strict=True)]


def _read_saved(path: Path) -> list[Rows]:
    """An answer counts as a run of the first hour mark at which it had been saved."""
    if match := _SAVED.search(path.name):
        saved = parse_time("{}-{}-{}T{}:{}".format(*match.groups("00")))
    else:
        saved = int(path.stat().st_mtime)
    if found := _as_run(read_file(path, Hints()), -(-saved // HOUR) * HOUR):
        return found
    raise InputError(
        f"{path}: holds nothing after {iso(saved)}, when it seems to have been saved: "
        "put the UTC time of saving in its name, like 2026-03-02T06.json"
    )


def _flaw(body: bytes) -> str | None:
    try:
        json.loads(body)
    except (ValueError, RecursionError):
        return None if _NO_RUN in body else "the answer is not whole JSON"
    return None


class OpenMeteoSource(Source[OpenMeteoSettings]):
    def parts(self, now: int, seen: Mapping[str, str]) -> Iterator[Part]:
        if self.settings.path:
            yield from files.file_parts(self.settings.path, _read_saved)
            return
        for run in schedule.latest_runs(self.settings.run_hours, now - self.settings.delay):
            yield self._part(run, now, may_grow=seen.get(schedule.name_of(run)) != schedule.WHOLE)

    def archive(self, since: int, until: int, now: int) -> Iterator[Part]:
        if self.settings.path:
            return
        last = min(until - 1, now - self.settings.delay)
        for run in schedule.runs_between(self.settings.run_hours, max(since, _FIRST_RUN), last):
            yield self._part(run, now, may_grow=now < run + self.settings.delay + DAY)

    def _part(self, run: int, now: int, *, may_grow: bool) -> Part:
        """Only its content shows whether a new run is whole, so it is downloaded to be listed."""
        if not may_grow:
            return schedule.part(run, partial(self._download, run, now))
        try:
            found = self._download(run, now)
        except ForecasterError as error:
            return schedule.part(run, partial(fail, error), "absent")
        reach = min(rows.frame["end"].max() for rows in found if len(rows.frame)) - run
        if self.settings.model.startswith("ecmwf_ifs") and reach < _SHORTEST_IFS_RUN:
            return schedule.part(run, lambda: found, f"to {reach // HOUR} h")
        return schedule.part(run, lambda: found)

    def _download(self, run: int, now: int) -> list[Rows]:
        key = download.token_of(self.settings)
        # The free host only redirects a key to the customers' one.
        url = (
            f"{_CUSTOMER_URL if key and 'url' not in self.settings.model_fields_set else self.settings.url}/v1/forecast"
        )
        params = {
            "latitude": f"{self.site.latitude:.4f}",
            "longitude": f"{self.site.longitude:.4f}",
            "models": self.settings.model,
            "run": iso(run)[:16],
            "hourly": _REQUESTED,
            "forecast_days": "9",
            "timeformat": "unixtime",
            **({"apikey": key} if key else {}),
        }
        name, reason = f"{url}: the {self.settings.model} run of {iso(run)}", ""
        try:
            body = download.fetch(url, params=params, spacing=_SPACING, flaw=_flaw, secret=key)
            if _NO_RUN in body:
                reason = f" ({_NO_RUN.decode()})"
            elif found := _as_run(parse(name, files.decode(body)), run):
                return found
        except download.Refused as refusal:
            if refusal.status in _CURES:
                raise ForecasterError(f"{refusal}: {_CURES[refusal.status]}") from None
            # A run that it does not have is a bad request to Open-Meteo, just as a wrong key is.
            if refusal.status != 400 or not re.search(r"(?i)\brun\b|no data|modelRunUnavailable", refusal.detail):
                raise
            reason = f" ({refusal.detail})"
        except InputError as error:
            reason = f" ({str(error).removeprefix(f'{name}: ')})"
        if schedule.may_yet_come(run, self.settings.delay, now):
            raise ForecasterError(f"{name}{reason} is not there yet; if that is usual, lengthen `delay`")
        raise schedule.absent(f"{name}{reason}")


SOURCE = OpenMeteoSource
