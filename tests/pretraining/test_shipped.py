"""The model that ships, at sites that have no model of their own."""

from dataclasses import replace

import numpy as np
import pytest

from forecaster.config.training import TrainingSettings
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.forecast import QUANTILES
from forecaster.core.history import History
from forecaster.core.site import Site
from forecaster.core.step import QUARTERS
from forecaster.ensemble.drafting import draft
from forecaster.ensemble.forecasting import finish
from forecaster.ensemble.model import Model, with_pretrained
from forecaster.features.truth import observed
from forecaster.lifecycle.challenge import pack, unpack
from forecaster.lifecycle.holdout import judge
from forecaster.models.pretrained import weights
from forecaster.scores.probabilistic import crps
from forecaster.training.train import train
from tests.support.weather import CHICAGO, FIRST, history, keeping


def forecast(seen, times, model=None):
    model, times = model or Model.pretrained(seen.site, with_pretrained(None)), np.array(times)
    return finish(model, seen, draft(model, seen, times, times))


def loss(whole, table):
    table = table.query("horizon == 'hourly' and clear_sky > 30")
    return np.nanmean(crps(table[list(QUANTILES)].to_numpy(), observed(whole, table, 2**40)))


def test_it_is_small():
    assert weights.SHIPPED.stat().st_size < 3_000_000


@pytest.mark.parametrize("latitude", [78.2, 68.0, 41.9, 0.0, -33.9, -77.8])
@pytest.mark.parametrize("day", ["2023-01-20", "2023-06-21"])
def test_it_serves_every_horizon_anywhere_with_no_data_at_all(latitude, day):
    nothing = History(Site("new", latitude, 15.0, 0, "UTC"), resolution=QUARTERS)
    table = forecast(nothing, [parse_time(day) + 9 * HOUR])
    assert set(table["horizon"]) == {"15min", "hourly", "daily", "monthly"}
    assert set(table["method"]) == {"fallback-pretrained"}
    assert (np.diff(table[list(QUANTILES)].to_numpy(), prepend=0) >= 0).all()
    assert (table["q99"][table["clear_sky"] == 0] < 2).all()
    days = table.query("horizon == 'daily' and clear_sky > 0.05")
    assert (days["mean"] / days["clear_sky"]).between(0.3, 1.6).all()


def test_it_beats_the_reference_forecasts_in_a_sites_first_days_and_reads_a_weather_model_at_once():
    whole, times = history(14, first=FIRST + 120 * DAY), FIRST + 122 * DAY + 5 * HOUR * np.arange(45)
    with_nwp, without = (loss(whole, forecast(seen, times)) for seen in (whole, replace(whole, nwp={})))
    assert with_nwp < 0.9 * without
    assert with_nwp < loss(whole, forecast(whole, times, Model(CHICAGO)))


def test_it_takes_out_a_weather_models_bias():
    whole, times = history(30, first=FIRST + 120 * DAY), FIRST + 140 * DAY + 7 * HOUR * np.arange(25)
    runs = whole.nwp["model"]
    bright = replace(whole, nwp={"model": replace(runs, values={"ghi": 1.25 * runs.values["ghi"]})})
    usual, biased = (
        forecast(seen, times).query("horizon == 'hourly' and step > 6")["mean"] for seen in (whole, bright)
    )
    assert biased.mean() == pytest.approx(usual.mean(), rel=0.06)


def test_inputs_that_begin_later_change_no_earlier_forecast():
    whole, now = history(12, first=FIRST + 120 * DAY), FIRST + 125 * DAY + 17 * HOUR
    later = keeping(whole, modelled=lambda runs: runs.run_time > now)
    station = keeping(history(12, replace(CHICAGO, longitude=-88.0), FIRST + 120 * DAY), lambda own: own.start > now)
    alone, joined = forecast(replace(whole, nwp={}), [now]), forecast(replace(later, neighbours=(station,)), [now])
    np.testing.assert_allclose(joined[list(QUANTILES)], alone[list(QUANTILES)], atol=0.011)


def test_a_sites_model_starts_from_it_shares_its_copy_and_must_not_fall_behind_it():
    whole, now = history(40, first=FIRST + 120 * DAY), FIRST + 158 * DAY
    model = train(whole, now, TrainingSettings(device="cpu"), "quick")
    assert {"pretrained", "fine-tuned"} <= model.members["hourly"].keys()
    one, other = (unpack(pack(model)).members["hourly"]["pretrained"].parts[0] for _ in range(2))
    assert one is other is weights.read(None)[0]
    assert judge(model, None, whole, now).promote

    verdict = judge(replace(model, corrections=model.corrections + 0.3), None, whole, now)
    assert not verdict.promote
    assert "against the pretrained model's" in verdict.reason
