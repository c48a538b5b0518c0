from dataclasses import replace

import numpy as np
import pytest

from forecaster.core.clock import DAY
from forecaster.core.horizon import HOURLY, MONTHLY
from forecaster.ensemble.calibration import correct, fit_corrections
from forecaster.ensemble.choice import Choice, choice_for, choose
from forecaster.ensemble.groups import Group, bins_of, groups_of
from forecaster.features.build import IssueTimes
from forecaster.features.examples import examples
from forecaster.features.spec import FeatureSpec
from forecaster.features.table import Examples
from forecaster.models.distribution import Z
from tests.support.weather import FIRST, history

NEXT_HOUR, TOMORROW = Group(0, True, False), Group(3, True, False)


@pytest.fixture(scope="module")
def features():
    until = FIRST + 150 * DAY
    rows = examples(history(150, nwp=False), FeatureSpec(), IssueTimes.hourly(FIRST, until), [HOURLY], until)
    return rows[HOURLY].features


def around(middle, deviation):
    return middle[:, None] + deviation * Z


def test_each_lead_gets_the_member_that_is_good_at_it(features):
    target = np.random.default_rng(0).normal(0.7, 0.15, len(features))
    flat, near = np.full(len(features), 0.7), features.periods.step == 1
    predictions = {
        "climatology": around(flat, 0.15),
        "near": around(np.where(near, target, 0.2), 0.02),
        "far": around(np.where(near, 0.2, target), 0.02),
    }
    choices = choose(Examples(features, target), predictions)
    assert choices[NEXT_HOUR.number].weights == {"near": 1}
    assert choices[TOMORROW.number].weights == {"far": 1}
    assert "below climatology's" in choices[TOMORROW.number].reason


def test_members_with_opposite_errors_are_blended_and_one_that_knows_nothing_is_not(features):
    random = np.random.default_rng(0)
    target, error = random.normal(0.7, 0.15, len(features)), random.normal(0, 0.05, len(features))
    usual = {"climatology": around(np.full(len(features), 0.7), 0.15)}
    pair = {"high": around(target + error, 0.01), "low": around(target - error, 0.01)}
    assert choose(Examples(features, target), usual | pair)[TOMORROW.number].weights == {"high": 0.5, "low": 0.5}
    ignorant = {"noise": around(0.7 + error, 0.15)}
    assert choose(Examples(features, target), usual | ignorant)[TOMORROW.number].weights["climatology"] > 0.9


@pytest.mark.parametrize(("days", "share"), [(12, 0.5), (108, 0.9)])
def test_without_evidence_members_get_more_of_an_hour_the_longer_the_record(features, days, share):
    features = features.take(features.periods.start < FIRST + days * DAY)
    target = np.random.default_rng(0).normal(0.7, 0.15, len(features))
    alike = dict.fromkeys(("climatology", "persistence", "a", "b"), around(np.full(len(features), 0.7), 0.15))
    weights = choose(Examples(features, target), alike)[TOMORROW.number].weights
    assert weights == pytest.approx({"persistence": 1 - share, "a": share / 2, "b": share / 2})


@pytest.mark.parametrize(
    ("days", "group", "share"),
    [(30, Group(3, True, True), 0.4), (10, Group(3, True, True), 0), (30, Group(1, True, True), 0), (30, TOMORROW, 0)],
)
def test_beside_the_pretrained_model_a_new_sites_members_start_where_a_weather_model_leads(
    features, days, group, share
):
    features = features.take(features.periods.start < FIRST + days * DAY)
    flat = np.full(len(features), 0.7)
    features = replace(features, periods=replace(features.periods, nwp=flat if group.nwp else flat * np.nan))
    target = np.random.default_rng(0).normal(0.7, 0.15, len(features))
    alike = dict.fromkeys(("climatology", "pretrained", "own"), around(flat, 0.15))
    assert choose(Examples(features, target), alike)[group.number].weights.get("own", 0) == pytest.approx(share)


@pytest.mark.parametrize(("days", "kept"), [(60, True), (120, False)])
def test_the_pretrained_model_loses_its_share_once_fine_tuning_has_long_outclassed_it(features, days, kept):
    features = features.take(features.periods.start < FIRST + days * DAY)
    # Only one day tells the two apart, which is too little evidence for weights that are fitted.
    target, flat = np.random.default_rng(0).normal(0.7, 0.02, len(features)), np.full(len(features), 0.7)
    off = np.where(features.periods.start // DAY == FIRST // DAY + 5, 0.0, flat)
    given = {"climatology": around(flat, 0.3), "pretrained": around(off, 0.02), "fine-tuned": around(flat, 0.02)}
    assert ("pretrained" in choose(Examples(features, target), given)[TOMORROW.number].weights) == kept


def test_after_a_year_of_validation_months_rest_on_the_sites_own_climate():
    until = FIRST + 400 * DAY
    times = IssueTimes.at(np.arange(FIRST, until, 3 * DAY))
    rows = examples(history(400, nwp=False), FeatureSpec(), times, [MONTHLY], until)[MONTHLY]
    given = {"climatology": around(rows.outcome, 0.05), "pretrained": around(rows.outcome + 0.05, 0.05)}
    assert [choice.weights for choice in choose(rows, given).values()] == [{"climatology": 1}] * 2


@pytest.mark.parametrize(("deviation", "widened"), [(0.01, False), (0.2, True)])
def test_a_few_months_may_widen_intervals_but_never_narrow_them(deviation, widened):
    until = FIRST + 400 * DAY
    issue_times = IssueTimes.at(np.arange(FIRST, until, 5 * 3600))
    months = examples(history(400, nwp=False), FeatureSpec(), issue_times, [MONTHLY], until)[MONTHLY].features
    quantiles = around(np.full(len(months), 0.7), 0.05)
    target = np.random.default_rng(0).normal(0.7, deviation, len(months))
    corrections = fit_corrections(Examples(months, target), quantiles, bins_of(groups_of(months), quantiles))
    assert corrections[:, -1].min() == 0
    assert (corrections[:, -1].max() > 0.5) == widened


def test_inputs_that_validation_never_saw_borrow_a_blend_or_fall_back():
    known = {TOMORROW.number: Choice({"network": 1.0}, "persistence", "")}
    assert choice_for(TOMORROW._replace(nwp=True), known).weights == pytest.approx({"network": 0.1, "nwp": 0.9})
    assert choice_for(TOMORROW._replace(sensor=False), known).weights == {"network": 1.0}
    assert choice_for(NEXT_HOUR, known).weights == {"persistence": 1.0}
    assert choice_for(Group(1, False, False), {}).weights == {"climatology": 1.0}


def test_calibration_mends_each_sky_by_itself(features):
    random = np.random.default_rng(0)
    middle = random.choice([0.4, 1.0], len(features))
    quantiles = around(middle, 0.05)

    def outcome():
        return middle + random.normal(size=len(features)) * np.where(middle < 0.5, 0.07, 0.035)

    cells = bins_of(groups_of(features), quantiles)
    corrected = correct(quantiles, cells, fit_corrections(Examples(features, outcome()), quantiles, cells))
    later = outcome()
    covered = (corrected[:, 1] <= later) & (later <= corrected[:, -2])
    assert covered[middle < 0.5].mean() == pytest.approx(0.9, abs=0.04)
    assert covered[middle > 0.5].mean() == pytest.approx(0.9, abs=0.04)
