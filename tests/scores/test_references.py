import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from forecaster.scores.references import Cliper, ch_peen, persistence

NAN = np.nan


def test_persistence_carries_the_newest_value_through_the_night():
    np.testing.assert_array_equal(persistence(np.array([NAN, 0.5, NAN, NAN, 0.9])), [NAN, 0.5, 0.5, 0.5, 0.9])


def test_cliper_recovers_an_autoregression():
    index = 0.7 + lfilter([0.1], [1, -0.8], np.random.default_rng(0).normal(size=50_000))
    cliper = Cliper.fit(index, 3)
    predicted = cliper.predict(np.array([1.0, 1.0, NAN]), np.array([1, 3, 1]))
    assert predicted == pytest.approx([0.7 + 0.3 * 0.8, 0.7 + 0.3 * 0.8**3, 0.7], abs=0.01)


def test_cliper_weights_span_nights_as_pandas_computes_them():
    index = pd.Series(lfilter([1], [1, -0.9], np.random.default_rng(1).normal(size=2400)))
    index[index.index % 24 > 11] = NAN
    expected = [index.corr(index.ffill().shift(lag)) for lag in range(31)]
    assert Cliper.fit(index.to_numpy(), 30).weights == pytest.approx(expected)


@pytest.mark.filterwarnings("error")
def test_cliper_with_little_history_is_climatology_and_with_none_is_nan():
    assert Cliper.fit(np.array([0.5]), 4).predict(np.array([0.9]), np.array([4])) == [0.5]
    assert np.isnan(Cliper.fit(np.empty(0), 4).predict(np.array([0.9]), np.array([4])))


def test_ch_peen_is_the_history_of_each_slot():
    index, slot = np.array([0.2, 1.0, NAN, 0.4, 0.8, NAN]), np.arange(6) % 3
    assert ch_peen(index, slot, 3, [0, 0.5, 1]) == pytest.approx(
        np.array([[0.2, 0.3, 0.4], [0.8, 0.9, 1], [0.2, 0.6, 1]])
    )
    assert np.isnan(ch_peen(np.full(6, NAN), slot, 3, [0.5])).all()
