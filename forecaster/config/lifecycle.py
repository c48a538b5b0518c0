from pydantic import Field

from forecaster.config.fields import Duration, Section, lasting
from forecaster.config.training import Effort
from forecaster.core.clock import DAY, HOUR


class RetrainSettings(Section):
    """When models are trained anew."""

    automatic: bool = Field(default=True, strict=True)
    """Whether the daemon starts training by itself. If not, models come from `retrain` and `models import` alone."""
    every: Duration = lasting("30d", ge=HOUR)
    """The age at which a model is challenged. One fitted on under twice this much data is challenged sooner."""
    effort: Effort = "standard"
    """The effort of automatic training, and of `retrain` without `--effort`."""
    cooling_off: Duration = lasting("14d", ge=HOUR)
    """How long after any training a drift alarm may start another."""
    set_aside_after: Duration = lasting("14d", ge=7 * DAY, le=30 * DAY)
    """A model that is clearly worse than the reference forecast over this long is taken out of use; 7 to 30 days."""


class RetentionSettings(Section):
    """What the store keeps. Measurements and weather-model runs are kept for good, to train on."""

    forecasts: Duration = lasting("365d", ge=100 * DAY)
    """How long issued forecasts stay in the store: at least 100 days, so that monthly ones can be scored."""
    quarter_hours: Duration = lasting("35d", ge=32 * DAY)
    """How long the rows of the `15min` horizon stay, within `forecasts`: at least 32 days, so that they are scored."""
    models: int = Field(default=5, ge=2, strict=True)
    """How many model versions are kept for each site, always including the one in use and the one before it."""
