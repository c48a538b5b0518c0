import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from forecaster.config.fields import LocalPath, LocalTime, Section

_TRACKER_KEYS = ("max_angle", "backtrack", "gcr")


class ArraySettings(Section):
    """Modules that face one way. A plant with several gives these keys for each, and not in `[sites.plant]`."""

    dc_kw: float = Field(gt=0, strict=True)
    """The modules' rated power, in kW."""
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

    @model_validator(mode="after")
    def _is_one_mount(self) -> Self:
        self._check_mount()
        return self

    def _check_mount(self) -> None:
        if self.mount == "fixed":
            if stray := self._changed(*_TRACKER_KEYS):
                raise ValueError(f'`{stray}` is for trackers: remove it, or set mount = "single_axis"')
            if self.tilt is None:
                raise ValueError("fixed modules need a `tilt`: add it, in degrees from level")

    def _changed(self, *keys: str) -> str | None:
        return next((key for key in keys if getattr(self, key) != type(self).model_fields[key].default), None)


class LimitSettings(Section):
    """A past or planned outage or curtailment. Where periods overlap, the lowest value counts."""

    since: LocalTime = Field(alias="from")
    """When it begins, on the site's own clock unless it has an offset."""
    until: LocalTime | None = None
    """When it is over: a bare date is that day's first instant. Default: it still goes on."""
    availability: float | None = Field(None, ge=0, le=1, strict=True)
    """The share of the plant that is in service: 0.75 with one inverter of four out."""
    export_kw: float | None = Field(None, ge=0, strict=True)
    """The most that the plant may deliver meanwhile, in kW."""

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.availability is None and self.export_kw is None:
            raise ValueError("limits nothing: give `availability`, `export_kw` or both")
        if self.until is not None:
            if (self.since.tzinfo is None) != (self.until.tzinfo is None):
                raise ValueError("only one of `from` and `until` has an offset: give it to both, or to neither")
            if self.until <= self.since:
                raise ValueError("`until` must be later than `from`: for one whole day, give the next day as `until`")
        return self


class PlantSettings(ArraySettings):
    """The plant at a site. With it, AC power and daily energy are forecast too."""

    dc_kw: float = Field(gt=0, strict=True)
    """The rated power of all the modules, in kW. Leave it out with `arrays`: it is their sum."""
    ac_kw: float = Field(gt=0, strict=True)
    """The most that the inverters deliver, in kW."""
    export_kw: float | None = Field(None, gt=0, strict=True)
    """The most that the plant may ever deliver to the grid, in kW."""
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
    arrays: tuple[ArraySettings, ...] = ()
    """Its arrays, if they do not all face one way."""
    limits: tuple[LimitSettings, ...] = ()
    """Its outages and curtailments."""
    limits_file: LocalPath | None = None
    """A CSV or xlsx table of more `limits`, with their keys as its headings. A change counts from the next issue."""

    @property
    def all_arrays(self) -> tuple[ArraySettings, ...]:
        """One or more, whichever way they were given."""
        return self.arrays or (self,)

    @property
    def most_kw(self) -> float:
        """Where the output is clipped, when no temporary limit applies."""
        return min(self.ac_kw, self.export_kw or math.inf)

    @model_validator(mode="before")
    @classmethod
    def _add_up_arrays(cls, given: Any) -> Any:
        arrays = given.get("arrays") if isinstance(given, dict) else None
        if not arrays or "dc_kw" in given:
            return given
        try:
            total = sum(ArraySettings.model_validate(array).dc_kw for array in arrays)
        except (ValueError, TypeError):
            total = 1.0  # The fault is told under `arrays`, with its place.
        return {"dc_kw": total, **given}

    @field_validator("temp_air", mode="before")
    @classmethod
    def _one_or_twelve(cls, value: object) -> object:
        values = value if isinstance(value, list | tuple) else [value]
        if len(values) not in (1, 12):
            raise ValueError(f"has {len(values)} values: give one, or twelve from January on")
        return values

    def _check_mount(self) -> None:
        if not self.arrays:
            super()._check_mount()
        elif stray := self._changed("mount", "tilt", "azimuth", *_TRACKER_KEYS):
            raise ValueError(f"`{stray}` stands beside `arrays`: move it into each array that it is for")

    @model_validator(mode="after")
    def _is_one_plant(self) -> Self:
        if not math.isclose(total := sum(array.dc_kw for array in self.all_arrays), self.dc_kw):
            raise ValueError(f"`dc_kw` is not the {total:g} kW of the arrays together: remove it")
        if not 0.2 <= self.dc_kw / self.ac_kw <= 5:
            raise ValueError("`dc_kw` and `ac_kw` differ more than fivefold: give both in kW")
        if self.most_kw < self.ac_kw / 100:
            raise ValueError("`export_kw` is under a hundredth of `ac_kw`: give both in kW")
        return self
