"""A plant's outages and curtailments. `status` imports this, so it must not wait for numpy."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple
from zoneinfo import ZoneInfo

from forecaster.config import SiteSettings
from forecaster.config.plant import LimitSettings
from forecaster.core.clock import DAY, HINDSIGHT, iso
from forecaster.core.errors import InputError
from forecaster.core.horizon import DAILY
from forecaster.plant.limits_file import read_limits

if TYPE_CHECKING:
    from forecaster.core.arrays import Floats, Times


class Period(NamedTuple):
    start: int
    end: int
    availability: float
    export_kw: float


@dataclass(frozen=True)
class Limits:
    """Under them, a plant that could give `kw` gives `min(kw * availability, export_kw)`."""

    periods: tuple[Period, ...] = ()
    most_kw: float = math.inf
    """What the plant can deliver without them."""
    fault: str | None = None
    """Why the table's periods are missing."""

    def over(self, start: Times, end: Times) -> tuple[Floats, Floats]:
        """Return the mean availability and export limit in kW over any intervals: 1 and inf where none applies.

        Where an export limit covers a part of an interval, the rest counts at `most_kw`. `start == end` is an instant.
        """
        import numpy as np

        if not self.periods:
            return np.ones(np.shape(start)), np.full(np.shape(start), np.inf)
        edges = np.unique([-HINDSIGHT, HINDSIGHT, *(time for period in self.periods for time in period[:2])])
        availability, export_kw = np.ones(len(edges) - 1), np.full(len(edges) - 1, np.inf)
        for period in self.periods:
            within = slice(*np.searchsorted(edges, period[:2]))
            availability[within] = np.minimum(availability[within], period.availability)
            export_kw[within] = np.minimum(export_kw[within], period.export_kw)

        first = np.searchsorted(edges, start, "right") - 1
        last = np.maximum(first, np.searchsorted(edges, end) - 1)
        means = availability[first], export_kw[first]
        for place in zip(*np.nonzero(last > first), strict=True):
            pieces = slice(first[place], last[place] + 1)
            seconds = np.diff(edges[pieces.start : pieces.stop + 1].clip(start[place], end[place]))
            means[0][place] = np.average(availability[pieces], weights=seconds)
            if np.isfinite(export_kw[pieces]).any():
                means[1][place] = np.average(export_kw[pieces].clip(max=self.most_kw), weights=seconds)
        return means


NO_LIMITS = Limits()


def limits_of(site: SiteSettings) -> Limits:
    """Return those of the settings, and of the table as it is now. A bad table gives a `fault`, and no rows."""
    if site.plant is None:
        return NO_LIMITS
    given, fault = site.plant.limits, None
    if site.plant.limits_file:
        try:
            given += read_limits(site.plant.limits_file)
        except InputError as error:
            fault = f"{error}. Until then, the forecast ignores all its limits"
    return Limits(tuple(sorted({_period(limit, site.timezone) for limit in given})), site.plant.most_kw, fault)


def plant_on_record(site: SiteSettings, now: int) -> str:
    """Return the plant as JSON that needs no table, with the limits that an issue at `now` can meet."""
    assert site.plant
    limits = [
        {
            "from": iso(start),
            "until": None if end == HINDSIGHT else iso(end),
            "availability": availability,
            "export_kw": None if export_kw == math.inf else export_kw,
        }
        for start, end, availability, export_kw in limits_of(site).periods
        if end > now - 2 * DAY and start < now + DAILY.reach
    ]
    return json.dumps(site.plant.model_dump(mode="json", exclude={"limits_file"}) | {"limits": limits})


def _period(limit: LimitSettings, zone: str) -> Period:
    # A local time that the clocks skip or repeat has two readings. The longer period is taken.
    start, end = (
        [int(time.replace(tzinfo=time.tzinfo or ZoneInfo(zone), fold=fold).timestamp()) for fold in (0, 1)]
        if time
        else [HINDSIGHT]
        for time in (limit.since, limit.until)
    )
    return Period(
        min(start),
        max(end),
        1.0 if limit.availability is None else limit.availability,
        math.inf if limit.export_kw is None else limit.export_kw,
    )
