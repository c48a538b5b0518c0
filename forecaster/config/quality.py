from typing import Literal, Self

from pydantic import Field, model_validator

from forecaster.config.fields import Moment, Section

Check = Literal[
    "limits", "sparse", "stuck", "interpolated", "spike", "night_offset", "covered", "anomaly", "disagreement"
]


class Exclusion(Section):
    """A period whose measurements are not used, such as a sensor swap or maintenance."""

    since: Moment = Field(alias="from")
    """When it begins. Any hour, day or month that it touches is left out."""
    until: Moment | None = None
    """When it is over: a bare date is that day's first instant. Default: it still goes on."""
    source: str | None = None
    """The source that it concerns, by its `name` or else its kind. Default: all."""
    variables: tuple[str, ...] = ()
    """The variables that it concerns. Default: all."""

    @model_validator(mode="after")
    def _lasts(self) -> Self:
        if self.until is not None and self.until <= self.since:
            raise ValueError("`until` must be later than `from`: to leave out one day, give the next day as `until`")
        return self

    def covers(self, source: str, variable: str) -> bool:
        return self.source in (None, source) and variable in (self.variables or (variable,))


class QualitySettings(Section):
    """How a site's measurements are flagged."""

    exclude: tuple[Exclusion, ...] = ()
    """Periods to leave out."""
    ignore: tuple[Check, ...] = ()
    """Flags that do not stop a value from being used."""

    def check_sources(self, names: list[str]) -> None:
        """A misspelt name would leave in the very data that the operator meant to take out."""
        for period in self.exclude:
            if period.source is not None and period.source not in names:
                raise ValueError(f"quality.exclude names the source {period.source!r}; use one of {', '.join(names)}")
