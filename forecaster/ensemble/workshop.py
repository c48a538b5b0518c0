"""Which members an effort trains, and the fitting of each."""

from collections.abc import Mapping
from pathlib import Path

import structlog

from forecaster.config.training import Effort, TrainingSettings
from forecaster.core.errors import ConfigError
from forecaster.core.progress import Progress
from forecaster.features.table import Examples
from forecaster.models.base import Member, Options
from forecaster.models.registry import REFERENCES, member_class

_ROSTER = {
    "quick": ("memd-network",),
    "standard": ("network", "memd-network", "boosted-trees"),
    "full": ("network", "memd-network", "boosted-trees"),
}
_WORK = {"quick": 0.4, "standard": 1.0, "full": 1.0}
_HORIZON_WORK = {"hourly": 1.0, "daily": 0.2, "monthly": 0.08}
_AUDITION_WORK = 0.5
_LEAST_DAYS = 10
"""With fewer days, or months, to learn from, only the reference forecasts are fitted."""


class Workshop:
    def __init__(self, settings: TrainingSettings, effort: Effort, work_dir: Path | None) -> None:
        self.settings, self.effort = settings, effort
        self.alone = settings.alone
        names = (self.alone,) if self.alone else settings.members or _ROSTER[effort]
        self.classes = {name: member_class(name) for name in (*REFERENCES, *names)}
        self.dropped: dict[str, str] = {}

    def audition(self, examples: Examples, progress: Progress) -> dict[str, Member]:
        """Fit every candidate, less thoroughly than the chosen ones will be."""
        names = self.classes if examples.days >= _LEAST_DAYS else REFERENCES
        return self._fit({name: self.classes[name]() for name in names}, examples, _AUDITION_WORK, progress)

    def refit(self, members: Mapping[str, Member], examples: Examples, progress: Progress) -> dict[str, Member]:
        """Fit the members anew. One that fails now stays as it was when it was judged."""
        fresh = {name: type(member)(member.settings) for name, member in members.items()}
        return {**members, **self._fit(fresh, examples, 1.0, progress)}

    def finish(self) -> dict[str, str]:
        """Return why each member that was dropped was."""
        return self.dropped

    def _fit(
        self, members: Mapping[str, Member], examples: Examples, work: float, progress: Progress
    ) -> dict[str, Member]:
        horizon, fitted = examples.features.horizon.name, {}
        work *= _WORK[self.effort] * _HORIZON_WORK[horizon]
        for place, (name, member) in enumerate(members.items()):
            progress(f"training {horizon} {name}", place / len(members))
            try:
                fitted[name] = member.fit(examples, Options(self.settings.seed + place, self.settings.device, work))
            except Exception as error:
                if name in (*REFERENCES, self.alone) or isinstance(error, ConfigError):
                    raise
                self.dropped[f"{horizon} {name}"] = str(error) or repr(error)
                structlog.get_logger().warning("member dropped", member=name, horizon=horizon, error=repr(error))
        return fitted
