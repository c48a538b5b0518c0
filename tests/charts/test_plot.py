import re

import numpy as np
import pytest

from forecaster.charts.fans import fan
from forecaster.charts.plot import Plot, round_ticks
from forecaster.charts.templates import amount, percent
from forecaster.core.clock import parse_time
from forecaster.core.site import Site
from tests.support.forecast_tables import table


@pytest.mark.parametrize(
    ("values", "labels"),
    [([0, 1130], "0 200 400 600 800 1,000 1,200"), ([-3, np.nan, 9], "−4 −2 0 2 4 6 8 10"), ([0, 0], "0 0.2")],
)
def test_ticks_are_round_and_enclose_the_values(values, labels):
    assert [tick.label for tick in round_ticks(values)] == labels.split()


def test_a_gap_breaks_a_line_rather_than_drawing_zero():
    plot = Plot((0, 4), (0, 10))
    plot.line(range(5), [0, 5, np.nan, 10, 5], "measured")
    assert 'd="M0,100 25,50M75,0 100,50"' in plot.render("")


def test_numbers_keep_three_figures_and_mark_what_is_missing():
    assert [amount(value) for value in (1234.5, 12.34, -0.001, None, np.nan)] == ["1,234", "12.3", "0.00", "–", "–"]
    assert percent(-0.123) == "−12.3%"


def test_days_are_marked_at_local_midnight_across_a_change_of_the_clocks():
    site = Site("adelaide", -34.9, 138.6, 50, "Australia/Adelaide")
    chart = fan(table(site, parse_time("2024-10-05T00:00"), ["hourly"]), site.timezone, "W/m²")
    midnights = [float(x) * 0.72 - 24 for x in re.findall(r'x="([\d.]+)%" y="100%">00:00', chart)]
    assert midnights == pytest.approx([-9.5, 14.5, 37.5], abs=0.01)
    assert re.findall(r'date"[^>]*>([^<]+)', chart) == ["Fri 04 Oct", "Sat 05 Oct", "Sun 06 Oct"]
