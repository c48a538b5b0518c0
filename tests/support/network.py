"""A made-up network under clouds that cross it from the west, at 30 km/h."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from forecaster.core import sun
from forecaster.core.calendar import to_datetimes
from forecaster.core.clock import HOUR
from forecaster.core.history import History, Series
from tests.support.weather import CHICAGO, FIRST

PLACES = {"west": (-30, 0), "far-west": (-60, 3), "east": (30, 0), "north": (0, 25), "south": (0, -25)}
"""Km east and north of the site."""


def place(name):
    east, north = PLACES[name]
    return replace(CHICAGO, name=name, latitude=round(41.9 + north / 111.2, 4), longitude=round(-87.6 + east / 82.8, 4))


def network(days, first=FIRST, memory=0.6):
    random = np.random.default_rng(2)
    start = first + HOUR * np.arange(days * 24)
    cloud = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=len(start) + 8))

    def station(site, hours_ahead):
        own = cloud[4 + hours_ahead :][: len(start)] + 0.05 * random.normal(size=len(start))
        ghi = sun.hourly(site, first, len(start)).ghi_clear * (0.2 + 0.85 / (1 + np.exp(1.5 * own - 0.8)))
        values = {"ghi": ghi.round(1), "relative_humidity": (60 + 8 * own).round(1)}
        values |= {
            "wind_speed": random.gamma(16, 0.2, len(start)),
            "wind_direction": random.normal(240, 15, len(start)),
        }
        return History(site, {"hourly": {name: Series(start, value, start + HOUR) for name, value in values.items()}})

    others = tuple(station(place(name), -east // 30) for name, (east, _) in PLACES.items())
    return replace(station(CHICAGO, 0), neighbours=others)


def changed(station, gain=1.0, since=0, until=np.inf, delay=0):
    """Return a station whose radiation has another gain from `since`, and that is silent from `until`."""
    hourly = {}
    for name, series in station.hourly.items():
        kept, value = series.start < until, series.value * np.where((series.start >= since) & (name == "ghi"), gain, 1)
        hourly[name] = Series(series.start[kept], value[kept], series.available_at[kept] + delay, delay)
    return replace(station, series={"hourly": hourly})


def write_rows(file, station, until=np.inf):
    ends = station.hourly["ghi"].start + HOUR
    rows = pd.DataFrame({"time": to_datetimes(ends), **{name: s.value for name, s in station.hourly.items()}})
    rows[ends <= until].to_csv(file, index=False)


def block(name, called=None, **source):
    keys = "".join(f', {key} = "{value}"' for key, value in ({"path": f"{name}.csv", "label": "end"} | source).items())
    site = place(name)
    return (
        f'[[sites.neighbours]]\nname = "{called or name}"\nlatitude = {site.latitude}\nlongitude = {site.longitude}\n'
        f'elevation = 180\nsources = [{{ kind = "table"{keys} }}]\n'
    )
