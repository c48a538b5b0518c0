"""Choose members and weights by their pinball loss on later data than they were fitted on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.core.clock import DAY, HOUR
from forecaster.ensemble.groups import Group, groups_of
from forecaster.features.table import Examples
from forecaster.models import distribution
from forecaster.models.registry import FINE_TUNED, PRETRAINED, REFERENCES
from forecaster.scores.significance import standard_errors

# The numbers here are judgements, held against the sites of docs/accuracy.md; none comes from a search.
_ROUNDS = 12
_MOST_ROWS = 12_000
_LEAST_DAYS_TO_JUDGE = 3
"""Of one group. With fewer, it borrows a blend: see `choice_for`."""
_LEAST_WEIGHT = 0.035
_CLOSE = 0.035
"""Members whose loss over a year is within this share of the best one's are taken to be as good."""
_MOST_EVEN = 4
"""Of members that learn. Many that are each a little worse would outweigh the best."""
_HALF_PRESUMED = 12
"""The days of validation with which members that learn are presumed to deserve half of an hour's weight."""
_HALF_LOCAL = 190
"""The same beside the pretrained model. Their share rises with the cube, since until they have seen a year they are far
worse than it in the season that follows."""
_LOCAL_DAY_AHEAD, _ITS_DAYS, _ITS_LEAD = 0.4, 15, 6 * HOUR
"""Their least share where a weather model leads, from so many days of validation and beyond that lead. In the first
half of 2019 it saved a new site 1-2% at Bondville and at Falling Creek."""
_OUTCLASSED, _OUTCLASSED_AFTER = 1.1, 90
"""The pretrained model has no presumed share once its loss is so many times the fine-tuned one's, for so many days."""
_OWN_CLIMATE = 300
"""The days of validation from which a site's own references, and not the pretrained model, anchor days and months."""
_FITTING_CONVINCES = (1.5, 6.0)
_LOCAL_CONVINCES = (1.0, 3.0)
_BLEND_CONVINCES = (0.7, 2.7)
"""The gains, in standard errors, from which a blend is believed at all and in full."""


@dataclass(frozen=True)
class Choice:
    """The blend of one group."""

    weights: Mapping[str, float]
    reference: str
    """The best reference forecast."""
    reason: str
    losses: Mapping[str, float] = field(default_factory=dict)
    """Each candidate's loss, in the horizon's unit."""


def blend(weights: Mapping[str, float], predictions: Mapping[str, Floats]) -> Floats:
    return np.sum([weight * predictions[name] for name, weight in weights.items()], axis=0)


def fallback(group: Group) -> str:
    """Name the reference forecast to use where nothing has been learnt."""
    if group.nwp and not (
        group.sensor and group.horizon.step.intraday and group.last_step * group.horizon.step.seconds <= HOUR
    ):
        return "nwp"
    return "persistence" if group.sensor else "climatology"


def choice_for(group: Group, choices: Mapping[int, Choice], pretrained: bool = False) -> Choice:
    """Return a group's blend, making do for a state of the inputs that validation never saw.

    The `pretrained` model, where there is one, has seen them all.
    """
    if group.number in choices:
        return choices[group.number]
    reference = fallback(group)
    stand_in = {PRETRAINED if pretrained else reference: 1.0}
    # Members cope with fewer inputs than they were judged on.
    for known in (group._replace(nwp=False), group._replace(sensor=True, nwp=False)):
        if known.number in choices:
            share = 1 - _despite_nwp(group) if group.nwp else 0.0
            reader = stand_in if pretrained else {"nwp": 1.0}
            return Choice(_mix(choices[known.number].weights, reader, share), reference, "borrowed")
    return Choice(stand_in, reference, "too little data to judge")


def choose(
    examples: Examples,
    predictions: Mapping[str, Floats],
    alone: str | None = None,
    knows_nwp: bool = True,
    least_local: float = 0.0,
) -> dict[int, Choice]:
    """Return the blend of each group that has enough examples. `alone` gives one member all the weight.

    `predictions` holds each candidate's (row, level) index for `examples`, which it was not fitted on.
    Without `knows_nwp`, only the `nwp` reference and the pretrained model read a weather model.
    `least_local` is the share of an hour that members from this site are presumed to deserve, however short its record.
    """
    groups, days, choices = groups_of(examples.features), examples.days, {}
    for number in np.unique(groups):
        rows = np.flatnonzero(groups == number)
        rows = rows[:: 1 + len(rows) // _MOST_ROWS]
        part = examples.take(rows)
        if part.days >= _LEAST_DAYS_TO_JUDGE:
            group = Group.numbered(number)
            candidates = {name: values[rows] for name, values in predictions.items() if name != "nwp" or group.nwp}
            choices[int(number)] = _choose_one(part, candidates, group, days, alone, knows_nwp, least_local)
    return choices


def _choose_one(
    examples: Examples,
    predictions: Mapping[str, Floats],
    group: Group,
    days: int,
    alone: str | None,
    knows_nwp: bool,
    least_local: float,
) -> Choice:
    """`days` counts the days, or months, of the whole validation, of which `examples` are one group's."""
    periods = examples.features.periods
    scale = periods.scale * examples.features.per_watt

    def row_losses(quantiles: Floats) -> Floats:
        return distribution.loss(quantiles, examples.outcome) * scale

    losses = {name: float(row_losses(quantiles).mean()) for name, quantiles in predictions.items()}
    reference = min((name for name in losses if name in REFERENCES), key=losses.__getitem__)
    if alone:
        return Choice({alone: 1.0}, reference, "run alone", losses)

    def evidence(better: Mapping[str, float], worse: Mapping[str, float]) -> tuple[float, float]:
        """Return the share of the loss that one blend saves over another, and that in standard errors."""
        ours, theirs = row_losses(blend(better, predictions)), row_losses(blend(worse, predictions))
        return 1 - ours.sum() / max(theirs.sum(), 1e-9), standard_errors(theirs - ours, periods.start // DAY)

    if reference == "persistence" and evidence({reference: 1.0}, {"climatology": 1.0})[1] < 1:
        reference = "climatology"

    # Weights fitted to one period follow its weather: an even blend is left only as far as the evidence goes.
    intraday = group.horizon.step.intraday
    spanned = days * max(group.horizon.step.seconds / DAY, 1)
    own = min(spanned / _OWN_CLIMATE, 1.0) if PRETRAINED in losses else 1.0
    if intraday:
        presumed = _presumed(losses, group, days, knows_nwp, least_local, lambda *blends: evidence(*blends)[1])
    else:
        presumed = _mix({PRETRAINED: 1.0}, _even(losses, _CLOSE), own)
    fitted = _forward_selection(predictions, lambda quantiles: float(row_losses(quantiles).mean()))
    weights = _mix(presumed, fitted, float(np.interp(evidence(fitted, presumed)[1], _FITTING_CONVINCES, (0, 1))))

    gain, errors = evidence(weights, {reference: 1.0})
    unit, side = "days" if intraday else f"{group.horizon.step.noun}s", "below" if gain >= 0 else "above"
    reason = f"over {examples.days} {unit} the blend's loss was {abs(gain):.1%} {side} {reference}'s"
    reason += f", {abs(errors):.1f} standard errors"
    # Hours can always be forecast better than by a reference. Distant days and months often cannot.
    shrinkage = 1.0 if intraday else float(np.interp(errors, _BLEND_CONVINCES, (0, 1)))
    anchor = _mix({PRETRAINED: 1.0}, {reference: 1.0}, own)
    if shrinkage < 1:
        reason += f", so {1 - shrinkage:.0%} of the weight goes back to {' and '.join(anchor)}"
    elif errors < _BLEND_CONVINCES[0]:
        reason += ", which is too little evidence to leave the usual weights"
    return Choice(_mix(anchor, weights, shrinkage), reference, reason, losses)


def _presumed(
    losses: Mapping[str, float],
    group: Group,
    days: int,
    knows_nwp: bool,
    least_local: float,
    errors_ahead: Callable[[Mapping[str, float], Mapping[str, float]], float],
) -> dict[str, float]:
    """Return the blend that suits hours as a rule. A few weeks of validation choose worse than this does."""
    learners = {name: loss for name, loss in losses.items() if name not in (*REFERENCES, PRETRAINED)}
    started = [name for name in (PRETRAINED, FINE_TUNED) if name in losses]
    if len(started) > 1 and days >= _OUTCLASSED_AFTER and losses[PRETRAINED] > _OUTCLASSED * losses[FINE_TUNED]:
        started.remove(PRETRAINED)
    anchor = dict.fromkeys(started, 1 / len(started)) if started else {}
    anchor = anchor or {fallback(group) if fallback(group) in losses else "climatology": 1.0}
    if not learners:
        return anchor
    local, share = _even(learners, _CLOSE * max(1, 365 / days)), days / (days + _HALF_PRESUMED)
    if started:
        earned = float(np.interp(errors_ahead(local, anchor), _LOCAL_CONVINCES, (0, 0.9)))
        share = max(days**3 / (days**3 + _HALF_LOCAL**3), least_local, earned)
        if group.nwp and days >= _ITS_DAYS and group.last_step * group.horizon.step.seconds > _ITS_LEAD:
            share = max(share, _LOCAL_DAY_AHEAD)
    weights = _mix(anchor, local, share)
    if group.nwp and not knows_nwp:
        return _mix(anchor if started else {"nwp": 1.0}, weights, _despite_nwp(group))
    return weights


def _even(losses: Mapping[str, float], tolerance: float) -> dict[str, float]:
    close = [name for name, loss in losses.items() if loss <= (1 + tolerance) * min(losses.values())]
    outdone = sorted((name for name in close if name not in REFERENCES), key=losses.__getitem__)[_MOST_EVEN:]
    return {name: 1 / (len(close) - len(outdone)) for name in close if name not in outdone}


def _forward_selection(predictions: Mapping[str, Floats], loss: Callable[[Floats], float]) -> dict[str, float]:
    """Add in each round the member that helps most, perhaps again (Caruana et al. 2004)."""
    picked: list[str] = []
    total = np.zeros_like(next(iter(predictions.values())))
    for count in range(1, _ROUNDS + 1):
        trials = {name: loss((total + quantiles) / count) for name, quantiles in predictions.items()}
        picked.append(min(trials, key=trials.__getitem__))
        total += predictions[picked[-1]]
    return {name: picked.count(name) / _ROUNDS for name in dict.fromkeys(picked)}


def _despite_nwp(group: Group) -> float:
    return next(share for last, share in group.horizon.learning.despite_nwp if group.last_step <= last)


def _mix(first: Mapping[str, float], second: Mapping[str, float], share: float) -> dict[str, float]:
    """Give `second` that share of the weight. Members left with next to none are not worth running."""
    mixed = {name: (1 - share) * first.get(name, 0) + share * second.get(name, 0) for name in {**first, **second}}
    kept = {name: weight for name, weight in mixed.items() if weight >= _LEAST_WEIGHT}
    return {name: weight / sum(kept.values()) for name, weight in kept.items()}
