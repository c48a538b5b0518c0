"""Inputs from the last quarter hours, which say more of the next hour than their mean does."""

import numpy as np

from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.clock import DAY, HOUR
from forecaster.core.history import History
from forecaster.core.step import DAYLIGHT, PROVISIONAL, QUARTERS
from forecaster.features import nanops
from forecaster.features.past import Past
from forecaster.features.table import QUARTER_HOURS, Columns
from forecaster.features.timeline import HIGHEST_INDEX, Timeline, Track

REACH = 9 * HOUR
"""How far ahead they are given."""
_IN_AN_HOUR, _IN_A_DAY = HOUR // QUARTERS.seconds, DAY // QUARTERS.seconds
# Judgements, held against the 2023 rows of the three sites in docs/accuracy.md.
_WINDOW = 12
_LATEST_END = 8
"""The window ends at the newest measured quarter hour, if that is one of the last so many."""
_CLEAR_DAYS = 20
_FIRST_LIGHT = 8.0
"""Clear-sky watts from which a quarter hour tells something of the sky."""


def _index(timeline: Timeline, measured: Track) -> Track:
    clear = timeline.grid(QUARTERS).clear_sky
    index = np.where(clear >= _FIRST_LIGHT, measured.value / np.maximum(clear, DAYLIGHT), np.nan)
    return Track(index.clip(0, HIGHEST_INDEX).astype(np.float32), measured.available_at)


def _fresh(timeline: Timeline, issued: Times, seen_until: Times) -> Bools:
    last_hour = timeline.grid(QUARTERS).at(issued)[:, None] + np.arange(-_IN_AN_HOUR, 0)
    return np.isfinite(_index(timeline, timeline.measured(QUARTERS)).as_of(last_hour, seen_until)).sum(axis=1) > 0


def can_nowcast(history: History, issued: Times) -> Bools:
    """Say at which issue times a quarter hour of daylight has been measured within the last hour."""
    if history.measured(QUARTERS) is None or not len(issued):
        return np.zeros(len(issued), bool)
    return _fresh(Timeline(history, int(issued.min()) - DAY, int(issued.max())), issued, issued)


class Quarters:
    """The newest quarter hours of each issue time. A provisional one, or else its hour, stands in for one not there."""

    def __init__(self, past: Past) -> None:
        self.past, timeline = past, past.timeline
        self.grid = timeline.grid(QUARTERS)
        self._tracks = [_index(timeline, timeline.measured(step)) for step in (QUARTERS, PROVISIONAL)]
        self.fresh = _fresh(timeline, past.issued, past.seen_until)
        self.now = self.grid.at(past.issued)
        recent, _ = self._seen(self.now[:, None] + np.arange(-_LATEST_END, 0))
        self.last = self.now - _LATEST_END + nanops.last_present(recent)
        self.window = self.last[:, None] + np.arange(1 - _WINDOW, 1)
        self.index, self._fine = self._seen(self.window)
        """(issue, quarter hour)"""

    def _seen(self, places: Ints) -> tuple[Floats, Bools]:
        """Return the index at (issue, place), and whether it comes from rows finer than the hours."""
        until = self.past.seen_until
        true, provisional = (track.as_of(places, until) for track in self._tracks)
        fine = np.where(np.isnan(true), provisional, true)
        hours = self.past.timeline.hourly_index.as_of(places // _IN_AN_HOUR, until)
        return np.where(np.isnan(fine), hours, fine), ~np.isnan(fine)

    def newest(self) -> tuple[Floats, Times]:
        """Return the index to persist, and when it ended."""
        lit = self.grid.clear_sky[self.last] >= DAYLIGHT
        return np.where(lit & self._fine[:, -1], self.index[:, -1], np.nan), self.grid.edges[self.last + 1]

    def _clear_index(self, places: Ints) -> Floats:
        """Return the index that the site's own clear skies have lately had at the time of day of (issue, place)."""
        earlier = places[..., None] - _IN_A_DAY * np.arange(1, _CLEAR_DAYS + 1)
        seen, _ = self._seen(earlier.reshape(len(places), -1))
        return nanops.quantiles(seen.reshape(earlier.shape), 0.85)[0]

    def at_periods(self, issue: Ints, start: Times, seconds: int) -> Columns:
        """Describe periods that begin at `start` and last `seconds`."""
        close = start - self.past.issued[issue] < REACH
        rows = issue[close]
        clearness = nanops.ratio(self.index, self._clear_index(self.window)).clip(0, 1.5)
        described = {name: values[rows] for name, values in self._describe(clearness).items()}
        ahead = self.grid.at(start[close]) - self.now[rows]
        coming = self._clear_index(self.now[:, None] + np.arange(ahead.max(initial=0) + _IN_AN_HOUR))
        clear = nanops.mean(coming[rows[:, None], ahead[:, None] + np.arange(seconds // QUARTERS.seconds)])
        described |= {"clear_index": clear, "persisted": clear * clearness[rows, -1]}
        columns = {}
        for name, values in described.items():
            columns[QUARTER_HOURS + name] = column = np.full(len(issue), np.nan, np.float32)
            column[close] = values
        return columns

    def _describe(self, clearness: Floats) -> Columns:
        index, steps = self.index, np.abs(np.diff(clearness, axis=1))
        columns = {"present": self._fine[:, -1], "age": np.log1p(self.now - 1 - self.last)}
        columns |= {f"index_{lag}": index[:, -lag] for lag in (1, 2, 3, 4)}
        columns |= {f"clearness_{lag}": clearness[:, -lag] for lag in (1, 2)}
        columns |= {f"change_{lag}": clearness[:, -lag] - clearness[:, -lag - 1] for lag in (1, 2)}
        columns |= {f"clearness_mean_{n}": nanops.mean(clearness[:, -n:]) for n in (4, 8)}
        columns |= {f"variability_{n}": np.sqrt(nanops.mean(steps[:, -n:])) for n in (1, 3, 6, 11)}
        columns["highest"], columns["lowest"] = nanops.highest(clearness[:, -6:]), nanops.lowest(clearness[:, -6:])
        # A cloudless sky is smooth, so its course is all but straight.
        columns["log_roughness"] = np.log(0.003 + nanops.mean(np.abs(np.diff(index[:, -4:], 2, axis=1))))
        return columns
