from typing import Self

from pydantic import Field, model_validator

from forecaster.config.fields import Name, Section
from forecaster.config.quality import QualitySettings
from forecaster.config.sources import AnySource

_FORECASTING_KINDS = ("nwp_table", "gfs", "ecmwf", "open_meteo")


class NeighbourSettings(Section):
    """A station or buoy around the site: a predictor, never the site's own measurement. Give `site` alone, or the
    station's name, place and sources."""

    site: Name | None = None
    """Another site of this file, whose measurements are shared."""
    name: Name | None = None
    """What `status`, the metrics and `explain` call it."""
    latitude: float | None = Field(None, ge=-90, le=90, strict=True)
    """Degrees north."""
    longitude: float | None = Field(None, ge=-180, le=180, strict=True)
    """Degrees east: negative in the Americas."""
    elevation: float = Field(0.0, ge=-500, le=9000, strict=True)
    """Metres above the sea."""
    sources: tuple[AnySource, ...] = ()
    """As [a site's](#sitessources), of any kind that measures."""
    quality: QualitySettings = Field(default_factory=QualitySettings)
    """As [a site's](#sitesquality)."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.site is not None:
            if others := sorted(self.model_fields_set - {"site"}):
                raise ValueError(f"`site` takes everything from that site's own block: remove `{others[0]}`")
            return self
        for key in ("name", "latitude", "longitude", "sources"):
            if getattr(self, key) in (None, ()):
                raise ValueError(f"a neighbour needs `{key}`, unless `site` names another site of this file")
        for source in self.sources:
            if source.kind in _FORECASTING_KINDS:
                raise ValueError(f"{source.kind} is a weather model, and a neighbour measures: give it to the site")
        check_sources([source.id for source in self.sources], self.quality)
        return self

    @property
    def id(self) -> str:
        return str(self.site or self.name)


def repeated(names: list[str]) -> str | None:
    return next((name for name in names if names.count(name) > 1), None)


def check_sources(names: list[str], quality: QualitySettings) -> None:
    if name := repeated(names):
        raise ValueError(f"two sources are called {name!r}: give each its own `name`")
    quality.check_sources(names)
