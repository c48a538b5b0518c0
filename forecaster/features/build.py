"""The one way from history to features, for training, backtests and the daemon."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.clock import DAY, HOUR
from forecaster.core.history import History
from forecaster.core.horizon import Horizon
from forecaster.core.step import Step
from forecaster.features import geometry, measurements, nanops, nwp
from forecaster.features.climate import Climate
from forecaster.features.modes import ModeCache, windows
from forecaster.features.neighbours import Neighbourhood
from forecaster.features.nwp_view import AHEAD, NwpView
from forecaster.features.past import LOOKBACK, Past
from forecaster.features.periods import Frame, frame
from forecaster.features.quarters import Quarters
from forecaster.features.spec import FeatureSpec, Role
from forecaster.features.stations import Stations
from forecaster.features.table import Columns, Features, Periods, stack
from forecaster.features.timeline import Timeline

YEAR = 365.2422 * DAY
_ISSUES_AT_ONCE = 1024

Wanted = Callable[[Horizon, Times, Ints], Bools]
"""Says which rows to build, from their horizon, issue time and step."""


@dataclass(frozen=True)
class IssueTimes:
    """Issue times in order, and how late their data may be. Training sets the latter back to rehearse outages."""

    issued: Times
    measured_until: Times
    modelled_until: Times
    """(issue, weather model), or one column for them all."""
    neighbours_until: Times
    """(issue, neighbour), likewise."""

    @classmethod
    def at(cls, issued: Times) -> "IssueTimes":
        return cls(issued, issued, issued[:, None], issued[:, None])

    @classmethod
    def hourly(cls, since: int, until: int) -> "IssueTimes":
        """Every hour mark from `since` to before `until`."""
        return cls.at(np.arange(-(-since // HOUR) * HOUR, until, HOUR))

    def take(self, places: slice | Ints) -> "IssueTimes":
        return IssueTimes(*(getattr(self, field.name)[places] for field in fields(self)))


def build(
    history: History,
    spec: FeatureSpec,
    issue_times: IssueTimes,
    horizons: Iterable[Horizon],
    wanted: Wanted | None = None,
    cache: ModeCache | None = None,
) -> dict[Horizon, Features]:
    """Describe the periods of each issue by what was available at its time.

    `history` may reach past the issue times, and says which target is forecast. `spec` fixes the inputs, so that a
    model meets the columns that it was trained on. Each horizon gets a `Features` with a row for every issue and
    step, in that order, less those that `wanted` turns down and those that are cut from a coarser horizon.
    A `cache` saves decomposing a window twice.
    """
    parts: dict[Horizon, list[Features]] = {horizon: [] for horizon in horizons}
    ahead = max([AHEAD * HOUR, *(horizon.reach for horizon in parts)]) + DAY
    for first in range(0, len(issue_times.issued), _ISSUES_AT_ONCE):
        chunk = issue_times.take(slice(first, first + _ISSUES_AT_ONCE))
        timeline = Timeline(spec.view_of(history), int(chunk.issued[0]) - LOOKBACK, int(chunk.issued[-1]) + ahead)
        view = _View(Past(timeline, chunk.issued, chunk.measured_until), spec, chunk, cache or ModeCache())
        for horizon, built in parts.items():
            built.append(view.features(horizon, wanted))
    return {horizon: Features.join(built) for horizon, built in parts.items()}


class _View:
    """What a run of issue times could see, which all horizons share."""

    def __init__(self, past: Past, spec: FeatureSpec, issue_times: IssueTimes, cache: ModeCache) -> None:
        self.persists_quarters = spec.quarters
        spec, self.unlearnt = spec.widened(past.timeline.history)
        self.past, self.spec, self.cache = past, spec, cache
        runs, width = past.timeline.history.nwp, issue_times.modelled_until.shape[1]
        cast = spec.roles(runs)
        self.roles = [role.name for role in cast]
        # Members that have learnt no weather model leave any that has come since to the reference forecast.
        self.views = {
            role.name: NwpView(past, role.models, role.variables, issue_times.modelled_until[:, place % width])
            for place, role in enumerate(cast or [Role(name, [found], []) for name, found in runs.items()])
        }
        self.stations = Stations(past, issue_times.neighbours_until)
        self.neighbourhood = Neighbourhood(self.stations)
        columns = measurements.at_issue(past, spec) | self._from_each_model(nwp.at_issue)
        self.climate = Climate(past, next(iter(self.views.values()), None)) if spec.pretrained else None
        columns |= self.climate.at_issue() if self.climate else {}
        self.issue_inputs, self.issue_names = stack(columns), tuple(columns)

    @cached_property
    def quarters(self) -> Quarters:
        return Quarters(self.past)

    def features(self, horizon: Horizon, wanted: Wanted | None) -> Features:
        past, intraday, history = self.past, horizon.step.intraday, self.past.timeline.history
        issue, step = np.divmod(np.arange(len(past.issued) * horizon.count), horizon.count)
        step += 1
        fresh = self.quarters.fresh if horizon.divides else past.fresh(intraday)
        chosen = fresh[issue] & (step <= horizon.nowcast) if horizon.divides else np.ones(len(issue), bool)
        if wanted:
            chosen[chosen] = wanted(horizon, past.issued[issue[chosen]], step[chosen])
        issue, step = issue[chosen], step[chosen]
        periods = frame(past, horizon.step, issue, step)
        issued = past.issued[issue]
        share_of_year = ((periods.start + periods.end) / 2 / YEAR) % 1
        season = self.spec.season(history.site, share_of_year)
        latest, measured = self._newest(horizon)
        lag = np.where(np.isnan(latest[issue]), np.nan, (periods.end - measured[issue]) / HOUR)
        lead = (periods.end - issued) / HOUR
        columns = {
            "lead": np.log(lead),
            "closeness": np.nan_to_num(1 / lag),
            "clear_sky": periods.clear_sky,
            "season_sin": np.sin(2 * np.pi * season),
            "season_cos": np.cos(2 * np.pi * season),
        }
        described, modelled = (
            self._means(periods, issue, horizon.step, season) if intraday else self._totals(periods, issue, horizon)
        )
        columns |= described
        modes, window = self.cache.modes(windows(self.stations, self.spec, intraday), self.spec.memd)
        rows = Periods(
            issued=issued,
            start=periods.start,
            end=periods.end,
            step=step,
            clear_sky=periods.clear_sky,
            offset=periods.offset,
            scale=periods.scale,
            ceiling=periods.ceiling,
            season=share_of_year,
            sun_bin=periods.sun_bin,
            latest=latest[issue],
            lag=lag,
            fresh=fresh[issue],
            nwp=nanops.mean(np.stack([np.full(len(issue), np.nan), *modelled], axis=1)),
        )
        columns |= self.climate.at_periods(issue, rows.nwp) if self.climate else {}
        period_inputs, names = stack(columns), tuple(columns)
        return Features(
            horizon,
            rows,
            period_inputs,
            names,
            self.issue_inputs,
            self.issue_names,
            issue,
            modes,
            window[issue],
            history.target.per_watt(horizon),
            self.unlearnt,
        )

    def _newest(self, horizon: Horizon) -> tuple[Floats, Times]:
        """Return the index that persists from each issue time, and when it ended."""
        latest, measured = self.past.newest(horizon.step.intraday)
        others = []
        if horizon.step.intraday and (self.persists_quarters or horizon.divides):
            own, ended = self.quarters.newest()
            others.append((own, ended, ended >= measured))
        if horizon.step.intraday and self.past.timeline.history.neighbours:
            theirs, ended = self.neighbourhood.newest()
            # While the site's own sensor is silent they are what persists, and being elsewhere counts as an hour.
            others.insert(0, (theirs, ended - HOUR, ended - HOUR > measured))
        for index, ended, newer in others:
            stand_in = ~np.isnan(index) & (np.isnan(latest) | newer)
            latest, measured = np.where(stand_in, index, latest), np.where(stand_in, ended, measured)
        return latest, measured

    def _means(self, periods: Frame, issue: Ints, step: Step, season: Floats) -> tuple[Columns, list[Floats]]:
        """Return the inputs of intraday periods, and each weather model's index for them."""
        past, timeline = self.past, self.past.timeline
        day, hour = timeline.day_at(periods.start + step.seconds // 2), timeline.hour_at(periods.start)
        ahead, sun = hour - past.hour[issue], timeline.sun_over(step)
        span = (self._ahead(timeline.day_edges[day], issue), self._ahead(timeline.day_edges[day + 1], issue))
        time_of_day = self.spec.time_of_day(timeline.history.site, periods.start)
        columns = geometry.at_hours(sun.cos_zenith[periods.place], sun.east[periods.place], time_of_day, season)
        last_day = timeline.day_at(timeline.hour_edges[past.last_hour])
        columns["same_day"] = past.has_hours[issue] & (day == last_day[issue])
        columns |= measurements.at_hours(past, issue, hour)
        columns |= self.climate.at_hours(issue, ahead) if self.climate else {}
        if self.spec.quarters:
            columns |= self.quarters.at_periods(issue, periods.start, step.seconds)
        if self.spec.neighbours:
            columns |= self.neighbourhood.at_hours(issue, ahead)
        columns |= self._from_each_model(lambda view: nwp.at_hours(view, issue, ahead, span))
        return columns, [view.index_at(issue, ahead) for view in self.views.values()]

    def _totals(self, periods: Frame, issue: Ints, horizon: Horizon) -> tuple[Columns, list[Floats]]:
        first, last = self._ahead(periods.start, issue), self._ahead(periods.end, issue)
        done = periods.clear_sky - periods.open_clear
        columns = {
            "open_share": nanops.ratio(periods.open_clear, periods.clear_sky),
            "index_so_far": np.where(done > 0.02 * periods.clear_sky, nanops.ratio(periods.offset, done), np.nan),
        }
        if not horizon.reads_nwp:
            return columns, []
        # A sensor that is silent leaves the day's past hours open too.
        opens = np.where(self.past.fresh(intraday=True)[issue] & (done > 0), first.clip(0), first)
        rest = {view: view.index_over(issue, opens, last, needed=0.5) for view in self.views.values()}
        columns |= self._from_each_model(lambda view: nwp.at_days(view, issue, first, last) | {"index": rest[view]})
        return columns, list(rest.values())

    def _ahead(self, times: Times, issue: Ints) -> Ints:
        return self.past.timeline.hour_at(times) - self.past.hour[issue]

    def _from_each_model(self, describe: Callable[[NwpView], Columns]) -> Columns:
        described = {role: describe(self.views[role]) for role in self.roles}
        return {f"{role}:{name}": values for role, columns in described.items() for name, values in columns.items()}
