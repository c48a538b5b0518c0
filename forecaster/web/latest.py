import pandas as pd

from forecaster.core.clock import DAY, HOUR
from forecaster.core.horizon import MONTHLY
from forecaster.store import forecasts
from forecaster.store.database import Store


def latest_forecast(store: Store, site_name: str, now: int) -> pd.DataFrame:
    """Return the newest issue, with the months from the first issue of its day; no rows if nothing was issued."""
    # An issue that lies ahead was made while the clock was wrong.
    issued = forecasts.latest_issue(store, site_name, before=now + 1)
    if issued is None:
        return forecasts.load(store, site_name, issued=(now, now))
    newest = forecasts.load(store, site_name, issued=(issued, issued))
    months = forecasts.load(store, site_name, issued=(issued - DAY - HOUR, issued), horizon=MONTHLY.name)
    parts = [newest[newest["horizon"] != MONTHLY.name], months[months["issued"] == months["issued"].max()]]
    return pd.concat(parts, ignore_index=True)
