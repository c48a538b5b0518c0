"""Choose members and weights by their pinball loss on later data than they were fitted on."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from forecaster.core.arrays import Floats, Ints
from forecaster.core.clock import DAY
from forecaster.ensemble.groups import Group, groups_of
from forecaster.features.table import Examples
from forecaster.models import distribution
from forecaster.models.registry import REFERENCES

_ROUNDS = 12
_MOST_ROWS = 12_000
_LEAST_DAYS = 3
_CONVINCING = 2.0
"""A gain of this many standard errors over the best reference is believed in full."""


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
    if group.nwp and not (group.sensor and group.lead == 0):
        return "nwp"
    return "persistence" if group.sensor else "climatology"


def choice_for(group: Group, choices: Mapping[int, Choice]) -> Choice:
    """Return a group's blend, making do for a state of the inputs that validation never saw."""
    if group.number in choices:
        return choices[group.number]
    reference = fallback(group)
    # Members cope with fewer inputs than they were judged on. A weather model that they never saw gets a half.
    for known in (group._replace(nwp=False), group._replace(sensor=True, nwp=False)):
        if known.number in choices:
            share = 0.5 if group.nwp else 0.0
            return Choice(_mix(choices[known.number].weights, "nwp", share), reference, "borrowed")
    return Choice({reference: 1.0}, reference, "too little data to judge")


def choose(examples: Examples, predictions: Mapping[str, Floats], alone: str | None = None) -> dict[int, Choice]:
    """Return the blend of each group that has enough examples. `alone` gives one member all the weight."""
    groups, choices = groups_of(examples.features), {}
    for number in np.unique(groups):
        rows = np.flatnonzero(groups == number)
        rows = rows[:: 1 + len(rows) // _MOST_ROWS]
        part = examples.take(rows)
        if part.days >= _LEAST_DAYS:
            group = Group.numbered(number)
            candidates = {name: values[rows] for name, values in predictions.items() if name != "nwp" or group.nwp}
            choices[int(number)] = _choose_one(part, candidates, alone)
    return choices


def _choose_one(examples: Examples, predictions: Mapping[str, Floats], alone: str | None) -> Choice:
    periods = examples.features.periods
    scale = periods.scale * examples.features.horizon.per_watt

    def row_losses(quantiles: Floats) -> Floats:
        return distribution.loss(quantiles, examples.target) * scale

    losses = {name: float(row_losses(quantiles).mean()) for name, quantiles in predictions.items()}
    reference = min((name for name in losses if name in REFERENCES), key=losses.__getitem__)
    if alone:
        return Choice({alone: 1.0}, reference, "run alone", losses)

    # Forward selection with replacement (Caruana et al. 2004): each round adds the member that helps most.
    picked: list[str] = []
    total = np.zeros_like(predictions[reference])
    for count in range(1, _ROUNDS + 1):
        trials = {name: row_losses((total + quantiles) / count).mean() for name, quantiles in predictions.items()}
        picked.append(min(trials, key=trials.__getitem__))
        total += predictions[picked[-1]]
    weights = {name: picked.count(name) / _ROUNDS for name in dict.fromkeys(picked)}

    gain = row_losses(predictions[reference]) - row_losses(total / _ROUNDS)
    evidence = standard_errors(gain, periods.start // DAY)
    trust = float(np.clip(evidence / _CONVINCING, 0, 1))
    reason = (
        f"over {examples.days} {'months' if examples.features.horizon.name == 'monthly' else 'days'} the blend's loss "
        f"was {gain.mean() / max(losses[reference], 1e-9):.1%} below {reference}'s, {evidence:.1f} standard errors"
    )
    if trust < 1:
        reason += f", which may be chance, so {reference} keeps {1 - trust:.0%} more of the weight"
    return Choice(_mix(weights, reference, 1 - trust), reference, reason, losses)


def standard_errors(differences: Floats, day: Ints) -> float:
    """Return a mean difference over its standard error, taking whole days, or runs of them, as independent."""
    _, order = np.unique(day, return_inverse=True)
    block = order // int(np.clip((order.max() + 1) // 20, 1, 7))
    sums, counts = np.bincount(block, differences), np.bincount(block)
    if len(sums) < 2:
        return 0.0
    error = np.std(sums - counts * differences.mean(), ddof=1) * np.sqrt(len(sums))
    return float(sums.sum() / max(error, 1e-9))


def _mix(weights: Mapping[str, float], member: str, share: float) -> dict[str, float]:
    mixed = {name: weight * (1 - share) for name, weight in weights.items()}
    mixed[member] = mixed.get(member, 0.0) + share
    return {name: weight for name, weight in mixed.items() if weight > 0}
