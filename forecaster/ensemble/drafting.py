"""Blend the members' forecasts, for many issues at once. Calibration comes later, in `ensemble.forecasting`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.clock import HOUR, hour_mark
from forecaster.core.errors import ForecasterError
from forecaster.core.forecast import LEVELS
from forecaster.core.history import History
from forecaster.core.horizon import Horizon, horizons_at
from forecaster.ensemble.division import all_periods, hour_rows
from forecaster.ensemble.groups import Group, groups_at, groups_of
from forecaster.ensemble.model import Model
from forecaster.features.build import IssueTimes, build
from forecaster.features.modes import ModeCache
from forecaster.features.quarters import can_nowcast
from forecaster.features.table import Features, Periods
from forecaster.models import distribution


class MemberFault(ForecasterError):
    """One member cannot forecast, which need not stop the others."""

    def __init__(self, horizon: str, member: str, version: str, why: str) -> None:
        super().__init__(horizon, member, version, why)
        self.horizon, self.member = horizon, member

    def __str__(self) -> str:
        return "the {} member {} of model {} {}".format(*self.args)


@dataclass(frozen=True)
class Draft:
    """One horizon's blended clear-sky index, before calibration."""

    periods: Periods
    quantiles: Floats
    group: Ints
    reference: Floats
    """(row, level) of the best reference forecast."""
    members: Mapping[str, Floats]
    """Each member's mean, NaN where it was not asked."""
    coarser: "Draft | None" = None
    """Of a horizon that divides another, that one's forecast from each issue's hour mark. The rows that are not `fresh`
    are left to be cut from it, once it is calibrated."""

    def take(self, rows: Bools | slice) -> "Draft":
        members = {name: means[rows] for name, means in self.members.items()}
        own = self.periods.take(rows), self.quantiles[rows], self.group[rows], self.reference[rows]
        return Draft(*own, members, self.coarser)

    def between(self, since: int, until: int) -> "Draft":
        drafted = self.take(slice(*np.searchsorted(self.periods.issued, [since, until])))
        return replace(drafted, coarser=self.coarser and self.coarser.between(hour_mark(since), until))


def horizons_of(history: History) -> list[Horizon]:
    horizons = [each for each in horizons_at(history.resolution) if each.step.seconds <= history.target.longest]
    return [each for each in horizons if not (history.daily_only and each.step.intraday)]


def draft(
    model: Model, history: History, issued: Times, opening_days: Times, cache: ModeCache | None = None
) -> dict[Horizon, Draft]:
    """Blend the members' forecasts for each horizon that is due at any of the `issued` times, which are in order.

    `opening_days` holds the hour marks among them that are the first of their local day. Each `Draft` has a row for
    every issue and step, with (row, level) quantiles of the clear-sky index.
    """
    history = model.spec.view_of(history.as_of(int(issued[-1])))
    opening = issued[np.isin(issued, opening_days)]
    due = {
        horizon: times
        for horizon in horizons_of(history)
        if len(times := issued[issued % horizon.every.seconds == 0] if horizon.every.intraday else opening)
    }
    asked = dict(due)
    for horizon, times in due.items():
        if horizon.divides:
            fresh = can_nowcast(history, times)
            asked[horizon] = times[fresh]
            asked[horizon.divides] = np.unique(times[~fresh | (times % HOUR == 0)] // HOUR * HOUR)
    issue_times = IssueTimes.at(np.unique(np.concatenate(list(asked.values()))))
    built = build(
        history, model.spec, issue_times, asked, lambda horizon, times, _: np.isin(times, asked[horizon]), cache
    )
    blended = {horizon: predict(model, features) for horizon, features in built.items()}
    return {
        horizon: _completed(blended[horizon], all_periods(history, horizon, times), horizon, blended[horizon.divides])
        if horizon.divides
        else blended[horizon].take(np.isin(blended[horizon].periods.issued, times))
        for horizon, times in due.items()
    }


def _completed(nowcast: Draft, periods: Periods, horizon: Horizon, coarser: Draft) -> Draft:
    """Return a draft of all the `periods`, of which members have forecast those in `nowcast`."""
    rows = np.searchsorted(periods.issued, nowcast.periods.issued) + nowcast.periods.step - 1

    def among_all(values: Floats, blank: float = 0.0) -> Floats:
        whole = np.full((len(periods), *values.shape[1:]), blank)
        whole[rows] = values
        return whole

    periods.fresh[rows] = True
    modelled = np.zeros(len(periods), bool)
    modelled[rows] = ~np.isnan(nowcast.periods.nwp)
    modelled[~periods.fresh] = ~np.isnan(coarser.periods.nwp[hour_rows(coarser.periods, periods.take(~periods.fresh))])
    groups = groups_at(horizon, periods.step, periods.fresh, modelled)
    members = {name: among_all(means, np.nan) for name, means in nowcast.members.items()}
    return Draft(periods, among_all(nowcast.quantiles), groups, among_all(nowcast.reference), members, coarser)


def predict(model: Model, features: Features) -> Draft:
    """Average the quantiles of each row's members with its group's weights. Rows with nothing uncertain are 0."""
    groups, uncertain = groups_of(features), features.periods.scale > 0
    members = model.members[features.horizon.name]
    weights = {name: np.zeros(len(features)) for name in members}
    is_reference = {name: np.zeros(len(features), bool) for name in members}
    for number in np.unique(groups):
        choice, rows = model.choice(Group.numbered(number)), (groups == number) & uncertain
        is_reference[choice.reference][rows] = True
        for name, weight in choice.weights.items():
            weights[name][rows] = weight
    quantiles, reference = np.zeros((2, len(features), len(LEVELS)))
    means = {}
    for name, member in members.items():
        asked = uncertain & (weights[name].any() or is_reference[name].any())
        if asked.any():
            try:
                predicted = member.predict(features.take(asked))
            except Exception as error:  # Each member's library has errors of its own.
                raise MemberFault(features.horizon.name, name, model.version, f"failed: {error!r}") from error
            if not np.isfinite(predicted).all():
                raise MemberFault(features.horizon.name, name, model.version, "gave a value that is not a number")
            quantiles[asked] += weights[name][asked, None] * predicted
            reference[is_reference[name]] = predicted[is_reference[name][asked]]
            means[name] = np.zeros(len(features))
            means[name][asked] = distribution.mean(predicted)
    return Draft(features.periods, quantiles, groups, reference, means)
