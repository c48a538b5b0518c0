import lightgbm
import numpy as np
import pytest

from forecaster.models import forest


@pytest.mark.parametrize("signal", [1.0, 0.0], ids=["trees", "one leaf"])
def test_the_arrays_predict_what_lightgbm_does(signal):
    random = np.random.default_rng(0)
    x = random.normal(size=(2000, 5)).round(1).astype(np.float32)
    y = 0.5 + signal * (x[:, 0] * x[:, 1] + np.sin(x[:, 2]))
    x[:, 1:][random.random((2000, 4)) < 0.2] = np.nan
    y += signal * np.isnan(x[:, 3])
    booster = lightgbm.train({"verbosity": -1, "extra_trees": True}, lightgbm.Dataset(x, y), 30)
    x[::7, 0] = np.nan
    ours = forest.predict(forest.from_lightgbm(booster.model_to_string()), x)
    np.testing.assert_allclose(ours, booster.predict(x), atol=1e-5)
