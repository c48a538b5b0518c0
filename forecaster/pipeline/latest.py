"""The newest forecast in the store, now or at a past time. Nothing here writes."""

import pandas as pd

from forecaster.config import SiteSettings
from forecaster.config.plant import PlantSettings
from forecaster.core.clock import HOUR
from forecaster.core.forecast import COLUMNS
from forecaster.core.horizon import HORIZONS
from forecaster.core.target import Target
from forecaster.plant.power import UNITS, power_forecasts
from forecaster.plant.target import Power
from forecaster.store import forecasts, plants
from forecaster.store.database import Store


def latest_forecast(store: Store, key: str, at: int, *, live: bool = False) -> pd.DataFrame:
    """Return each horizon's newest issue by `at`, unless it was left behind by the others; no rows if there is none.

    The short issue of a quarter hour is followed by what its hour's issue says of the later periods. `live` passes
    over backdated issues.
    """
    # An issue that lies ahead was made while the clock was wrong.
    issued = forecasts.latest_issue(store, key, before=at + 1, live=live)
    if issued is None:
        return forecasts.load(store, key, issued=(at, at), live=live)
    parts = []
    for name, horizon in HORIZONS.items():
        every = (horizon.divides or horizon).every
        # A local day may have 25 hours.
        since = issued // every.seconds * every.seconds if every.intraday else issued - every.seconds - HOUR
        rows = forecasts.load(store, key, issued=(since, issued), horizon=name, live=live)
        newest = rows[rows["issued"] == rows["issued"].max()]
        later = rows[(rows["issued"] == since) & (rows["start"] >= newest["end"].max())]
        parts += [newest, later] if horizon.divides else [newest]
    return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)


def is_metered(store: Store, site: SiteSettings, issued: int) -> bool:
    """Tell whether an issue forecast the meter itself."""
    return forecasts.is_issued(store, _power_key(site), issued)


def latest_power(
    store: Store, site: SiteSettings, at: int, *, live: bool = False, within: tuple[int, int] | None = None
) -> pd.DataFrame:
    """Return the plant's output as `latest_forecast` returns radiation: in kW, days in kWh, with the public columns.

    Those are the meter's own rows if the newest issue has them, and otherwise that issue's radiation passed through
    the plant as `site` gives it. `within` keeps the hours and quarter hours that overlap a stretch.
    """
    issued = forecasts.latest_issue(store, site.name, before=at + 1, live=live)
    metered = site.plant is not None and issued is not None and is_metered(store, site, issued)
    rows = latest_forecast(store, _power_key(site) if metered else site.name, issued or at, live=live)
    rows = rows[rows["horizon"].isin(UNITS)]
    if within:
        rows = rows[(rows["end"] > within[0]) & (rows["start"] < within[1]) & (rows["end"] - rows["start"] <= HOUR)]
    return rows[list(COLUMNS)].reset_index(drop=True) if metered else power_forecasts(site, rows)


def as_issued(store: Store, site: SiteSettings, at: int) -> SiteSettings | None:
    """Return the site with the plant and the limits that the newest issue by `at` had; None if that is not known."""
    settings = plants.as_of(store, site.name, at)
    return site.model_copy(update={"plant": PlantSettings.model_validate_json(settings)}) if settings else None


def _power_key(site: SiteSettings) -> str:
    return Target(variable=Power.variable).key(site.name)
