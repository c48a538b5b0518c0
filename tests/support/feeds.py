"""Feed frames to ingest as if a source had read them."""

import tempfile
from dataclasses import astuple
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from forecaster.config import SiteSettings
from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.ingest.history import load_history
from forecaster.ingest.read import ingest
from forecaster.sources.base import Part, Rows, Source
from forecaster.store.database import Store

JUNE = parse_time("2021-06-01")
NOON = JUNE + 12 * HOUR
LATER = parse_time("2026-01-01")
PLACE = {"name": "farm", "latitude": 45.0, "longitude": 0.0, "timezone": "Europe/Paris"}


def farm(*sources, **settings):
    """Return a site whose noon is 12:00 UTC. Each source is a dict of settings."""
    sources = [{"kind": "table", "path": "unused", "label": "end"} | source for source in sources or [{}]]
    return SiteSettings.model_validate(PLACE | settings | {"sources": sources})


def clear(start, end):
    return sun.over(farm().site, np.asarray(start), np.asarray(end)).ghi_clear


def rows(first=JUNE, last=JUNE + 2 * DAY, every=HOUR, length=None, index=0.8, **columns):
    """Return rows that end every so often after `first`, with `ghi` at a clear-sky index."""
    end = np.arange(first + every, last + 1, every)
    start = end - (every if length is None else length)
    return pd.DataFrame({"start": start, "end": end, "ghi": index * clear(start, end), **columns})


def cloudy(frame, seed=0):
    return frame.assign(ghi=frame["ghi"] * np.random.default_rng(seed).uniform(0.6, 1.2, len(frame)))


def feed(store, site, *given, now=LATER):
    """Ingest, for each source, a frame or a dict of parts. A part is a frame, or an error to raise."""

    class Fed(Source):
        def parts(self, now, seen):
            parts = given[site.sources.index(self.settings)]
            for name, content in (parts if isinstance(parts, dict) else {"part": parts}).items():
                fingerprint = content if isinstance(content, Exception) else hash(content.to_numpy().tobytes())
                yield Part(name, str(fingerprint), lambda content=content: _read(content))

    with mock.patch("forecaster.ingest.read.open_source", Fed):
        return ingest(store, site, now)


def _read(content):
    if isinstance(content, Exception):
        raise content
    return [Rows(content)]


def scratch_store(folder):
    store = Store(Path(folder))
    store.db.execute("PRAGMA synchronous = OFF")
    return store


def history_of(site, *given):
    with tempfile.TemporaryDirectory() as folder, scratch_store(folder) as store:
        report = feed(store, site, *given)
        assert not report.failed, report.failure
        return load_history(store, site)


def series(measured):
    return pd.Series(measured.value, measured.start)


def contents(history, as_of=np.inf):
    """Return every value that is known by a time, exactly."""
    found = {}
    for step, variables in history.series.items():
        for variable, measured in variables.items():
            for start, value, known in zip(*(column.tolist() for column in astuple(measured)[:3]), strict=True):
                if known <= as_of:
                    found[step, variable, start] = value, known
    for name, runs in history.nwp.items():
        for variable, values in runs.values.items():
            for run, start, value in zip(runs.run_time.tolist(), runs.start.tolist(), values.tolist(), strict=True):
                if run + runs.delay <= as_of and not np.isnan(value):
                    found[name, variable, run, start] = value
    return found
