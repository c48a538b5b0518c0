from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from forecaster.config.fields import LocalPath, Name, Section, Zone
from forecaster.config.fleet import FleetSettings
from forecaster.config.lifecycle import RetentionSettings, RetrainSettings
from forecaster.config.plant import PlantSettings
from forecaster.config.quality import QualitySettings
from forecaster.config.service import HttpSettings, InfluxSettings, ScheduleSettings
from forecaster.config.sources import AnySource
from forecaster.config.training import TrainingSettings
from forecaster.core.errors import InputError
from forecaster.core.site import Site


def _repeated(names: list[str]) -> str | None:
    return next((name for name in names if names.count(name) > 1), None)


class SiteSettings(Section):
    """One place to forecast for."""

    name: Name
    """The `site` of every forecast, point and metric."""
    latitude: float = Field(ge=-90, le=90, strict=True)
    """Degrees north."""
    longitude: float = Field(ge=-180, le=180, strict=True)
    """Degrees east: negative in the Americas."""
    elevation: float = Field(0.0, ge=-500, le=9000, strict=True)
    """Metres above the sea."""
    timezone: Zone
    """The IANA zone whose days and months are forecast."""
    sources: tuple[AnySource, ...] = ()
    """Where its data comes from. Where two sources give the same variable, the earlier one counts."""
    quality: QualitySettings = Field(default_factory=QualitySettings)
    """How its measurements are flagged."""
    plant: PlantSettings | None = None
    """Its modules and inverters, if power is to be forecast too."""

    @model_validator(mode="after")
    def _sources_differ(self) -> Self:
        if name := _repeated([source.id for source in self.sources]):
            raise ValueError(f"two sources are called {name!r}: give each its own `name`")
        self.quality.check_sources([source.id for source in self.sources])
        return self

    @property
    def site(self) -> Site:
        return Site(self.name, self.latitude, self.longitude, self.elevation, self.timezone)


class Config(Section):
    """The whole settings file."""

    state_dir: LocalPath = Path("state")
    """The folder of the store, the models and downloads."""
    http: HttpSettings = Field(default_factory=HttpSettings)
    influxdb: InfluxSettings | None = None
    schedule: ScheduleSettings = Field(default_factory=ScheduleSettings)
    training: TrainingSettings = Field(default_factory=TrainingSettings)
    retrain: RetrainSettings = Field(default_factory=RetrainSettings)
    retention: RetentionSettings = Field(default_factory=RetentionSettings)
    fleet: FleetSettings = Field(default_factory=FleetSettings)
    sites: tuple[SiteSettings, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _sites_differ(self) -> Self:
        if name := _repeated([site.name for site in self.sites]):
            raise ValueError(f"two sites are called {name!r}: give each its own `name`")
        return self

    def select(self, name: str | None) -> tuple[SiteSettings, ...]:
        """Return the site of that name, or all of them for None."""
        chosen = tuple(site for site in self.sites if name in (None, site.name))
        if not chosen:
            raise InputError(f"no site is called {name!r}; the settings have {self._site_names()}")
        return chosen

    def select_one(self, name: str | None) -> SiteSettings:
        """Return the site of that name, which may be left out where there is only one."""
        chosen = self.select(name)
        if len(chosen) > 1:
            raise InputError(f"choose a site with --site: {self._site_names()}")
        return chosen[0]

    def _site_names(self) -> str:
        return ", ".join(site.name for site in self.sites)
