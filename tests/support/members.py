"""Invented weather for members to learn from."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.signal import lfilter

from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.history import History, Series
from forecaster.core.horizon import HORIZONS
from forecaster.core.site import Site
from forecaster.features.examples import examples, training_issue_times
from forecaster.features.spec import choose_inputs
from forecaster.features.table import Examples

SITE = Site("plain", 40.0, 0.0, 100.0, "UTC")
START = parse_time("2021-01-01")
ONE_NETWORK = {"members": ["memd-network"], "recipes": [{"member": "memd-network", "settings": {"copies": 2}}]}
"""Training settings for the standard network, at a third of its cost. Beside the pretrained model, a short history
would give it no weight."""


def measured(start, values, step):
    present = ~np.isnan(values)
    return Series(start[present], values[present].astype(np.float32), start[present] + step)


def hourly_history(days):
    """Cloud that lasts for some hours, and humidity that follows it. More days leave the earlier ones as they were."""
    hours = days * 24
    cloud = lfilter([0.3], [1, -0.95], np.random.default_rng(1).normal(size=hours))
    start = START + HOUR * np.arange(hours)
    ghi = sun.hourly(SITE, START, hours).ghi_clear * (0.65 - 0.25 * cloud).clip(0.1, 1.05)
    humidity = 60 + 10 * cloud + np.random.default_rng(2).normal(size=hours)
    return History(
        SITE, {"hourly": {"ghi": measured(start, ghi, HOUR), "relative_humidity": measured(start, humidity, HOUR)}}
    )


def daily_weather(days):
    """Return each day's start, and its variables. Humidity tells the day's clear-sky index, and wind a little of it."""
    random = np.random.default_rng(3)
    cloud = random.normal(size=days) + np.repeat(random.normal(size=days), 45)[:days] / 2
    clear = sun.hourly(SITE, START, days * 24).ghi_clear.reshape(days, 24).mean(axis=1)
    return START + DAY * np.arange(days), {
        "ghi": clear * (0.6 - 0.14 * cloud + 0.03 * random.normal(size=days)).clip(0.05, 1.1),
        "relative_humidity": 55 + 8 * cloud,
        "wind_speed": 8 + cloud + 1.5 * random.normal(size=days),
        "temp_air": 15 + 3 * random.normal(size=days),
    }


def daily_history(start, variables):
    daily = {name: measured(start, values, DAY) for name, values in variables.items()}
    return History(SITE, {"daily": daily}, daily_only=True)


@cache
def examples_by_horizon():
    history, until = hourly_history(200), START + 200 * DAY
    issue_times = training_issue_times(history, START, until)
    issue_times = issue_times.take(np.arange(0, len(issue_times.issued), 7))
    built = examples(history, choose_inputs(history, until), issue_times, HORIZONS.values(), until)
    return {horizon.name: rows for horizon, rows in built.items()}


def planted(in_window=False):
    """Return earlier and later examples whose target follows one input of four, or the window's newest sample."""
    features, random = examples_by_horizon()["hourly"].features, np.random.default_rng(4)
    features = features.take(np.sort(random.permutation(len(features))[:1800])).only([])
    each, local = np.arange(len(features)), random.normal(size=(len(features), 4)).astype(np.float32)
    modes = random.normal(size=(len(features), 8, 1, 1)).astype(np.float32)
    signal = modes[:, -1, 0, 0] if in_window else local[:, 2]
    target = (0.6 + 0.3 * np.tanh(signal) + 0.03 * random.normal(size=len(features))).astype(np.float32)
    features = replace(
        features, period_inputs=local, period_names=("a", "b", "nwp1:index", "d"), modes=modes, window=each
    )
    rows = Examples(features, target)
    return rows.take(slice(1400)), rows.take(slice(1400, None))
