"""Pair each forecast that can be scored with its outcome and with the reference forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecaster.backtesting.report.evidence import Evidence
from forecaster.core import sun
from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.clock import DAY, HINDSIGHT
from forecaster.core.forecast import QUANTILES
from forecaster.core.history import History
from forecaster.core.horizon import Horizon
from forecaster.core.step import DAYS, HOURS, MONTHS
from forecaster.core.target import GHI
from forecaster.features.timeline import Timeline
from forecaster.features.truth import available_from, observed_watts
from forecaster.scores.probabilistic import crps
from forecaster.scores.references import Cliper, ch_peen, persistence

REFERENCES = ("persistence", "cliper", "climatology")

_DAYLIGHT_HEIGHT = np.cos(np.radians(85))
"""Published scores count the periods with the sun above 5°, so these do too, and not by `DAYLIGHT`."""
_LEAST_DAILY_CLEAR = 1.0
"""Mean W/m² below which a day or month is polar night."""
_LEAST_DAYS, _LEAST_MONTHS = 30, 12
"""Of history. A reference that is fitted on less is so poor that any forecast shows skill over it; a judgement."""
_MOST_DISTANT_ROWS = 400_000
"""Of parts of hours. They say little that their hours do not, and a year of them would take gigabytes to score."""
_CLIMATE_LEVELS = (np.arange(100) + 0.5) / 100


@dataclass(frozen=True)
class Cases:
    rows: pd.DataFrame
    """Rows of the forecast table, with `observed`, `previous` (the period before), `crps`, `ch_peen_crps`, the
    `REFERENCES`, the local `month` from 0, and the `block` and `issue_block`: the number of the local day, or month."""
    members: Mapping[str, Floats]
    hindsight: bool = False
    """The references were fitted on these cases too, for want of earlier ones."""

    def where(self, chosen: Bools) -> "Cases":
        return Cases(self.rows[chosen], {name: means[chosen] for name, means in self.members.items()}, self.hindsight)


@dataclass(frozen=True)
class _Record:
    """Every period of one horizon, from the first measurement to the last forecast, in the horizon's unit."""

    edges: Times
    observed: Floats
    scale: Floats
    index: Floats
    """NaN where a period does not count."""
    slot: Ints
    known: Times
    """When each period's outcome, and all before it, had come or were overdue."""

    def due(self, time: Times) -> Ints:
        """Return the last period whose outcome was due by each time; -1 for none."""
        return np.searchsorted(self.known, time, "right") - 1


def _blocks(times: Times, horizon: Horizon, zone: str) -> Ints:
    return (DAYS if horizon.step.intraday else horizon.step).number(times, zone)


def _record(history: History, horizon: Horizon, starts: Times) -> _Record:
    step, per_watt = horizon.step, history.target.per_watt(horizon)
    measured_at = [step] if step.intraday else [HOURS, DAYS, MONTHS]
    series = [found for each in measured_at if (found := history.measured(each)) and len(found.start)]
    first = min([starts.min(), *(measured.start[0] for measured in series)])
    edges = step.edges(int(first), int(starts.max()), history.site.timezone)
    start = edges[:-1]
    watts = observed_watts(history, horizon, start, HINDSIGHT).astype(float)
    clear = sun.over(history.site, start, edges[1:]).ghi_clear
    if history.target != GHI:
        grid = Timeline(history, int(start[0]), int(start[-1])).grid(step)
        clear = grid.clear_sky[grid.at(start)]
    slot: Ints
    if step.intraday:
        counts = (
            sun.over(history.site, start + step.seconds // 2, start + step.seconds // 2).cos_zenith > _DAYLIGHT_HEIGHT
        )
        scale, slot = clear.clip(step.least_divisor), start % DAY // step.seconds
    else:
        counts = clear > _LEAST_DAILY_CLEAR
        scale, slot = clear.clip(_LEAST_DAILY_CLEAR), MONTHS.number(start, history.site.timezone) % 12
    index = np.where(counts, (watts / scale).clip(0, 2), np.nan)
    known = edges[1:] + (series[0].delay if series else 0)
    if step.seconds <= DAY:
        # Rows that straddle the hour marks complete an hour only after its end.
        known = np.where(np.isnan(watts), known, np.maximum(known, available_from(history, horizon, start)))
    return _Record(edges, watts * per_watt, scale * per_watt, index, slot, np.maximum.accumulate(known))


def _fitted_on(record: _Record, horizon: Horizon, first_issue: int) -> tuple[slice, bool]:
    """Return the periods that the references are fitted on, and whether those include the ones that are scored."""
    before = slice(int(record.due(np.array(first_issue))) + 1)
    count = len(np.unique(record.edges[before][~np.isnan(record.index[before])] // DAY))
    hindsight = 0 < count < (_LEAST_MONTHS if horizon.step is MONTHS else _LEAST_DAYS)
    return slice(None) if hindsight else before, hindsight


def _references(record: _Record, fitted: slice, issued: Times, period: Ints) -> dict[str, Floats]:
    due = record.due(issued)
    newest, lag = np.r_[persistence(record.index), np.nan][due], period - due
    cliper = Cliper.fit(record.index[fitted], int(lag.max(initial=0)))
    climate = ch_peen(record.index[fitted], record.slot[fitted], record.slot.max() + 1, _CLIMATE_LEVELS)
    # The ensemble is the same at every lead, so each period is scored once.
    targets, target = np.unique(period, return_inverse=True)
    ensemble = climate[record.slot[targets]] * record.scale[targets, None]
    return {
        "persistence": newest * record.scale[period],
        "cliper": cliper.predict(newest, lag) * record.scale[period],
        "climatology": ensemble.mean(axis=1)[target],
        "ch_peen_crps": crps(ensemble, record.observed[targets], _CLIMATE_LEVELS)[target],
    }


def _sampled(issued: Times, distant: Bools) -> Bools:
    """Of too many distant rows, keep every fifth issue's, or every 25th: those go round all the hours of the day."""
    stride = 1
    while distant.sum() > stride * _MOST_DISTANT_ROWS:
        stride *= 5
    return ~distant | (np.searchsorted(np.unique(issued[distant]), issued) % stride == 0)


def gather(evidence: Evidence, horizon: Horizon) -> Cases:
    """Return the cases of a horizon that the table has rows of."""
    table, zone = evidence.forecasts, evidence.history.site.timezone
    places = np.flatnonzero(table["horizon"] == horizon.name)
    starts = table["start"].to_numpy()[places]
    record = _record(evidence.history, horizon, starts)
    period = np.searchsorted(record.edges, starts)
    counts = ~np.isnan(record.index[period])
    if not horizon.step.intraday:
        # Once the sun has set, today's total is a measurement and no forecast.
        counts &= table["cell"].to_numpy()[places] >= 0
    if horizon.divides:
        counts &= _sampled(table["issued"].to_numpy()[places], table["step"].to_numpy()[places] > horizon.nowcast)
    places, starts, period = places[counts], starts[counts], period[counts]

    rows = table.iloc[places].reset_index(drop=True)
    issued, observed = rows["issued"].to_numpy(), record.observed[period]
    fitted, hindsight = _fitted_on(record, horizon, table["issued"].min())
    rows = rows.assign(
        observed=observed,
        previous=np.r_[np.nan, record.observed][period],
        crps=crps(rows[list(QUANTILES)].to_numpy(float), observed),
        month=MONTHS.number(starts, zone) % 12,
        block=_blocks(starts, horizon, zone),
        issue_block=_blocks(issued, horizon, zone),
        **_references(record, fitted, issued, period),
    )
    if hindsight and horizon.step is MONTHS:
        # A month would be its own climate.
        rows[["climatology", "ch_peen_crps"]] = np.nan
    return Cases(
        rows, {name: np.asarray(means)[places].astype(float) for name, means in evidence.members.items()}, hindsight
    )
