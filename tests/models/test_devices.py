"""Training away from the CPU, as far as that can be shown without a GPU, and on CUDA where there is one."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from forecaster.config.members import MEMBERS
from forecaster.config.training import TrainingSettings
from forecaster.core.errors import ConfigError, ForecasterError
from forecaster.models import devices, distribution
from forecaster.models.base import Options
from forecaster.models.device_check import check_device
from forecaster.models.devices import Placement, choose_device, on_best_device
from forecaster.models.devices_used import devices_used
from forecaster.models.neural import NeuralMember
from forecaster.models.published.cnn_svr import Extractor
from forecaster.models.registry import member_class
from forecaster.training.recipes import recipe_for
from tests.support.members import examples_by_horizon, planted

PARTS = [getattr(kind, "part", kind) for kind in map(member_class, MEMBERS)]
NETWORKS = [*(kind for kind in PARTS if issubclass(kind, NeuralMember)), Extractor]
CPU, META = torch.device("cpu"), torch.device("meta")
NO_KERNEL = "CUDA error: no kernel image is available for execution on the device\nFor debugging consider..."
needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no CUDA device")


class OneDevice(TorchDispatchMode):
    """Refuse, as CUDA would, an operation on tensors of two devices. A meta tensor refuses to be read by itself."""

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        places = {leaf.device for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor) and leaf.dim()}
        assert len(places) <= 1, f"{operation} mixes {places}"
        return operation(*args, **(kwargs or {}))


def pretend(monkeypatch, *, cuda=False, mps=False, bfloat16=True):
    monkeypatch.setattr(devices, "_computes", lambda _: True)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda _: "Card")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: cuda)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: mps)
    monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda including_emulation: bfloat16)
    monkeypatch.setattr(torch.mps, "empty_cache", lambda: None)


class NoKernels(TorchFunctionMode):
    """A card that torch finds, and that its build cannot compute on."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        given = tree_leaves((args, kwargs))
        if any(isinstance(leaf, torch.device) and leaf.type == "cuda" for leaf in given):
            raise RuntimeError(NO_KERNEL)
        return function(*args, **(kwargs or {}))


def loss_on(member, later):
    return distribution.loss(member.predict(later.features), later.outcome).mean()


def test_the_check_of_devices_can_fail():
    with OneDevice(), pytest.raises(AssertionError, match="mixes"):
        torch.ones(3, device=META)[torch.tensor([0, 1])]


@pytest.mark.parametrize("kind", NETWORKS)
def test_training_keeps_everything_on_the_device(kind, hasty, monkeypatch):
    monkeypatch.setattr("forecaster.models.descent._LEAST_STEPS", 1)
    rows = examples_by_horizon()["hourly"].take(slice(300))
    few = replace(rows, features=replace(rows.features, modes=rows.features.modes[:, -2:]))
    with OneDevice():
        module = kind().train_on(few, Options(work=0.001), Placement(META))
    assert {tensor.device for tensor in module.state_dict().values()} == {META}


@pytest.mark.parametrize("kind", NETWORKS)
def test_mixed_precision_computes_in_bfloat16_and_keeps_float32_weights_and_recurrence(kind, hasty):
    types, rows = set(), planted()[0].take(slice(200))

    def watch(layer, _, output):
        types.add(tree_leaves(output)[0].dtype)
        if isinstance(layer, torch.nn.RNNBase | torch.nn.RNNCellBase):
            # cuDNN would make it float16.
            assert not torch.is_autocast_enabled("cpu")

    with torch.nn.modules.module.register_module_forward_hook(watch):
        module = kind({"batch": 16}).train_on(rows, Options(work=0.001), Placement(CPU, torch.bfloat16))
    assert torch.bfloat16 in types
    assert all(weight.dtype == torch.float32 and weight.isfinite().all() for weight in module.parameters())


@pytest.mark.parametrize("placement", [Placement(CPU, torch.bfloat16), Placement(CPU, split=4)])
def test_mixed_precision_and_split_batches_learn_as_well(placement, monkeypatch):
    (earlier, later), options = planted(), Options(device="cpu", work=0.04)
    plain = loss_on(member_class("dbn").part().fit(earlier, options), later)
    monkeypatch.setattr("forecaster.models.neural.on_best_device", lambda _, work: work(placement))
    assert loss_on(member_class("dbn").part().fit(earlier, options), later) == pytest.approx(plain, rel=0.1)


@pytest.mark.parametrize(("cuda", "mps", "chosen"), [(True, True, "cuda"), (False, True, "mps"), (False, False, "cpu")])
def test_auto_takes_cuda_then_mps_then_the_cpu(cuda, mps, chosen, monkeypatch):
    pretend(monkeypatch, cuda=cuda, mps=mps)
    assert choose_device("auto").type == chosen
    width = recipe_for("resnet-gru-lstm", TrainingSettings(), "standard").design.settings["width"]
    assert (width == 64) == (chosen != "cpu")


def test_a_device_that_is_not_there_is_a_fault_of_the_settings(monkeypatch):
    pretend(monkeypatch)
    with pytest.raises(ConfigError, match=r'training\.device is "cuda"'):
        choose_device("cuda")


@pytest.mark.parametrize(
    ("device", "error"),
    [("cuda", torch.OutOfMemoryError("no room")), ("mps", RuntimeError("MPS backend out of memory"))],
)
@pytest.mark.parametrize("failures", [0, 2, 4])
def test_lack_of_memory_halves_the_batches_and_then_goes_to_the_cpu(device, error, failures, monkeypatch):
    pretend(monkeypatch, **{device: True})
    tried = []

    def work(placement):
        tried.append((placement.device.type, placement.split, placement.precision))
        if len(tried) <= failures:
            raise error
        return "trained"

    narrow = torch.bfloat16 if device == "cuda" else None
    ladder = [*((device, split, narrow) for split in (1, 2, 4, 8)), ("cpu", 1, None)]
    with devices_used() as used:
        assert on_best_device("auto", work) == "trained"
    assert used == {"cpu" if failures == 4 else {"cuda": "cuda (Card)", "mps": "mps"}[device]}
    assert tried == ladder[: failures + 1]


def test_any_other_fault_gets_one_attempt_on_the_cpu(monkeypatch):
    pretend(monkeypatch, cuda=True)
    tried = []

    def work(placement):
        tried.append(placement.device.type)
        raise RuntimeError(placement.device.type)

    with pytest.raises(RuntimeError, match="cpu"):
        on_best_device("auto", work)
    assert tried == ["cuda", "cpu"]


@pytest.mark.parametrize("setting", ["auto", "cuda"])
def test_a_card_with_no_kernels_leaves_training_to_the_cpu_and_fails_the_check(setting, hasty, monkeypatch):
    probe = devices._computes.__wrapped__
    pretend(monkeypatch, cuda=True)
    monkeypatch.setattr(devices, "_computes", probe)
    with NoKernels(), devices_used() as used:
        member_class("gru")().fit(planted()[0].take(slice(200)), Options(device=setting, work=0.001))
        recipe = recipe_for("resnet-gru-lstm", TrainingSettings(device=setting), "standard")
        with pytest.raises(ForecasterError, match=r"no kernel image .* device\), so networks will train on the CPU"):
            check_device(setting)
    assert (used, recipe.design.settings["width"]) == ({"cpu"}, 4)


class Faulty(Placement):
    """Gradients do not pass its recurrent layers, as when they round to zero."""

    def autocast(self):
        def stop(layer, _, output):
            return (output[0] * 0 + output[0].detach(), None) if isinstance(layer, torch.nn.RNNBase) else None

        return torch.nn.modules.module.register_module_forward_hook(stop)


def test_the_check_compares_what_the_device_learns_with_the_cpu(monkeypatch):
    pretend(monkeypatch)
    assert check_device("auto") == "networks train on the CPU: torch finds no GPU"
    pretend(monkeypatch, cuda=True)
    monkeypatch.setattr(devices, "place_on", lambda _: Placement(CPU, torch.bfloat16))
    assert check_device("auto").startswith("networks train on cuda (Card): after 30 steps")
    monkeypatch.setattr(devices, "place_on", lambda _: Faulty(CPU))
    with pytest.raises(ForecasterError, match="does not learn as it should"):
        check_device("auto")


def test_a_member_that_fell_back_to_the_cpu_is_the_cpus(hasty, monkeypatch):
    rows, kind = planted()[0], member_class("gru")
    expected, tried = kind().fit(rows, Options(device="cpu")).predict(rows.features), []

    def train_on(self, examples, options, placement):
        tried.append(placement.device.type)
        if placement.device != CPU:
            raise torch.OutOfMemoryError
        return NeuralMember.train_on(self, examples, options, placement)

    monkeypatch.setattr(kind, "train_on", train_on)
    pretend(monkeypatch, cuda=True)
    np.testing.assert_array_equal(kind().fit(rows, Options()).predict(rows.features), expected)
    assert tried == ["cuda"] * 4 + ["cpu"]


@needs_cuda
@pytest.mark.parametrize("kind", NETWORKS)
def test_on_cuda_a_network_learns_and_then_loads_on_the_cpu(kind, tmp_path):
    earlier, later = planted()
    torch.cuda.reset_peak_memory_stats()
    before = torch.cuda.max_memory_allocated()
    kind(kind.gpu_defaults).fit(earlier, Options(device="cuda", work=0.2)).save(tmp_path)
    assert torch.cuda.max_memory_allocated() > before
    loaded = kind.load(tmp_path)
    assert {weight.device for weight in loaded.module.parameters()} == {CPU}
    assert loss_on(loaded, later) < 0.07


@needs_cuda
def test_on_cuda_the_check_passes():
    assert check_device("cuda").startswith("networks train on cuda")


@needs_cuda
def test_on_cuda_a_real_lack_of_memory_ends_on_the_cpu():
    def work(placement):
        return torch.empty(2**45 if placement.device.type == "cuda" else 1, device=placement.device)

    assert on_best_device("cuda", work).device == CPU
