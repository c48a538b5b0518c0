from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from forecaster.config.fields import LocalPath, Name, Section, Zone
from forecaster.config.fleet import FleetSettings
from forecaster.config.lifecycle import RetentionSettings, RetrainSettings
from forecaster.config.neighbours import NeighbourSettings, check_sources, repeated
from forecaster.config.plant import PlantSettings
from forecaster.config.quality import QualitySettings
from forecaster.config.schedules import ScheduleFileSettings
from forecaster.config.service import HttpSettings, InfluxSettings, ScheduleSettings
from forecaster.config.sources import AnySource
from forecaster.config.training import TrainingSettings
from forecaster.core.errors import InputError
from forecaster.core.site import Site
from forecaster.core.step import HOURS, QUARTERS, Step

STATION_MARK = "@"
"""Begins the name under which a neighbour's rows are stored. No site's name can."""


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
    resolution: Literal["1h", "15min"] = "1h"
    """`15min` adds forecasts of quarter hours, and an issue every quarter hour."""
    sources: tuple[AnySource, ...] = ()
    """Where its data comes from. Where two sources give the same variable, the earlier one counts."""
    quality: QualitySettings = Field(default_factory=QualitySettings)
    """How its measurements are flagged."""
    plant: PlantSettings | None = None
    """Its modules and inverters, if power is to be forecast too."""
    schedules: tuple[ScheduleFileSettings, ...] = ()
    """The plans of the plant's output that the daemon writes."""
    neighbours: tuple[NeighbourSettings, ...] = ()
    """The stations around it."""
    _stations: dict[str, "SiteSettings"] = PrivateAttr(default_factory=dict)
    _label: str | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _sources_differ(self) -> Self:
        check_sources([source.id for source in self.sources], self.quality)
        if self.schedules and not self.plant:
            raise ValueError("`schedules` are of a plant's output: add [sites.plant]")
        if name := repeated([neighbour.id for neighbour in self.neighbours]):
            raise ValueError(f"two neighbours are called {name!r}: give each its own `name`")
        return self

    @property
    def site(self) -> Site:
        return Site(self.name, self.latitude, self.longitude, self.elevation, self.timezone)

    @property
    def step(self) -> Step:
        """The finest step that is forecast, and the time between issues."""
        return QUARTERS if self.resolution == QUARTERS.name else HOURS

    def mark(self, time: float) -> int:
        """Return the last issue time that is not after `time`."""
        return int(time // self.step.seconds) * self.step.seconds

    @property
    def stations(self) -> Mapping[str, "SiteSettings"]:
        """Each neighbour by its name, as a place of its own: it is read, flagged and stored just as a site is."""
        return self._stations

    @property
    def label(self) -> str:
        """What it is called in messages."""
        return self._label or self.name

    @property
    def is_station(self) -> bool:
        """It only measures, for the sites around it."""
        return self.name.startswith(STATION_MARK)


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
        if name := repeated([site.name for site in self.sites]):
            raise ValueError(f"two sites are called {name!r}: give each its own `name`")
        files = [
            str(each.folder / each.named(site.name, each.day, at))
            for site in self.sites
            for each in site.schedules
            for at in (each.at if "{at}" in each.file_name else each.at[:1])
        ]
        if name := repeated(files):
            raise ValueError(f"two schedules would both be written to {name}: give each its own `file_name`")
        return self

    @model_validator(mode="after")
    def _issues_keep_up(self) -> Self:
        for site in self.sites:
            if self.schedule.issue_after >= site.step.seconds:
                raise ValueError(
                    f"{site.name} issues every {site.step.noun}, so `schedule.issue_after` must be shorter than that"
                )
        return self

    @model_validator(mode="after")
    def _find_stations(self) -> Self:
        sites, places = {site.name: site for site in self.sites}, list[SiteSettings]()
        for site in self.sites:
            stations = {}
            for neighbour in site.neighbours:
                if neighbour.site is None:
                    stations[neighbour.id] = _station(neighbour, site, places)
                elif neighbour.site in sites.keys() - {site.name}:
                    # Without its own neighbours, which may lead back here.
                    stations[neighbour.id] = other = sites[neighbour.site].model_copy(update={"neighbours": ()})
                    other._stations = {}
                else:
                    raise ValueError(
                        f"{site.name} names the site {neighbour.site!r} as a neighbour, which is no other site of "
                        f"this file; the settings have {self._site_names()}"
                    )
            site._stations = stations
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


def places_of(sites: Iterable[SiteSettings]) -> list[SiteSettings]:
    """Return all that is read for these sites: themselves, then their neighbours, once each however many name one."""
    places = {site.name: site for site in sites}
    for site in list(places.values()):
        places |= {place.name: place for place in site.stations.values() if place.name not in places}
    return list(places.values())


def _station(neighbour: NeighbourSettings, site: SiteSettings, known: list[SiteSettings]) -> SiteSettings:
    """A station is stored under its position, so that renaming it loses nothing and sites that name it share it."""
    given = {key: getattr(neighbour, key) for key in ("latitude", "longitude", "elevation", "sources", "quality")}
    given["timezone"] = site.timezone
    for place in known:
        if all(getattr(place, key) == value for key, value in given.items()):
            return place
    name = f"{STATION_MARK}{neighbour.latitude:.4f},{neighbour.longitude:.4f}"
    if any(place.name == name for place in known):
        name += f" {site.name}/{neighbour.name}"
    known.append(SiteSettings.model_construct(name=name, **given))
    known[-1]._label = f"neighbour {neighbour.name}"
    return known[-1]
