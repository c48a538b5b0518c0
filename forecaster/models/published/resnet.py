"""The modes into a one-dimensional ResNet50 (He et al. 2016), then a GRU and two LSTMs."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

from torch import Tensor, nn
from torch.nn import functional

from forecaster.models.neural import NeuralMember, Shapes
from forecaster.models.published.layers import Encoded, Stack
from forecaster.models.solvers import SOLVERS
from forecaster.search.space import Choice, Integer, Real, Space

_BLOCKS = (3, 4, 6, 3)
_EXPANSION = 4
_STEM_KERNEL = 7
_INITIALISERS: dict[str, Callable[[Tensor], Tensor]] = {
    "he": partial(nn.init.kaiming_normal_, nonlinearity="relu"),
    "glorot": nn.init.xavier_uniform_,
    "narrow-normal": partial(nn.init.normal_, std=0.01),
}


class _Convolution(nn.Module):
    """Convolve (window, sample, channel) and normalise. On so few samples a matrix product beats torch's Conv1d."""

    def __init__(self, inputs: int, outputs: int, kernel: int = 1, stride: int = 1) -> None:
        super().__init__()
        self.kernel, self.stride = kernel, stride
        self.filters, self.norm = nn.Linear(inputs * kernel, outputs, bias=False), nn.BatchNorm1d(outputs)

    def forward(self, values: Tensor) -> Tensor:
        if self.kernel > 1:
            padded = functional.pad(values, (0, 0, (self.kernel - 1) // 2, self.kernel // 2))
            values = padded.unfold(1, self.kernel, self.stride).transpose(2, 3).flatten(2)
        elif self.stride > 1:
            values = values[:, :: self.stride]
        return self.norm(self.filters(values.flatten(0, 1))).unflatten(0, values.shape[:2])


class _Bottleneck(nn.Module):
    def __init__(self, inputs: int, width: int, kernel: int, stride: int) -> None:
        super().__init__()
        outputs = _EXPANSION * width
        self.narrow, self.middle = _Convolution(inputs, width), _Convolution(width, width, kernel, stride)
        self.widen = _Convolution(width, outputs)
        self.shortcut = nn.Identity() if inputs == outputs else _Convolution(inputs, outputs, stride=stride)
        # Each block starts as its shortcut, without which fifty layers learn little in a thousand steps.
        nn.init.zeros_(self.widen.norm.weight)

    def forward(self, values: Tensor) -> Tensor:
        return (self.shortcut(values) + self.widen(self.middle(self.narrow(values).relu()).relu())).relu()


class _Encoder(nn.Module):
    def __init__(self, shapes: Shapes, settings: Mapping[str, Any]) -> None:
        super().__init__()
        channels = settings["width"]
        self.stem, self.blocks = _Convolution(shapes.modes * shapes.channels, channels, _STEM_KERNEL), nn.Sequential()
        for stage, count in enumerate(_BLOCKS):
            width = settings["width"] * 2**stage
            for block in range(count):
                self.blocks.append(_Bottleneck(channels, width, settings["kernel"], 2 if stage and not block else 1))
                channels = _EXPANSION * width
        for layer in self.modules():
            if isinstance(layer, _Convolution):
                _INITIALISERS[settings["initialiser"]](layer.filters.weight)
        self.dropout = nn.Dropout(settings["dropout"])
        sizes = (settings["gru_size"], settings["lstm_size_1"], settings["lstm_size_2"])
        self.recurrent = Stack(channels, list(zip((nn.GRU, nn.LSTM, nn.LSTM), sizes, strict=True)))

    def forward(self, modes: Tensor) -> Tensor:
        # Newest first, so that every stride keeps the newest sample.
        features = self.blocks(self.stem(modes.flatten(2).flip(1).clamp(-5, 5)).relu())
        return self.recurrent(self.dropout(features.flip(1)))


class ResNetGruLstm(NeuralMember):
    defaults: ClassVar[Mapping[str, Any]] = {
        "steps": 1200,
        "weight_decay": 0.3,
        "batch": 128,
        "learning_rate": 4e-3,
        "width": 4,
        "kernel": 3,
        "dropout": 0.1,
        "initialiser": "he",
        "solver": "adam",
        "gru_size": 32,
        "lstm_size_1": 32,
        "lstm_size_2": 16,
    }
    space: ClassVar[Space] = {
        "batch": Choice((64, 128, 192)),
        "learning_rate": Real(5e-4, 1.5e-2, log=True),
        "width": Integer(2, 8),
        "kernel": Choice((2, 3, 5)),
        "dropout": Real(0.0, 0.4),
        "initialiser": Choice(tuple(_INITIALISERS)),
        "solver": Choice(SOLVERS),
        "gru_size": Integer(8, 64, log=True),
        "lstm_size_1": Integer(8, 64, log=True),
        "lstm_size_2": Integer(8, 64, log=True),
    }
    gpu_defaults: ClassVar[Mapping[str, Any]] = {"width": 64}
    gpu_space: ClassVar[Space] = {"width": Choice((16, 32, 64))}
    selector, tuner, trials = None, "adcma", 16

    def _network(self, shapes: Shapes) -> nn.Module:
        settings = self.settings
        return Encoded(_Encoder(shapes, settings), settings["lstm_size_2"], shapes.samples, shapes, settings["dropout"])
