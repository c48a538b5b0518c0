"""Whether a challenger may replace the champion, judged on the newest days, which neither was fitted on."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from forecaster.core.arrays import Floats, Times
from forecaster.core.clock import DAY, iso
from forecaster.core.history import History
from forecaster.ensemble.calibration import correct
from forecaster.ensemble.drafting import predict
from forecaster.ensemble.groups import bins_of
from forecaster.ensemble.model import Model
from forecaster.features.build import IssueTimes
from forecaster.features.examples import examples
from forecaster.models import distribution
from forecaster.models.registry import PRETRAINED
from forecaster.scores.significance import standard_errors
from forecaster.training.split import LEAST_DAYS, measured_days

_NOISE = 1.0
"""A challenger within this many standard errors of the champion is no worse than it."""
_MOST_EXCUSED = 0.03
"""However noisy the hold-out, a loss higher by this share is worse."""


@dataclass(frozen=True)
class Verdict:
    promote: bool
    reason: str
    figures: dict[str, Any] = field(default_factory=dict)


def enough_data(history: History, until: int) -> bool:
    return len(measured_days(history, until)[1]) >= LEAST_DAYS


def judge(challenger: Model, champion: Model | None, history: History, until: int) -> Verdict:
    """Compare the models' CRPS on the finest measured horizon, over the issues after the later one's training data.

    The challenger is promoted if it beats the reference forecast and is no worse than the champion beyond noise.
    Without a champion, the pretrained model that it would replace takes that part.
    """
    since = max(model.trained_until for model in (challenger, champion) if model)
    ours, reference, days = _losses(challenger, history, since, until)
    if not len(days):
        return Verdict(False, f"nothing has been measured since {iso(since)} to try it on")
    if not champion:
        # The challenger's own fitted references would go down with it, and leave the site with these.
        reference, _, _ = _losses(Model(history.site), history, since, until)
    horizon, _ = measured_days(history, until)
    loss = {"challenger": float(ours.mean()), "reference": float(reference.mean())}
    behind, rival, in_use = 0.0, "champion", champion
    if not champion and PRETRAINED in challenger.members[horizon.name]:
        rival, in_use = PRETRAINED, Model.pretrained(history.site, challenger.members)
    if in_use:
        theirs, _, _ = _losses(in_use, history, since, until)
        loss[rival], behind = float(theirs.mean()), standard_errors(ours - theirs, days)
    figures: dict[str, Any] = {f"{name}_loss": round(value, 4) for name, value in loss.items()}
    figures |= {"since": iso(since), "until": iso(until), "horizon": horizon.name, "days": len(np.unique(days))}

    def against(rival: str) -> str:
        whose = "pretrained model" if rival == PRETRAINED else rival
        return f"{loss['challenger']:.4g} against the {whose}'s {loss[rival]:.4g} {history.target.unit(horizon)}"

    if loss["challenger"] >= loss["reference"]:
        return Verdict(False, f"it does not beat the reference forecast: its loss is {against('reference')}", figures)
    if in_use and (behind > _NOISE or loss["challenger"] > (1 + _MOST_EXCUSED) * loss[rival]):
        what = "champion" if champion else "fallback"
        return Verdict(False, f"it is worse than the {what}: its loss is {against(rival)}", figures)
    if not champion:
        return Verdict(True, f"there is no champion, and its loss is {against('reference')}", figures)
    reason = (
        f"it beats the reference, and is no worse than the champion beyond noise: its loss is {against('champion')}"
    )
    return Verdict(True, reason, figures)


def _losses(model: Model, history: History, since: int, until: int) -> tuple[Floats, Floats, Times]:
    """Return the model's and its reference's loss on each row of the finest horizon, and the row's day."""
    horizon, days = measured_days(history, until)
    issue_times = IssueTimes.hourly(since, min(until, int(days.max(initial=since)) + DAY))
    if not len(issue_times.issued):
        return np.empty(0), np.empty(0), np.empty(0, np.int64)
    holdout = examples(history, model.spec, issue_times, [horizon], until)[horizon]
    drafted = predict(model, holdout.features)
    quantiles = correct(drafted.quantiles, bins_of(drafted.group, drafted.quantiles), model.corrections)
    scale = drafted.periods.scale * holdout.features.per_watt
    ours, reference = (distribution.loss(values, holdout.outcome) * scale for values in (quantiles, drafted.reference))
    return ours, reference, drafted.periods.start // DAY
