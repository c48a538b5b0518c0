import numpy as np
import pytest

from forecaster.core.clock import DAY, parse_time
from forecaster.sources.hints import Hints
from forecaster.sources.services import giovanni
from tests.support.providers import at


def test_months(data):
    found = giovanni.read_file(data / "formats/giovanni/MOD08_M3_aod_tehran.csv", Hints())
    february = at(found, "aod550", "2000-03-01")
    assert (february.start, february.aod550) == (parse_time("2000-02-01"), pytest.approx(0.262))
    assert len(found[0].frame) == 301


def test_days_and_their_fill_value(data):
    [rows] = giovanni.read_file(data / "formats/giovanni/MOD08_D3_aod_wuhan.csv", Hints())
    assert at([rows], "aod550", "2002-01-02").aod550 == pytest.approx(0.71)
    assert set(rows.frame["end"] - rows.frame["start"]) == {DAY}
    assert np.isnan(rows.frame["aod550"].iloc[-1])
    assert rows.frame["aod550"].min() > -0.1


def test_another_product_has_its_own_fill_value_step_and_name():
    rows = giovanni.parse(
        "x",
        "Fill Value (mean_M2T1NXRAD_5_12_4_SWGDN):, 1e+15\n\ntime, mean_M2T1NXRAD_5_12_4_SWGDN\n"
        "2020-01-01 00:00:00,5\n2020-01-01 01:00:00,9.99999987e+14\n2020-01-32 02:00:00,7\n",
    )
    np.testing.assert_array_equal(rows.frame["giovanni_m2t1nxrad_5_12_4_swgdn"], [5, np.nan])
    assert (set(rows.frame["end"] - rows.frame["start"]), rows.rejected) == ({3600}, 1)
