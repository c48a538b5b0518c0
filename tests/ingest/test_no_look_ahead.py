"""What History says was known by a time depends only on the rows that had arrived by then."""

import tempfile

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from forecaster.core.clock import DAY, HOUR, MINUTE
from forecaster.ingest.history import load_history
from forecaster.store.observations import flag_counts
from tests.support.feeds import JUNE, cloudy, contents, farm, feed, history_of, rows, scratch_store

seeds = st.integers(0, 2**32)
STEPS = [(10, 10), (10, 60), (30, 0), (60, 60), (60, 60), (60, 0), (180, 180), (180, 0), (360, 360), (1440, 1440)]
DAYS = 6


def unruly_rows(random):
    """Rows whose step and phase change, with jitter, outages, blanks and faults."""
    stretches = []
    for first in JUNE + np.arange(0, DAYS * DAY, 2 * DAY):
        every, length = np.array(STEPS[random.integers(len(STEPS))]) * MINUTE
        offset = random.choice([0, 0, 2, 10, 30, 50]) * MINUTE
        frame = rows(first + offset, first + 2 * DAY + offset, every, length)
        frame[["start", "end"]] += random.choice([0, 0, 400]) * random.integers(2, size=(len(frame), 1))
        stretches.append(frame)
    frame = cloudy(pd.concat(stretches, ignore_index=True), random).drop_duplicates(["start", "end"])
    frame["temp_air"] = random.normal(0, 8, len(frame))

    def spell():
        begins = JUNE + random.integers(DAYS * DAY)
        return frame["end"].between(begins, begins + random.integers(14 * HOUR))

    frame.loc[spell(), "ghi"] = random.choice([0.0, 90.0, 2000.0])
    frame.loc[random.random(len(frame)) < 0.1, "ghi"] = np.nan
    return frame[~spell() & ~spell()]


def situation(seed):
    """Return a site with a sensor, a second source and a weather model, their rows, and when each row arrives."""
    random = np.random.default_rng(seed)
    first, second = random.choice(["0s", "0s", "20m", "5h"], 2)
    site = farm(
        {"name": "first", "delay": first},
        {"name": "second", "delay": second, "backup": bool(random.integers(3))},
        {"name": "model", "delay": "8h"},
    )
    runs = [cloudy(rows(t, t + DAY, 3 * HOUR, run_time=t), random) for t in range(JUNE, JUNE + DAYS * DAY, DAY)]
    frames = [unruly_rows(random), unruly_rows(random), pd.concat(runs, ignore_index=True)]
    arrivals = [frame.get("run_time", frame["end"]) + s.delay for frame, s in zip(frames, site.sources, strict=True)]
    return site, frames, arrivals, random


@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(seeds)
def test_rows_that_arrive_later_change_nothing_that_was_known(seed):
    site, frames, arrivals, random = situation(seed)
    whole = history_of(site, *frames)
    for time in JUNE + DAY + random.integers(5 * 24 * 6, size=2) * 10 * MINUTE:
        arrived = [frame[arrival <= time] for frame, arrival in zip(frames, arrivals, strict=True)]
        others = [unruly_rows(random), unruly_rows(random), cloudy(frames[2], 1)]
        changed = [
            pd.concat([old, other[other.get("run_time", other["end"]) + source.delay > time]])
            for old, other, source in zip(arrived, others, site.sources, strict=True)
        ]
        expected = contents(whole, time)
        assert expected
        assert contents(history_of(site, *arrived), time) == expected
        assert contents(history_of(site, *changed), time) == expected


@settings(derandomize=True, deadline=None, max_examples=5, database=None)
@given(seeds)
def test_ingesting_hour_by_hour_equals_ingesting_at_once(seed):
    site, frames, arrivals, random = situation(seed)
    hours = JUNE + random.integers(DAYS * 24 - 16) * HOUR + HOUR * np.arange(16)
    with tempfile.TemporaryDirectory() as folder, scratch_store(folder) as store:
        for time in [*hours, JUNE + (DAYS + 2) * DAY]:
            feed(store, site, *(frame[arrival <= time] for frame, arrival in zip(frames, arrivals, strict=True)))
        whole = contents(history_of(site, *frames))
        assert contents(load_history(store, site)) == whole
        since = JUNE + 4 * DAY
        recent = {key: value for key, value in whole.items() if key[0] == "hourly" and key[2] >= since}
        assert {k: v for k, v in contents(load_history(store, site, since)).items() if k[0] == "hourly"} == recent


@settings(derandomize=True, deadline=None, max_examples=5, database=None)
@given(seeds)
def test_the_order_in_which_files_come_does_not_matter(seed):
    site, frames, _, random = situation(seed)
    with tempfile.TemporaryDirectory() as folder, scratch_store(folder) as store:
        for file in random.permutation(5):
            feed(store, site, *({str(file): frame[frame["end"] // (7 * HOUR) % 5 == file]} for frame in frames))
        assert contents(load_history(store, site)) == contents(history_of(site, *frames))


def test_flags_that_learn_from_months_of_history_are_causal_too(tmp_path):
    site, frame = farm(), cloudy(rows(JUNE - 200 * DAY, JUNE + 100 * DAY))
    frame.loc[(frame["start"] % (9 * DAY) == 12 * HOUR) & (frame["start"] > JUNE), "ghi"] = 0
    whole = history_of(site, frame)
    with scratch_store(tmp_path) as store:
        # A bad first month, corrected last, must be forgotten by every fit that learnt from it.
        early = frame["end"] < JUNE - 170 * DAY
        feed(store, site, {"early": frame[early].assign(ghi=lambda f: f["ghi"].mask(f.index % 5 == 0, 0))})
        for time in (JUNE + 10 * DAY, JUNE + 75 * DAY + 13 * HOUR, JUNE + 100 * DAY):
            feed(store, site, {"rest": frame[~early & (frame["end"] <= time)]})
            assert contents(history_of(site, frame[frame["end"] <= time])) == contents(whole, time)
        feed(store, site, {"early": frame[early]})
        assert flag_counts(store, "farm", JUNE)["anomaly"] >= 8
        assert contents(load_history(store, site)) == contents(whole)


def test_a_site_was_daily_only_until_its_hours_began(tmp_path):
    site = farm({"name": "days"}, {"name": "hours"})
    midnight = JUNE - 2 * HOUR
    with scratch_store(tmp_path) as store:
        feed(store, site, rows(midnight, midnight + 30 * DAY, DAY), rows(JUNE + 20 * DAY, JUNE + 22 * DAY))
        days = (10, 20, 21, 200)
        found = [load_history(store, site, JUNE + (day - 100) * DAY, JUNE + day * DAY).daily_only for day in days]
    assert found == [True, True, False, False]
