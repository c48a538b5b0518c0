"""The one way from history to features, for training, backtests and the daemon."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.clock import DAY, HOUR
from forecaster.core.history import History
from forecaster.core.horizon import Horizon
from forecaster.features import geometry, measurements, nanops, nwp
from forecaster.features.modes import ModeCache, windows
from forecaster.features.nwp_view import NwpView
from forecaster.features.past import LOOKBACK, Past
from forecaster.features.periods import Frame, frame
from forecaster.features.spec import FeatureSpec
from forecaster.features.table import Columns, Features, Periods, stack
from forecaster.features.timeline import Timeline

YEAR = 365.2422 * DAY
_ISSUES_AT_ONCE = 1024

Wanted = Callable[[Horizon, Times, Ints], Bools]
"""Says which rows to build, from their horizon, issue time and step."""


@dataclass(frozen=True)
class IssueTimes:
    """Issue times, as hour marks in order, and how late their data may be. Training sets the latter back to rehearse
    outages."""

    issued: Times
    measured_until: Times
    modelled_until: Times
    """(issue, weather model), or one column for them all."""

    @classmethod
    def at(cls, issued: Times) -> "IssueTimes":
        return cls(issued, issued, issued[:, None])

    @classmethod
    def hourly(cls, since: int, until: int) -> "IssueTimes":
        """Every hour mark from `since` to before `until`."""
        return cls.at(np.arange(-(-since // HOUR) * HOUR, until, HOUR))

    def take(self, places: slice | Ints) -> "IssueTimes":
        return IssueTimes(self.issued[places], self.measured_until[places], self.modelled_until[places])


def build(
    history: History,
    spec: FeatureSpec,
    issue_times: IssueTimes,
    horizons: Iterable[Horizon],
    wanted: Wanted | None = None,
    cache: ModeCache | None = None,
) -> dict[Horizon, Features]:
    """Describe the periods of each issue by what was known at its time."""
    parts: dict[Horizon, list[Features]] = {horizon: [] for horizon in horizons}
    ahead = 95 * DAY if any(horizon.name == "monthly" for horizon in parts) else 10 * DAY
    for first in range(0, len(issue_times.issued), _ISSUES_AT_ONCE):
        chunk = issue_times.take(slice(first, first + _ISSUES_AT_ONCE))
        timeline = Timeline(history, int(chunk.issued[0]) - LOOKBACK, int(chunk.issued[-1]) + ahead)
        view = _View(Past(timeline, chunk.issued, chunk.measured_until), spec, chunk, cache or ModeCache())
        for horizon, built in parts.items():
            built.append(view.features(horizon, wanted))
    return {horizon: Features.join(built) for horizon, built in parts.items()}


def _season(periods: Frame) -> Floats:
    return ((periods.start + periods.end) / 2 / YEAR) % 1


class _View:
    """What a run of issue times could see, which all horizons share."""

    def __init__(self, past: Past, spec: FeatureSpec, issue_times: IssueTimes, cache: ModeCache) -> None:
        self.past, self.spec, self.cache = past, spec, cache
        runs, width = past.timeline.history.nwp, issue_times.modelled_until.shape[1]
        # Members that have learnt no weather model leave any that has come since to the reference forecast.
        self.views = {
            name: NwpView(past, runs.get(name), spec.nwp.get(name, []), issue_times.modelled_until[:, place % width])
            for place, name in enumerate(spec.nwp or runs)
        }
        columns = measurements.at_issue(past, spec) | self._from_each_model(nwp.at_issue)
        self.issue_inputs, self.issue_names = stack(columns), tuple(columns)

    def features(self, horizon: Horizon, wanted: Wanted | None) -> Features:
        past, hourly = self.past, horizon.name == "hourly"
        issue, step = np.divmod(np.arange(len(past.issued) * horizon.steps), horizon.steps)
        step += 1
        if wanted:
            chosen = wanted(horizon, past.issued[issue], step)
            issue, step = issue[chosen], step[chosen]
        periods = frame(past, horizon, issue, step)
        issued = past.issued[issue]
        season = _season(periods)
        latest, measured = past.newest(hourly)
        lag = np.where(np.isnan(latest[issue]), np.nan, (periods.end - measured[issue]) / HOUR)
        lead = (periods.end - issued) / HOUR
        columns = {
            "lead": np.log(lead),
            "closeness": np.nan_to_num(1 / lag),
            "clear_sky": periods.clear_sky,
            "season_sin": np.sin(2 * np.pi * season),
            "season_cos": np.cos(2 * np.pi * season),
        }
        describe = self._hours if hourly else self._totals
        described, modelled = describe(periods, issue, horizon)
        columns |= described
        modes, window = self.cache.modes(windows(past, self.spec, hourly), self.spec.memd)
        rows = Periods(
            issued=issued,
            start=periods.start,
            end=periods.end,
            step=step,
            clear_sky=periods.clear_sky,
            offset=periods.offset,
            scale=periods.scale,
            ceiling=periods.ceiling,
            season=season,
            sun_bin=periods.sun_bin,
            latest=latest[issue],
            lag=lag,
            fresh=past.fresh(hourly)[issue],
            nwp=nanops.mean(np.stack([np.full(len(issue), np.nan), *modelled], axis=1)),
        )
        period_inputs, names = stack(columns), tuple(columns)
        return Features(
            horizon, rows, period_inputs, names, self.issue_inputs, self.issue_names, issue, modes, window[issue]
        )

    def _hours(self, periods: Frame, issue: Ints, horizon: Horizon) -> tuple[Columns, list[Floats]]:
        past, timeline = self.past, self.past.timeline
        day, ahead = timeline.day_at(periods.start + HOUR // 2), periods.place - past.hour[issue]
        span = (self._ahead(timeline.day_edges[day], issue), self._ahead(timeline.day_edges[day + 1], issue))
        height, east = timeline.sun.cos_zenith[periods.place], timeline.sun.east[periods.place]
        columns = geometry.at_hours(height, east, periods.start, _season(periods))
        last_day = timeline.day_at(timeline.hour_edges[past.last_hour])
        columns["same_day"] = past.has_hours[issue] & (day == last_day[issue])
        columns |= measurements.at_hours(past, issue, periods.place)
        columns |= self._from_each_model(lambda view: nwp.at_hours(view, issue, ahead, span))
        return columns, [view.index_at(issue, ahead) for view in self.views.values()]

    def _totals(self, periods: Frame, issue: Ints, horizon: Horizon) -> tuple[Columns, list[Floats]]:
        first, last = self._ahead(periods.start, issue), self._ahead(periods.end, issue)
        done = periods.clear_sky - periods.open_clear
        columns = {
            "open_share": nanops.ratio(periods.open_clear, periods.clear_sky),
            "index_so_far": np.where(done > 0.02 * periods.clear_sky, nanops.ratio(periods.offset, done), np.nan),
        }
        if horizon.name == "monthly":
            return columns, []
        # A sensor that is silent leaves the day's past hours open too.
        opens = np.where(self.past.fresh(hourly=True)[issue] & (done > 0), first.clip(0), first)
        rest = {view: view.index_over(issue, opens, last, needed=0.5) for view in self.views.values()}
        columns |= self._from_each_model(lambda view: nwp.at_days(view, issue, first, last) | {"index": rest[view]})
        return columns, list(rest.values())

    def _ahead(self, times: Times, issue: Ints) -> Ints:
        return (times - self.past.issued[issue]) // HOUR

    def _from_each_model(self, describe: Callable[[NwpView], Columns]) -> Columns:
        described = {source: describe(self.views[source]) for source in self.spec.nwp}
        return {f"{source}:{name}": values for source, columns in described.items() for name, values in columns.items()}
