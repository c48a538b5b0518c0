"""The content of scores.json, which docs/report.md describes."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from forecaster.backtesting.report.cases import REFERENCES, Cases
from forecaster.backtesting.report.evidence import Evidence
from forecaster.core.arrays import Floats
from forecaster.core.clock import iso
from forecaster.core.forecast import LEVELS, QUANTILES
from forecaster.core.horizon import HORIZONS, HOURLY, Horizon
from forecaster.plant.target import Power
from forecaster.scores import point, probabilistic
from forecaster.scores.day_ahead import day_ahead
from forecaster.scores.significance import diebold_mariano

FORMAT = 1
SEASONS = ("Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov")
INTERVALS = {50: ("q25", "q75"), 90: ("q05", "q95")}

Scores = dict[str, Any]


def _brief(rows: pd.DataFrame) -> Scores:
    mean, observed = rows["mean"].to_numpy(float), rows["observed"].to_numpy()
    rmse, crps = point.rmse(mean, observed), point.mean(rows["crps"].to_numpy())
    scores = {"n": len(rows), "rmse": rmse, "crps": crps}
    for name in REFERENCES:
        scores[f"skill_{name}"] = point.skill(rmse, point.rmse(rows[name].to_numpy(), observed))
    scores["crps_skill"] = point.skill(crps, point.mean(rows["ch_peen_crps"].to_numpy()))
    for percent, bounds in INTERVALS.items():
        lower, upper = (rows[bound].to_numpy(float) for bound in bounds)
        scores[f"picp_{percent}"] = probabilistic.picp(lower, upper, observed)
        scores[f"mpiw_{percent}"] = probabilistic.mpiw(lower, upper)
        penalties = probabilistic.interval_score(lower, upper, observed, percent / 100)
        scores[f"interval_score_{percent}"] = point.mean(penalties)
    return scores


def _point_scores(forecast: Floats, observed: Floats, previous: Floats) -> Scores:
    follows = ~np.isnan(previous)
    return {
        "n": len(observed),
        **{name: measure(forecast, observed) for name, measure in point.MEASURES.items()},
        "directional_symmetry": point.directional_symmetry(forecast[follows], observed[follows], previous[follows]),
        "deviation_ratio": point.ratio(point.deviation(forecast), point.deviation(observed)),
    }


def _rival_scores(rows: pd.DataFrame, forecast: Floats) -> Scores:
    """Score a member or a reference, and test the issued mean against it, on the rows that it forecast."""
    has = np.isfinite(forecast)
    mean, observed, previous, block, issue_block = (
        rows[name].to_numpy()[has] for name in ("mean", "observed", "previous", "block", "issue_block")
    )
    # Rows about one day share their weather, so the day is the test's sample; days less than a lead apart overlap.
    sample = np.unique(block, return_inverse=True)[1]
    losses = [np.bincount(sample, (means - observed) ** 2).astype(float) for means in (mean, forecast[has])]
    test = diebold_mariano(losses[0], losses[1], int((block - issue_block).max()) + 1)
    return _point_scores(forecast[has], observed, previous) | {
        "issued_rmse": point.rmse(mean, observed),
        "dm_statistic": test.statistic,
        "dm_p_value": test.p_value,
        "gpi": np.nan,
    }


def _rank(observed: Floats, contenders: list[tuple[Scores, Floats]]) -> None:
    """Add the GPI of those who forecast most of the rows, on the rows that they share."""
    ranked = [(scores, means) for scores, means in contenders if 2 * scores["n"] > len(observed)]
    shared = np.logical_and.reduce([np.isfinite(means) for _, means in ranked])
    measures = [
        {name: point.MEASURES[name](means[shared], observed[shared]) for name in point.GPI_SIGNS} for _, means in ranked
    ]
    for (scores, _), value in zip(ranked, point.gpi(measures), strict=True):
        scores["gpi"] = value if shared.any() else np.nan


def _group_scores(cases: Cases) -> Scores:
    rows = cases.rows
    mean, observed = rows["mean"].to_numpy(float), rows["observed"].to_numpy()
    quantiles = rows[list(QUANTILES)].to_numpy(float)
    scores = _point_scores(mean, observed, rows["previous"].to_numpy()) | _brief(rows)
    contenders = [(scores, mean)]
    rivals: Scores = {"references": {}, "members": {}}
    for kind, forecasts in (
        ("references", {name: rows[name].to_numpy() for name in REFERENCES}),
        ("members", cases.members),
    ):
        for name, means in forecasts.items():
            if np.isfinite(means).any():
                rivals[kind][name] = _rival_scores(rows, means)
                contenders.append((rivals[kind][name], means))
    _rank(observed, contenders)
    return scores | {
        "pinball": point.mean(probabilistic.pinball(quantiles, observed)),
        "reliability": probabilistic.reliability(quantiles, observed).tolist(),
        "seasons": {SEASONS[season]: _brief(part) for season, part in rows.groupby((rows["month"] + 1) % 12 // 3)},
        **rivals,
    }


def _horizon_scores(horizon: Horizon, unit: str, methods: pd.Series, cases: Cases) -> Scores:
    group = horizon.lead_group(cases.rows["step"].to_numpy())
    return {
        "unit": unit,
        "rows": len(methods),
        "scored": len(cases.rows),
        "references_in_hindsight": cases.hindsight,
        "methods": methods.value_counts().loc[lambda count: count > 0].to_dict(),
        "groups": {horizon.lead_groups[i][0]: _group_scores(cases.where(group == i)) for i in np.unique(group)},
        "steps": [{"step": step} | _brief(part) for step, part in cases.rows.groupby("step")],
    }


def _day_ahead_scores(rows: pd.DataFrame, zone: str, capacity: float) -> Scores | None:
    """Score the hours as a grid operator does: in shares of the capacity."""
    if (rows := day_ahead(rows, zone)).empty:
        return None
    mean, observed = rows["mean"].to_numpy(float), rows["observed"].to_numpy()
    errors = {f"relative_{name}": point.MEASURES[name](mean, observed) / capacity for name in ("bias", "mae", "rmse")}
    return {"capacity": capacity, "days": rows["block"].nunique()} | errors | _brief(rows)


def _strict(value: Any) -> Any:
    """Return plain JSON values, with null for what is not finite and six figures of what is."""
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float | np.floating):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    return value.item() if isinstance(value, np.generic) else value


def score(evidence: Evidence, cases: Mapping[str, Cases]) -> Scores:
    table = evidence.forecasts
    issues = np.unique(table["issued"])
    horizons = {
        name: _horizon_scores(
            HORIZONS[name],
            evidence.history.target.unit(HORIZONS[name]),
            table["method"][table["horizon"] == name],
            its_cases,
        )
        for name, its_cases in cases.items()
    }
    target, of_a_plant = evidence.history.target, {}
    if isinstance(target, Power) and HOURLY.name in cases:
        zone = evidence.history.site.timezone
        of_a_plant["day_ahead"] = _day_ahead_scores(cases[HOURLY.name].rows, zone, target.plant.ac_kw)
    return _strict(
        {
            "format": FORMAT,
            "site": evidence.history.site.name,
            "notes": list(evidence.notes),
            "issues": len(issues),
            "first_issue": iso(issues[0]) if len(issues) else None,
            "last_issue": iso(issues[-1]) if len(issues) else None,
            "levels": LEVELS,
            **of_a_plant,
            "horizons": horizons,
            "choices": list(evidence.choices),
        }
    )
