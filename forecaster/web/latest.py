import pandas as pd

from forecaster.core.clock import HOUR
from forecaster.core.horizon import HORIZONS
from forecaster.store import forecasts
from forecaster.store.database import Store


def latest_forecast(store: Store, site_name: str, now: int) -> pd.DataFrame:
    """Return each horizon's newest issue, unless it was left behind by the others; no rows if nothing was issued.

    The short issue of a quarter hour is followed by what its hour's issue says of the later periods.
    """
    # An issue that lies ahead was made while the clock was wrong.
    issued = forecasts.latest_issue(store, site_name, before=now + 1)
    if issued is None:
        return forecasts.load(store, site_name, issued=(now, now))
    parts = []
    for name, horizon in HORIZONS.items():
        every = (horizon.divides or horizon).every
        # A local day may have 25 hours.
        since = issued // every.seconds * every.seconds if every.intraday else issued - every.seconds - HOUR
        rows = forecasts.load(store, site_name, issued=(since, issued), horizon=name)
        newest = rows[rows["issued"] == rows["issued"].max()]
        later = rows[(rows["issued"] == since) & (rows["start"] >= newest["end"].max())]
        parts += [newest, later] if horizon.divides else [newest]
    return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
