"""Plant power against the measured power of NREL's SERF East array (PVDAQ system 50), as pvanalytics ships it.

python benchmarks/plant.py [EFFORT]; the DC rating and the temperatures come from 2012, and 2013 is scored.
"""

import logging
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from forecaster.backtesting.run import Plan, backtest
from forecaster.config import Config, SiteSettings
from forecaster.core import sun
from forecaster.core.calendar import day_start, local_day, to_seconds
from forecaster.core.clock import HOUR, parse_time
from forecaster.core.forecast import QUANTILES
from forecaster.core.horizon import DAILY, HORIZONS
from forecaster.core.logs import configure_logging
from forecaster.demo import shipped_meter, shipped_weather
from forecaster.features.truth import observed
from forecaster.plant.chain import ac_power
from forecaster.plant.power import power_forecasts
from forecaster.scores import point, probabilistic

ZONE = "America/Denver"
PLACE = {"name": "serf-east", "latitude": 39.742, "longitude": -105.1727, "elevation": 1800, "timezone": ZONE}
PLANT = {"tilt": 45, "azimuth": 158, "ac_kw": 3.4}


def outcomes(site: SiteSettings, kw: pd.Series) -> dict[str, pd.Series]:
    """Return the kW of whole daylight hours and the kWh of whole days, by their start."""
    quarters = (kw + kw.shift(-1)) / 2
    hours = quarters.resample("h").sum(min_count=4) / 4
    start = to_seconds(hours.index)
    daylight = sun.over(site.site, start + HOUR // 2, start + HOUR // 2).cos_zenith > np.cos(np.radians(85))
    hours = hours.set_axis(start)
    days = hours.where(daylight, hours.fillna(0)).groupby(day_start(local_day(start, ZONE), ZONE)).sum(skipna=False)
    return {"hourly": hours[daylight].dropna(), "daily": days.dropna()}


def fitted_plant(weather: pd.DataFrame, kw: pd.Series) -> dict:
    """The rating is not shipped, so choose the one that gives the year's energy under the default losses."""
    year = weather.assign(kw=kw).loc["2012"].dropna()
    daytime = year["temp_air"][year["ghi"] > 100]
    plant = PLANT | {"dc_kw": 3.5, "temp_air": daytime.groupby(daytime.index.month).mean().round().tolist()}
    for _ in range(3):
        site = SiteSettings(**PLACE, plant=plant)
        modelled = ac_power(site.site, site.plant, to_seconds(year.index), year["ghi"].to_numpy(float))
        plant["dc_kw"] = round(plant["dc_kw"] * float(year["kw"].sum() / modelled.sum()), 2)
    return plant


def show(title: str, rows: pd.DataFrame, truth: pd.Series) -> None:
    rows = rows[rows["start"].isin(truth.index)]
    seen, mean = truth[rows["start"]].to_numpy(), rows["mean"].to_numpy()
    crps = probabilistic.crps(rows[list(QUANTILES)].to_numpy(), seen).mean()
    covered = probabilistic.picp(rows["q05"].to_numpy(), rows["q95"].to_numpy(), seen)
    shares = (point.relative_bias(mean, seen), point.relative_mae(mean, seen), point.relative_rmse(mean, seen))
    cells = [f"{share:.1%}" for share in (*shares, crps / seen.mean(), covered)]
    print(f"| {title} | {len(rows):,} | {seen.mean():.2f} | {' | '.join(cells)} |")


def main(effort: str) -> None:
    configure_logging(logging.ERROR)
    weather, kw = shipped_weather(), shipped_meter().asfreq("15min")
    plant = fitted_plant(weather, kw)
    print(plant)
    with TemporaryDirectory() as folder:
        weather.to_csv(Path(folder) / "weather.csv")
        sources = [{"kind": "table", "path": "weather.csv", "label": "instant"}]
        settings = {"sites": [PLACE | {"plant": plant, "sources": sources}]}
        config = Config.model_validate(settings, context={"folder": Path(folder)})
        plan = Plan(parse_time("2013-01-01"), parse_time("2013-12-29"), effort, issue_hours=range(0, 24, 3))
        (evidence,) = backtest(config, config.sites, plan)
    site, table = config.sites[0], evidence.forecasts
    truth = outcomes(site, kw)

    print("| Radiation | Cases | Mean | Bias | MAE | RMSE | CRPS | 90% covers |\n|---|---|---|---|---|---|---|---|")
    for name in truth:
        periods = table[table["horizon"] == name].drop_duplicates("start")
        ghi = observed(evidence.history, periods, 2**40)
        known = periods.assign(**dict.fromkeys(QUANTILES, ghi))[~np.isnan(ghi)]
        show(f"known, {name}", power_forecasts(site, known), truth[name])
        first = 1
        for leads, last in HORIZONS[name].lead_groups:
            if (name, leads) != (DAILY.name, "today"):
                rows = table[(table["horizon"] == name) & table["step"].between(first, last)]
                show(f"forecast, {leads}", power_forecasts(site, rows), truth[name])
            first = last + 1


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "quick")
