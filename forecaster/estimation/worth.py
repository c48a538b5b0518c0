"""What each neighbour is worth to a forecast, by how much it lowers the error of a linear one."""

from dataclasses import dataclass

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.core.history import History
from forecaster.features import nanops
from forecaster.features.past import LOOKBACK, Past
from forecaster.features.stations import Stations
from forecaster.features.table import NEIGHBOURS, Examples
from forecaster.features.timeline import Timeline
from forecaster.models.base import folds

_FOLDS, _RIDGE = 5, 30.0


@dataclass(frozen=True)
class Worth:
    name: str
    km: float
    bearing: float
    alone: float
    """The share by which RMSE falls when it is the only neighbour."""
    unique: float
    """The share by which RMSE rises when it alone is taken away."""


def worth(history: History, rows: Examples) -> list[Worth]:
    """Return the neighbours, the most valuable first. Errors are those of days that the regression did not see."""
    features = rows.features
    own = _scaled(features.only([name for name in features.names if not name.startswith(NEIGHBOURS)]).matrix())
    theirs = _newest(history, rows)
    design = np.hstack([np.ones((len(rows), 1)), own, _scaled(theirs.reshape(len(rows), -1))]) * rows.weight[:, None]
    owner = np.concatenate([np.full(1 + own.shape[1], -1), np.repeat(np.arange(theirs.shape[1]), theirs.shape[2])])
    table, fold = np.column_stack([design, rows.outcome * rows.weight]).astype(float), folds(rows, _FOLDS)
    products = np.array([table[fold == each].T @ table[fold == each] for each in range(_FOLDS)])

    def rmse(chosen: np.ndarray) -> float:
        kept = np.append(np.flatnonzero(chosen), -1)
        unseen = products[:, kept[:, None], kept]
        seen = unseen.sum(axis=0) - unseen
        slopes = np.linalg.solve(seen[:, :-1, :-1] + _RIDGE * np.eye(len(kept) - 1), seen[:, :-1, -1:])[..., 0]
        errors = np.column_stack([slopes, -np.ones(_FOLDS)])
        return float(np.sqrt(np.einsum("fa,fab,fb->", errors, unseen, errors)))

    none, every = rmse(owner < 0), rmse(owner >= -1)
    found = [
        Worth(
            place.site.name,
            *history.site.way_to(place.site),
            1 - rmse((owner < 0) | (owner == number)) / none,
            rmse(owner != number) / every - 1,
        )
        for number, place in enumerate(history.neighbours)
    ]
    return sorted(found, key=lambda each: -each.alone)


def _newest(history: History, rows: Examples) -> Floats:
    """Return (row, neighbour, input): its newest index, humidity and warmth, and how each was changing."""
    issued, which = np.unique(rows.features.periods.issued, return_inverse=True)
    past = Past(Timeline(history, int(issued[0]) - LOOKBACK, int(issued[-1])), issued, issued)
    stations, inputs = Stations(past, issued[:, None]), []
    for window in (stations.index, stations.anomaly("relative_humidity"), stations.anomaly("temp_air")):
        hours = window[:, -3:, 1:].transpose(0, 2, 1)
        inputs += [nanops.latest(hours), nanops.latest(np.diff(hours))]
    return np.stack(inputs, axis=-1)[which]


def _scaled(inputs: Floats) -> Floats:
    return np.nan_to_num(nanops.ratio(inputs - nanops.mean(inputs.T), nanops.std(inputs.T))).clip(-4, 4)
