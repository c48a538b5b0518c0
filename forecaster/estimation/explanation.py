"""Which of a site's inputs say most about its clear-sky index."""

from dataclasses import dataclass

import numpy as np

from forecaster.core.errors import InputError
from forecaster.core.history import History
from forecaster.core.horizon import DAILY, HORIZONS
from forecaster.core.progress import Progress, silent
from forecaster.ensemble.drafting import horizons_of
from forecaster.estimation.estimates import predictors_of
from forecaster.estimation.worth import Worth, worth
from forecaster.features.build import IssueTimes
from forecaster.features.examples import examples, training_issue_times
from forecaster.features.spec import FeatureSpec, choose_inputs
from forecaster.features.table import Examples
from forecaster.features.truth import measured_starts
from forecaster.models.base import draw, varying
from forecaster.training.selection.registry import select
from forecaster.training.selection.sensitivity import MOST_INPUTS, effects
from forecaster.training.split import LEAST_DAYS

ESTIMATE = "estimate"
"""In place of a lead group: a day's radiation from its own weather."""
_ROWS, _ROWS_FOR_NEIGHBOURS = 1500, 12_000


@dataclass(frozen=True)
class Input:
    name: str
    chosen: bool
    main: float | None
    total: float | None
    """Shares of the emulator's variance; None for an input that ranks too low to be emulated."""


@dataclass(frozen=True)
class Explanation:
    leads: str
    inputs: list[Input]
    """In the selector's order, best first."""
    r_squared: float
    neighbours: list[Worth]


def explain(
    history: History, until: int, leads: str | None, selector: str, seed: int, progress: Progress = silent
) -> Explanation:
    leads = leads or ("tomorrow" if history.daily_only else "1h")
    progress("building features", 0.0)
    spec = FeatureSpec() if leads == ESTIMATE else choose_inputs(history, until)
    rows = _same_day(history) if leads == ESTIMATE else _ahead(history, spec, until, leads)
    if rows is None or rows.days < LEAST_DAYS or not varying(rows.features):
        raise InputError(
            f"{history.site.name}: has too little measured radiation, or nothing beside it, to explain {leads} by: add "
            "older files to a source, or run `forecaster backfill`"
        )
    neighbours = []
    if history.neighbours and leads != ESTIMATE:
        neighbours = worth(history, rows.take(draw(rows.weight, _ROWS_FOR_NEIGHBOURS, seed)))
    rows = rows.take(draw(rows.weight, _ROWS, seed))
    table = rows.features.only(varying(rows.features))
    progress("ranking the inputs", 0.3)
    selection = select(selector, table.matrix(), rows.outcome, seed=seed)
    progress("measuring their effects", 0.6)
    measured = effects(table.matrix()[:, selection.ranking[:MOST_INPUTS]], rows.outcome, seed=seed)
    shares = dict(enumerate(zip(measured.main.tolist(), measured.total.tolist(), strict=True)))
    inputs = [
        Input(spec.for_operator(table.names[column]), column in selection.chosen, *shares.get(place, (None, None)))
        for place, column in enumerate(selection.ranking)
    ]
    return Explanation(leads, inputs, measured.r_squared, neighbours)


def _ahead(history: History, spec: FeatureSpec, until: int, leads: str) -> Examples | None:
    groups = {name: (each, place) for each in HORIZONS.values() for place, (name, _) in enumerate(each.lead_groups)}
    offered = [name for name, (horizon, _) in groups.items() if horizon in horizons_of(history)]
    if leads not in offered:
        raise InputError(f"--leads: {history.site.name} has no {leads!r}: use one of {', '.join([*offered, ESTIMATE])}")
    horizon, place = groups[leads]
    starts = measured_starts(history, until)
    if not len(starts):
        return None
    # Training's issue times, but without its rehearsed outages, which would rank the signs of one.
    issue_times = IssueTimes.at(np.unique(training_issue_times(history, int(starts[0]), int(starts[-1])).issued))
    if not len(issue_times.issued):
        return None
    rows = examples(history, spec, issue_times, [horizon], until)[horizon]
    # At twilight the index mostly tells how low the sun is.
    lit = rows.features.periods.clear_sky >= horizon.step.daylight
    return rows.take(lit & (rows.features.lead_group == place))


def _same_day(history: History) -> Examples | None:
    known, _ = predictors_of(history, DAILY)
    rows = np.flatnonzero(~np.isnan(known.measured) & (known.scale > 0))
    return known.examples(rows, known.missing(rows)) if known.predictors and len(rows) else None
