import re

import pytest

from forecaster.config import Config
from forecaster.core.clock import HOUR
from forecaster.ingest.check import check_all
from forecaster.ingest.quality import meter_check
from tests.ingest.test_meter import mesa, metered, write

PLANT = {"dc_kw": 10000, "ac_kw": 9000, "tilt": 30}
TRACKER = {"dc_kw": 10000, "ac_kw": 9000, "mount": "single_axis"}


def said(stated, rows):
    return " ".join(remark.text for remark in meter_check.check(mesa(stated), [rows]) if remark.disagrees)


def month(plant=PLANT, step=HOUR):
    return metered(40, plant, step, "2024-09-20T06:00")


@pytest.mark.parametrize("sensor", [[], ["ghi"]], ids=["by the pyranometer", "by the clearest hours"])
@pytest.mark.parametrize(
    ("real", "words"),
    [
        (PLANT, "^$"),
        (TRACKER, 'mount = "single_axis" would fit'),
        (PLANT | {"azimuth": 120}, r"tilt = (25|30|35) and azimuth = (115|120|125) would"),
        (PLANT | {"dc_kw": 6000}, r"^[^.]*`dc_kw` of about (5[89]|6[0-3])\d\d would fit, in place of 10000$"),
        (PLANT | {"export_kw": 5500}, "^the meter levels off at 5500 kW, below the 9000 of `ac_kw`[^;]*limits..$"),
    ],
)
def test_what_would_fit_is_named(real, words, sensor):
    assert re.search(words, said(PLANT, month(real).drop(columns=sensor)))


@pytest.mark.parametrize(("factor", "unit"), [(1000, "W"), (0.001, "MW"), (0.25, "kWh"), (250, "Wh")])
def test_a_wrong_unit_is_named(factor, unit):
    rows = month(step=HOUR // 4)
    assert f'set `units` to {{ ac_power = "{unit}" }};' in said(PLANT, rows.assign(ac_power=rows["ac_power"] * factor))


def test_too_small_a_limit_is_named_and_a_curtailment_that_was_entered_is_not():
    rows = month()
    assert "above the 6000 of `export_kw`" in said(PLANT | {"export_kw": 6000}, rows)
    rows.loc[: 10 * 24, "ac_power"] = rows["ac_power"] / 3
    limit = {"from": "2024-09-20", "until": "2024-10-01", "availability": 0.33}
    (remark,) = meter_check.check(mesa(PLANT | {"limits": [limit]}), [rows])
    assert re.fullmatch("over 29 days, .* fits the plant, at (99|100|101)% of its stated size", remark.text)


def test_check_tells_of_a_counter_s_unit_but_leaves_a_wrong_sign_to_the_sun(tmp_path):
    rows = metered(3, PLANT)

    def results(**columns):
        site = mesa(PLANT, path=write(tmp_path / "a.csv", rows, **columns))
        config = Config(sites=[site], state_dir=tmp_path, training={"device": "cpu"})
        return [result.text for result in check_all(config, [site], 2**31) if result.outcome in ("warning", "next")]

    assert 'energy_counter = "Wh"' in results(energy_counter=rows["ac_power"].cumsum() * 250)[-1]
    assert [("negative" in text) for text in results(ac_power=-rows["ac_power"])] == [True, True]
