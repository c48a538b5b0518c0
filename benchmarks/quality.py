"""Measure the flags on real hours: how many clean ones they take, and how many planted faults they find.

    python benchmarks/quality.py SITE_FOLDER... [--years-back N]

Each folder holds a `site.toml`. Its last year of data is judged, or an earlier one, which is how thresholds are chosen.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from forecaster.config import load_config
from forecaster.config.quality import Check, QualitySettings
from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR
from forecaster.ingest.history import load_history
from forecaster.ingest.quality import autoencoder, checks
from forecaster.ingest.quality.entries import Flag, make_entries
from forecaster.ingest.read import ingest
from forecaster.store.database import Store

YEAR = 366 * DAY
DAYTIME = np.cos(np.radians(85))
FAULTS_A_YEAR = 12
ROUNDS = 4
# The hours that each lasts, and what it makes of the true values.
FAULTS = {
    "spike of 300-700 W/m²": (1, lambda true, random: true + random.uniform(300, 700)),
    "dropout to 0 for 1 h": (1, lambda true, random: true * 0),
    "dropout to 0 for 4 h": (4, lambda true, random: true * 0),
    "gain of 1.6 for 4 h": (4, lambda true, random: true * 1.6),
    "gain of 0.5 for 4 h": (4, lambda true, random: true * 0.5),
    "noise of 0-1200 W/m² for 4 h": (4, lambda true, random: random.uniform(0, 1200, len(true))),
    "stuck for 4 h": (4, lambda true, random: np.full(len(true), true[0])),
}


def measurements(folder):
    site = load_config(folder / "site.toml").sites[0]
    site = site.model_copy(update={"quality": QualitySettings(ignore=Check.__args__)})
    with tempfile.TemporaryDirectory() as state, Store(Path(state)) as store:
        ingest(store, site, int(time.time()))
        return site.site, load_history(store, site).hourly


def flagged(site, hourly, ghi, since):
    """Return which hours the autoencoder flags when it works alone, and which any flag does."""
    series = {name: (hourly[name].start, hourly[name].value) for name in {"temp_air"} & set(hourly)}
    series["ghi"] = start, _ = hourly["ghi"].start, ghi
    entries = {name: make_entries(at, *[at + HOUR] * 3, value) for name, (at, value) in series.items()}
    checks.flag_hours(site, entries, since)
    clear = sun.over(site, start, start + HOUR).ghi_clear
    day = clear > checks.HIGH_SUN
    alone = np.zeros(len(start), bool)
    alone[day] = autoencoder.anomalies(start[day], ghi[day] / clear[day], since)
    return alone, entries["ghi"]["flags"] & sum(Flag) > 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--years-back", type=int, default=0)
    arguments = parser.parse_args()
    random = np.random.default_rng(0)
    found = {name: [] for name in FAULTS}
    print("| Site | Daytime hours | Autoencoder | All flags |\n|---|---|---|---|")
    for folder in arguments.folders:
        site, hourly = measurements(folder)
        start, true = hourly["ghi"].start, hourly["ghi"].value
        since = start[-1] - (arguments.years_back + 1) * YEAR
        judged = (start >= since) & (start < since + YEAR)
        sky = sun.over(site, start, start + HOUR)
        daytime = judged & (sky.cos_zenith > DAYTIME)
        alone, together = flagged(site, hourly, true, since)
        print(f"| {site.name} | {daytime.sum():,} | {alone[daytime].mean():.2%} | {together[daytime].mean():.2%} |")
        for name, (hours, spoil) in list(FAULTS.items()) * ROUNDS:
            last = np.minimum(np.arange(len(start)) + hours - 1, len(start) - 1)
            bright = judged & (sky.ghi_clear > checks.HIGH_SUN)
            places = np.flatnonzero(bright & bright[last] & (start[last] - start == (hours - 1) * HOUR))
            planted = [slice(at, at + hours) for at in map(random.choice, np.array_split(places, FAULTS_A_YEAR))]
            ghi = true.copy()
            for fault in planted:
                ghi[fault] = spoil(true[fault], random)
            flags = flagged(site, hourly, ghi, since)
            found[name] += [[each[fault].any() for each in flags] for fault in planted]
    print("\n| Planted fault | Planted | Autoencoder | All flags |\n|---|---|---|---|")
    for name, outcomes in found.items():
        alone, together = np.mean(outcomes, axis=0)
        print(f"| {name} | {len(outcomes)} | {alone:.0%} | {together:.0%} |")


if __name__ == "__main__":
    main()
