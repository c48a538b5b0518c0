import numpy as np
import pandas as pd
import pytest

from forecaster.core import sun
from forecaster.core.calendar import to_seconds
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.site import Site
from forecaster.ingest.quality.autoencoder import anomalies

SINCE = parse_time("2019-01-01")


@pytest.fixture(scope="module")
def daylight(data):
    """The start and the clear-sky index of two years of real hours with a high sun."""
    frame = pd.read_csv(data / "benchmarks/bondville/observed.csv", parse_dates=["time"])[8760 : 3 * 8760]
    end = to_seconds(frame["time"])
    clear = sun.over(Site("bondville", 40.05192, -88.37309, 230, "UTC"), end - HOUR, end).ghi_clear
    return end[clear > 150] - HOUR, frame["ghi"].to_numpy()[clear > 150] / clear[clear > 150]


def test_real_cloud_edges_are_left_alone(daylight):
    start, index = daylight
    flagged, judged = anomalies(start, index, SINCE), start >= SINCE
    edges = judged & (np.abs(np.diff(index, prepend=0)) > 0.3)
    assert flagged[judged].mean() < 0.01
    assert edges.sum() > 100
    assert flagged[edges].mean() < 0.05


@pytest.mark.parametrize("fault", [0.0, 3.0])
def test_planted_faults_are_found(daylight, fault):
    start, index = daylight
    planted = np.flatnonzero(start >= SINCE)[100::200]
    index = index.copy()
    index[planted] = fault
    assert anomalies(start, index, SINCE)[planted].mean() > 0.7


def test_it_says_nothing_until_it_has_seen_enough(daylight):
    start, index = (column[daylight[0] > SINCE + 330 * DAY] for column in daylight)
    assert not anomalies(start, np.where(np.arange(len(index)) % 50, index, 0), SINCE).any()
