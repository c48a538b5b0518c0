"""That each method is the one it is named after."""

import numpy as np
import pytest
import torch
from sklearn.ensemble import AdaBoostRegressor, ExtraTreesRegressor, RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor
from torch import nn

from forecaster.models.base import Options
from forecaster.models.neural import Shapes
from forecaster.models.published import resnet
from forecaster.models.published.deep import BeliefNetwork, Rbm
from forecaster.models.published.svr import SvrGoa
from forecaster.models.registry import member_class
from forecaster.models.solvers import SOLVERS, solver
from tests.support.members import examples_by_horizon, planted

QUICK = Options(device="cpu", work=0.02)


@pytest.mark.parametrize(
    ("name", "estimator"),
    [
        ("random-forest", RandomForestRegressor),
        ("extra-trees", ExtraTreesRegressor),
        ("adaboost", AdaBoostRegressor),
        ("decision-tree", DecisionTreeRegressor),
        ("gaussian-process", GaussianProcessRegressor),
        ("svr-goa", SVR),
        ("knn", KNeighborsRegressor),
    ],
)
def test_arrays_predict_as_scikit_learn_does(name, estimator, monkeypatch):
    random = np.random.default_rng(0)
    x, new = random.normal(size=(2, 200, 4)).astype(np.float32)
    y = np.sin(x[:, 0]) + x[:, 1] * x[:, 2] + 0.3 * random.normal(size=200)
    y, fitted, fit = (y - y.mean()) / y.std(), [KNeighborsRegressor(40).fit(x, (y - y.mean()) / y.std())], estimator.fit
    monkeypatch.setattr(estimator, "fit", lambda self, *data, **more: fitted.append(self) or fit(self, *data, **more))
    member = member_class(name)()
    arrays = member._fit_table(x, y, 0)
    assert isinstance(fitted[-1], estimator)
    np.testing.assert_allclose(member._predict_table(arrays, new), fitted[-1].predict(new), atol=2e-3)


def test_an_svr_keeps_to_its_rows_however_long_the_history(hasty):
    rows = examples_by_horizon()["hourly"]
    (arrays,) = SvrGoa({"rows": 60, "epsilon": 0.0}).fit(rows, Options(device="cpu")).regressors
    assert len(rows) > 2000
    assert [50 < len(values) <= 60 for name, values in arrays.items() if name.endswith("points")] == [True] * 4


def test_the_resnet_has_fifty_layers_in_four_stages_and_the_papers_ten_settings():
    kind = resnet.ResNetGruLstm
    with torch.device("meta"):
        encoder = kind(kind.gpu_defaults)._network(Shapes(3, 3, 24, 6, 4)).encoder
    widths = [block.widen.filters.out_features for block in encoder.blocks]
    assert widths == [256] * 3 + [512] * 4 + [1024] * 6 + [2048] * 3
    assert [type(layer) for layer in encoder.recurrent.layers] == [nn.GRU, nn.LSTM, nn.LSTM]
    assert len(kind.space) == 10


@pytest.mark.parametrize(("kernel", "stride"), [(1, 1), (1, 2), (3, 1), (3, 2), (7, 1)])
def test_the_resnets_convolution_is_torchs(kernel, stride):
    layer, values = resnet._Convolution(3, 5, kernel, stride), torch.randn(4, 9, 3)
    filters = layer.filters.weight.unflatten(1, (kernel, 3)).mT
    expected = layer.norm(nn.functional.conv1d(values.mT, filters, stride=stride, padding=kernel // 2)).mT
    torch.testing.assert_close(layer(values), expected, atol=1e-4, rtol=0)


def test_prediction_encodes_each_distinct_window_once(hasty):
    rows = examples_by_horizon()["hourly"].take(slice(1500))
    member, encoded = member_class("lstm")().fit(rows, QUICK), []
    member.module.body.encoder.register_forward_pre_hook(lambda _, given: encoded.append(len(given[0])))
    member.predict(rows.features)
    assert sum(encoded) == len(np.unique(rows.features.window)) < len(rows) / 3


def test_contrastive_divergence_makes_the_data_likelier():
    torch.manual_seed(0)
    machine, states = Rbm(6, 4, gaussian=False), torch.cartesian_prod(*[torch.tensor([0.0, 1.0])] * 6)
    patterns = [0b111000, 0b000111]

    def chance():
        free_energy = -states @ machine.visible_bias - nn.functional.softplus(nn.Linear.forward(machine, states)).sum(1)
        return (-free_energy).softmax(0)[patterns].sum().item()

    assert chance() < 0.1
    for _ in range(500):
        machine.contrast(states[patterns * 16], 0.3)
    assert chance() > 0.7


def test_the_dbn_pretrains_both_machines_before_it_is_fine_tuned(hasty):
    member = BeliefNetwork({"learning_rate": 0.0}).fit(planted()[0], QUICK)
    machines = [layer for layer in member.module.body if isinstance(layer, Rbm)]
    assert [machine.gaussian for machine in machines] == [True, False]
    assert all(machine.visible_bias.abs().min() > 0 for machine in machines)


@pytest.mark.parametrize("name", SOLVERS)
def test_every_solver_descends_at_the_same_rate(name):
    weight = nn.Parameter(torch.ones(3))
    optimiser = solver([weight], {"solver": name, "learning_rate": 0.01, "weight_decay": 0.0}, torch.device("cpu"))
    for _ in range(300):
        optimiser.zero_grad()
        (0.01 * weight**2).sum().backward()
        optimiser.step()
    assert weight.abs().max() < 0.05
