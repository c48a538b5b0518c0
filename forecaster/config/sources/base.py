from forecaster.config.fields import Duration, Name, Section, lasting


class SourceSettings(Section):
    """What every source has."""

    kind: str
    """The format or service."""
    name: Name | None = None
    """Identifies the source's rows in the store, logs and metrics. Default: its kind; two of one kind need names."""
    delay: Duration = lasting("0s")
    """How long after its end an observation, or after its run time a model run, has arrived."""
    backup: bool = False
    """This source's radiation is a second pyranometer, which fills in for the first and is compared with it."""

    @property
    def id(self) -> str:
        return self.name or self.kind

    @property
    def warning(self) -> str | None:
        """What is allowed in these settings, but likely a slip."""
        return None
