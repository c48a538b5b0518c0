"""Support vector regression with a radial kernel."""

from collections.abc import Mapping
from typing import Any, ClassVar

from forecaster.core.arrays import Floats
from forecaster.models.published.regressors import Arrays, kernel_arrays, kernel_sum
from forecaster.models.published.tabular import TabularMember
from forecaster.search.space import Integer, Real, Space

_MOST_ITERATIONS = 300_000


class Svr(TabularMember):
    """`c` and `epsilon` are in standard deviations of the target, and `gamma` is over the inputs' total variance."""

    _predict_table = staticmethod(kernel_sum)

    def _fit_table(self, x: Floats, y: Floats, seed: int) -> Arrays:
        from sklearn.svm import SVR

        spread, gamma = float(y.std()) or 1.0, self.settings["gamma"] / (float(x.var(axis=0).sum()) or 1.0)
        cost, tube = self.settings["c"], self.settings["epsilon"]
        svr = SVR(C=cost, gamma=gamma, epsilon=tube, tol=0.01, max_iter=_MOST_ITERATIONS).fit(x, y / spread)
        return kernel_arrays(svr.support_vectors_, spread * svr.dual_coef_[0], gamma, spread * svr.intercept_[0])


class SvrGoa(Svr):
    """Alrashidi, Alrashidi and Rahman (2021): `keep` is their K, the number of Boruta's best inputs."""

    defaults: ClassVar[Mapping[str, Any]] = {"rows": 4000, "c": 1.0, "gamma": 0.2, "epsilon": 0.3, "keep": 20}
    space: ClassVar[Space] = {
        "c": Real(0.1, 30, log=True),
        "gamma": Real(0.02, 2, log=True),
        "keep": Integer(3, 50, log=True),
    }
    selector, tuner, trials = "boruta", "grasshopper", 20
    always_searched = True
