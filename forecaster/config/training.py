from typing import Literal

from pydantic import Field

from forecaster.config.fields import Duration, Section, lasting

Effort = Literal["quick", "standard", "full"]


class TrainingSettings(Section):
    """How models are trained."""

    seed: int = Field(default=0, ge=0, lt=2**31)
    """The same data, settings and seed give the same model on the same machine."""
    device: Literal["auto", "cpu", "cuda", "mps"] = "auto"
    """Where networks are trained; `auto` takes CUDA, then MPS, then the CPU."""
    time_budget: Duration = lasting("2h", gt=0)
    """The most that one site's retrain at `full` effort may take."""
