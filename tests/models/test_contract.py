"""What every member must do."""

import json
from dataclasses import replace

import numpy as np
import pytest

from forecaster.config.members import MEMBERS
from forecaster.core.clock import DAY, HOUR
from forecaster.core.forecast import LEVELS
from forecaster.core.horizon import HOURLY
from forecaster.features.build import IssueTimes, build
from forecaster.features.spec import choose_inputs
from forecaster.models import distribution
from forecaster.models.base import Options, OutOfTime, learnable
from forecaster.models.registry import FINE_TUNED, PRETRAINED, REFERENCES, member_class
from forecaster.search.space import point_at
from tests.support import weather
from tests.support.members import examples_by_horizon, planted

LEARNERS = [name for name in MEMBERS if name not in (*REFERENCES, PRETRAINED)]
SMALL = {"rows": 120, "trees": 8}
QUICK = Options(seed=5, device="cpu", work=0.02)


@pytest.fixture(autouse=True)
def always_fine_tuned(monkeypatch):
    """On so few examples it would otherwise stay as it was pretrained, and its learning would go untested."""
    for name in ("_LEAST_ROWS", "_NEARLY_A_YEAR"):
        monkeypatch.setattr(f"forecaster.models.pretrained.members.{name}", 1)
    monkeypatch.setattr("forecaster.models.pretrained.members._WORTHWHILE_STEPS", 0)


def small(name, **settings):
    kind = member_class(name)
    return kind({key: value for key, value in SMALL.items() if key in kind.defaults} | settings)


def some(horizon, count=400):
    rows = examples_by_horizon()[horizon]
    return rows.take(slice(None, None, 1 + len(rows) // count))


def assert_quantiles(quantiles, rows):
    assert quantiles.shape == (rows, len(LEVELS))
    assert np.isfinite(quantiles).all()
    assert (quantiles >= 0).all()
    assert (np.diff(quantiles, axis=1) >= 0).all()


def skill(member, later):
    usual = np.tile(np.quantile(later.outcome, LEVELS), (len(later), 1))
    loss = distribution.loss(member.predict(later.features), later.outcome).mean()
    return 1 - loss / distribution.loss(usual, later.outcome).mean()


@pytest.mark.parametrize("horizon", ["hourly", "daily", "monthly"])
@pytest.mark.parametrize("name", MEMBERS)
def test_serves_every_horizon_with_any_input_missing(name, horizon, hasty):
    rows = some(horizon)
    member, features = small(name).fit(rows, QUICK), rows.features
    assert np.isnan(features.matrix()).any()
    assert_quantiles(member.predict(features), len(rows))
    blank = replace(
        features, period_inputs=features.period_inputs * np.nan, issue_inputs=features.issue_inputs * np.nan
    )
    assert_quantiles(member.predict(blank), len(rows))
    assert_quantiles(member.predict(features.take(slice(0))), 0)


@pytest.mark.parametrize("name", MEMBERS)
def test_repeats_itself_when_fitted_again_loaded_or_asked_for_fewer_rows(name, hasty, tmp_path):
    rows = some("hourly")
    member = small(name).fit(rows, QUICK)
    quantiles = member.predict(rows.features)
    np.testing.assert_array_equal(small(name).fit(rows, QUICK).predict(rows.features), quantiles)
    np.testing.assert_allclose(member.predict(rows.features.take(slice(200, 203))), quantiles[200:203], atol=1e-4)

    member.save(tmp_path)
    np.testing.assert_array_equal(member_class(name).load(tmp_path).predict(rows.features), quantiles)
    assert {file.suffix for file in tmp_path.rglob("*") if file.is_file()} <= {".json", ".safetensors"}


@pytest.mark.parametrize("name", MEMBERS)
def test_survives_a_dozen_days_on_which_only_the_clear_sky_varied(name, hasty):
    rows = some("daily", 12)
    features = rows.features.only(rows.features.names if name in REFERENCES else ["clear_sky"])
    member = small(name).fit(replace(rows, features=features, outcome=rows.outcome * 0 + 0.5), QUICK)
    assert_quantiles(member.predict(rows.features), len(rows))


@pytest.mark.parametrize("name", LEARNERS)
def test_learns_a_planted_signal(name):
    earlier, later = planted()
    member = member_class(name)({"rows": 200} if name == "gaussian-process" else {})
    assert skill(member.fit(earlier, Options(device="cpu", work=0.5 if name == FINE_TUNED else 0.06)), later) > 0.4


@pytest.mark.parametrize("name", ["resnet-gru-lstm", "cnn-svr", "saelstm", "lstm", "gru", "bilstm"])
def test_sequence_members_learn_from_the_window(name):
    earlier, later = planted(in_window=True)
    assert skill(member_class(name)().fit(earlier, Options(device="cpu", work=0.08)), later) > 0.3


@pytest.mark.parametrize("name", LEARNERS)
def test_fits_at_the_corners_of_its_space(name, hasty):
    kind, rows = member_class(name), some("monthly", 40)
    assert kind.space
    for corner in (0, 1):
        point = json.loads(json.dumps(point_at(kind.space, [corner] * len(kind.space))))
        assert_quantiles(small(name, **point).fit(rows, QUICK).predict(rows.features), len(rows))


@pytest.mark.parametrize("name", LEARNERS)
def test_stops_at_its_deadline(name):
    with pytest.raises(OutOfTime):
        small(name).fit(some("daily"), replace(QUICK, deadline=0))


@pytest.mark.parametrize(("days", "seen"), [(200, False), (360, True)])
def test_inputs_that_follow_the_season_wait_for_a_year(days, seen):
    history = weather.history(days)
    until = weather.FIRST + days * DAY
    moments = IssueTimes.at(np.arange(weather.FIRST, until, 31 * HOUR))
    names = set(learnable(build(history, choose_inputs(history, until), moments, [HOURLY])[HOURLY]))
    seasonal = {"season_sin", "index_mean_30d", "relative_humidity", "nwp1:temp_air"}
    assert seasonal & names == (seasonal if seen else set())
    assert {"index_1h_ago", "relative_humidity_anomaly", "nwp1:temp_air_change"} <= names
