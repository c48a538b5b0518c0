from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from forecaster.config.fields import Section

_TRACKER_KEYS = ("max_angle", "backtrack", "gcr")


class PlantSettings(Section):
    """The plant at a site. With it, AC power and daily energy are forecast too."""

    dc_kw: float = Field(gt=0, strict=True)
    """The modules' rated power, in kW."""
    ac_kw: float = Field(gt=0, strict=True)
    """The most that the inverters deliver, in kW."""
    mount: Literal["fixed", "single_axis"] = "fixed"
    """Fixed racks, or trackers that turn about one axis."""
    tilt: float | None = Field(None, ge=0, le=90, strict=True)
    """Degrees from level: of fixed modules, which need it, or of a tracker's axis, which is level without it."""
    azimuth: float | None = Field(None, ge=0, le=360, strict=True)
    """Degrees east of north that fixed modules face, or that a tracker's axis points; toward the equator if unset."""
    max_angle: float = Field(60.0, gt=0, le=90, strict=True)
    """Degrees that a tracker can turn to either side."""
    backtrack: bool = True
    """Whether trackers turn back at low sun to keep out of each other's shade."""
    gcr: float = Field(0.35, gt=0, le=1, strict=True)
    """The ground coverage ratio of trackers: a row's width over the distance between rows."""
    losses: float = Field(0.14, ge=0, lt=1, strict=True)
    """The share of DC power lost to soiling, shade, mismatch, wiring and age: 0.14 is 14%."""
    temperature_coefficient: float = Field(-0.0037, ge=-0.01, le=0, strict=True)
    """The change in power for each °C of the cells, as a share: a data sheet's -0.37%/°C is -0.0037."""
    temp_air: tuple[Annotated[float, Field(ge=-60, le=60, strict=True)], ...] = (20.0,)
    """The usual daytime air temperature in °C: one number, or twelve from January on."""
    albedo: float = Field(0.2, ge=0, le=1, strict=True)
    """The share of light that the ground reflects."""
    uncertainty: float = Field(0.1, ge=0, le=0.3, strict=True)
    """The error of turning radiation into power, as a relative standard deviation. It widens the intervals, and more so
    for hours with the sun under 30°."""

    @field_validator("temp_air", mode="before")
    @classmethod
    def _one_or_twelve(cls, value: object) -> object:
        values = value if isinstance(value, list | tuple) else [value]
        if len(values) not in (1, 12):
            raise ValueError(f"has {len(values)} values: give one, or twelve from January on")
        return values

    @model_validator(mode="after")
    def _is_one_plant(self) -> Self:
        if self.mount == "fixed":
            if stray := [key for key in _TRACKER_KEYS if getattr(self, key) != type(self).model_fields[key].default]:
                raise ValueError(f'`{stray[0]}` is for trackers: remove it, or set mount = "single_axis"')
            if self.tilt is None:
                raise ValueError("fixed modules need a `tilt`: add it, in degrees from level")
        if not 0.2 <= self.dc_kw / self.ac_kw <= 5:
            raise ValueError("`dc_kw` and `ac_kw` differ more than fivefold: give both in kW")
        return self
