"""Put forecasts, observations and scores in the outbox, each only once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from forecaster.config import Config
from forecaster.core.target import GHI, Target
from forecaster.publish import lines
from forecaster.store import outbox
from forecaster.store.database import Store

if TYPE_CHECKING:
    import pandas as pd

    from forecaster.publish.observed import Periods

PARCEL_POINTS = 200


def queue_forecasts(
    store: Store, config: Config, table: pd.DataFrame, prefix: str = GHI.prefix, backdated: bool = False
) -> None:
    """Queue whole issues. One that was queued before is left out, even if the store has since forgotten it."""
    if config.influxdb is None:
        return
    issues: dict[tuple[str, int], list[str]] = {}
    points = lines.forecast_points(table, prefix, backdated)
    for site_name, issued, line in zip(table["site"].tolist(), table["issued"].tolist(), points, strict=True):
        issues.setdefault((site_name, issued), []).append(line)
    with store.transaction():
        for (site_name, issued), issue in issues.items():
            if outbox.claim(store, site_name, f"{prefix}_forecast", issued):
                outbox.add(store, site_name, issued, issue)


def queue_observed(store: Store, site_name: str, periods: Mapping[str, Periods], target: Target = GHI) -> None:
    """Queue those of the measured periods, given by step, that are new or corrected."""
    with store.transaction():
        points = sorted(
            (start, lines.observed_point(site_name, horizon, start, revision, value, clear_sky[start], target))
            for horizon, (values, clear_sky) in periods.items()
            for start, revision, value in outbox.revise(store, target.key(site_name), horizon, values)
        )
        for first in range(0, len(points), PARCEL_POINTS):
            parcel = points[first : first + PARCEL_POINTS]
            outbox.add(store, site_name, parcel[-1][0], [line for _, line in parcel])


def queue_scores(
    store: Store,
    config: Config,
    site_name: str,
    time: int,
    scores: Iterable[Mapping[str, str | float | None]],
    target: Target = GHI,
) -> None:
    """Queue a point for each row: its texts, such as `horizon` and `leads`, are tags, and its numbers float fields.

    The first scores of a site and time stand.
    """
    if config.influxdb is None:
        return
    points, measurement = [], f"{target.prefix}_score"
    for row in scores:
        tags = {name: value for name, value in row.items() if isinstance(value, str)}
        numbers = {name: value for name, value in row.items() if not isinstance(value, str) and lines.is_finite(value)}
        if numbers:
            points.append(lines.point(measurement, {**tags, "site": site_name}, time, numbers))
    with store.transaction():
        if points and outbox.claim(store, site_name, measurement, time):
            outbox.add(store, site_name, time, points)
