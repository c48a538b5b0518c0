"""A site's trained ensemble, and its format on disk."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from forecaster.config.members import MEMBERS
from forecaster.core.arrays import Floats
from forecaster.core.clock import DAY
from forecaster.core.errors import ForecasterError
from forecaster.core.forecast import NO_MODEL
from forecaster.core.horizon import HORIZONS
from forecaster.core.site import Site
from forecaster.core.target import GHI
from forecaster.ensemble.calibration import allowance, extended, no_corrections
from forecaster.ensemble.choice import Choice, choice_for
from forecaster.ensemble.groups import Group
from forecaster.features.spec import FeatureSpec
from forecaster.models.base import Member
from forecaster.models.pretrained.members import Pretrained
from forecaster.models.registry import PRETRAINED, REFERENCES, member_class

FORMAT = 2
"""Since 2, inputs go by role and solar time, and a model names its target."""
UNNAMED = "unnamed"
"""The version of a trained model until the registry gives it one."""
_PRETRAINED_DAYS = 5
"""The days of validation that its intervals count as at a new site, which steadies their first changes; a judgement."""
_PLAIN = ("effort", "trained_from", "trained_until", "validation_days", "memd_tuned", "alone", "dropped")


def unfitted_references() -> dict[str, dict[str, Member]]:
    return {horizon: {name: member_class(name)() for name in REFERENCES} for horizon in HORIZONS}


def with_pretrained(file: Path | None) -> dict[str, dict[str, Member]]:
    """Return the members that need no training here. `file` is the operator's own pretrained model."""
    members = unfitted_references()
    for name, horizon in HORIZONS.items():
        if member := Pretrained.of(horizon, file):
            members[name][PRETRAINED] = member
    return members


def _knows(members: Mapping[str, list[str]]) -> bool:
    return all(horizon in HORIZONS and set(names) <= set(MEMBERS) for horizon, names in members.items())


@dataclass
class Model:
    """With nothing but its site, this is the last fallback: the reference forecasts with their priors."""

    site: Site
    version: str = NO_MODEL
    effort: str = "none"
    trained_from: int = 0
    trained_until: int = 0
    """Nothing that ended later was fitted on."""
    validation_days: int = 0
    memd_tuned: int | None = None
    """When the decomposition's settings were last tuned."""
    spec: FeatureSpec = field(default_factory=FeatureSpec)
    members: Mapping[str, Mapping[str, Member]] = field(default_factory=unfitted_references)
    """By horizon and name."""
    choices: Mapping[int, Choice] = field(default_factory=dict)
    """By group number."""
    corrections: Floats = field(default_factory=no_corrections)
    alone: str | None = None
    """The one member that forecasts, if the operator chose one."""
    dropped: Mapping[str, str] = field(default_factory=dict)
    """Why each member that could not be trained was left out."""
    devices: list[str] = field(default_factory=list)
    """Those that trained its networks."""
    target: str = GHI.variable
    reduced: bool = False
    """It is what is left of a stored model, so a blend of nothing but reference forecasts is a fallback."""

    @classmethod
    def pretrained(cls, site: Site, members: Mapping[str, Mapping[str, Member]]) -> Self:
        """Return the fallback in which the pretrained model, of these `members`, forecasts alone."""
        alone = unfitted_references()
        for horizon, own in members.items():
            alone[horizon] |= {name: member for name, member in own.items() if name == PRETRAINED}
        return cls(site, validation_days=_PRETRAINED_DAYS, spec=FeatureSpec.of_pretrained(), members=alone)

    def without(self, horizon: str, name: str) -> "Model":
        """Return the model with one member's weight shared among the others."""

        def rest(choice: Choice) -> Choice:
            weights = {other: weight for other, weight in choice.weights.items() if other != name}
            shares = {other: weight / sum(weights.values()) for other, weight in weights.items()}
            return replace(choice, weights=shares or {choice.reference: 1.0})

        others = {other: member for other, member in self.members[horizon].items() if other != name}
        choices = {n: rest(c) if Group.numbered(n).horizon.name == horizon else c for n, c in self.choices.items()}
        return replace(self, members={**self.members, horizon: others}, choices=choices, reduced=True)

    def references(self) -> "Model":
        """Return the fallback that forecasts with this model's fitted reference forecasts."""
        return replace(
            self,
            version=NO_MODEL,
            spec=replace(self.spec, memd=None, pretrained=False),
            members={horizon: {name: own[name] for name in REFERENCES} for horizon, own in self.members.items()},
            choices={number: replace(c, weights={c.reference: 1.0}) for number, c in self.choices.items()},
            corrections=allowance((self.trained_until - self.trained_from) // DAY),
            alone=None,
            reduced=True,
        )

    def choice(self, group: Group) -> Choice:
        choice = choice_for(group, self.choices, PRETRAINED in self.members[group.horizon.name])
        if self.alone in self.members[group.horizon.name]:
            return Choice({str(self.alone): 1.0}, choice.reference, "run alone", choice.losses)
        return choice

    def describe(self) -> dict[str, Any]:
        settings = {
            horizon: {name: member.settings for name, member in members.items() if member.settings}
            for horizon, members in self.members.items()
        }
        choices = []
        for number, choice in sorted(self.choices.items()):
            group = Group.numbered(number)
            place = {"horizon": group.horizon.name, "leads": group.leads, "inputs": group.inputs}
            for name, loss in sorted(choice.losses.items(), key=lambda item: -choice.weights.get(item[0], 0)):
                weight = choice.weights.get(name, 0.0)
                reason = choice.reason if weight else "it did not lower the blend's loss"
                choices.append(place | {"member": name, "weight": weight, "loss": round(loss, 4), "reason": reason})
        plain = {name: getattr(self, name) for name in _PLAIN}
        return plain | {"inputs": self.spec.to_dict(), "members": settings, "choices": choices, "devices": self.devices}

    def save(self, folder: Path) -> None:
        for horizon, members in self.members.items():
            for name, member in members.items():
                member.save(folder / horizon / name)
        saved = {
            "format": FORMAT,
            "site": asdict(self.site),
            "target": self.target,
            "spec": self.spec.to_dict(),
            "members": {horizon: list(members) for horizon, members in self.members.items()},
            "choices": {number: asdict(choice) for number, choice in self.choices.items()},
            "corrections": self.corrections.tolist(),
            "devices": self.devices,
        }
        (folder / "model.json").write_text(json.dumps(saved | {name: getattr(self, name) for name in _PLAIN}))

    @classmethod
    def load(cls, folder: Path) -> Self:
        try:
            saved = json.loads((folder / "model.json").read_text())
            if saved["format"] > FORMAT or not _knows(saved["members"]):
                raise ForecasterError(f"{folder}: the model was written by a newer forecaster: upgrade this one")
            return cls(
                site=Site(**saved["site"]),
                version=UNNAMED,
                spec=FeatureSpec.from_dict(saved["spec"]),
                members=unfitted_references()
                | {
                    horizon: {name: member_class(name).load(folder / horizon / name) for name in names}
                    for horizon, names in saved["members"].items()
                },
                choices={int(number): Choice(**choice) for number, choice in saved["choices"].items()},
                corrections=extended(saved["corrections"], no_corrections()),
                devices=[str(name) for name in saved.get("devices", ())],
                target=saved.get("target", GHI.variable),
                **{name: saved[name] for name in _PLAIN},
            )
        except ForecasterError:
            raise
        # Each library that reads a member's files has errors of its own.
        except Exception as error:
            raise ForecasterError(f"{folder}: the model is damaged: {error!r}") from error
