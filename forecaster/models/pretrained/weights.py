"""The networks of a pretrained model: their file, and their forecasts. Neither needs torch, which is slow to load."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np
from safetensors.numpy import load, save
from scipy.special import expit

from forecaster.core.arrays import Floats
from forecaster.core.errors import ConfigError, ForecasterError
from forecaster.core.horizon import Horizon
from forecaster.features.table import NOWCAST, Features

SHIPPED = Path(__file__).with_name("shipped.safetensors")
FORMAT = 1
LAYERS = ("first", "second", "third", "output")
_ZERO_IF_ABSENT = ("present", "nearness_to_final")
_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Part:
    """The network of one range of leads of one step."""

    step: int
    reach: int
    """In seconds: the length of its periods, and the longest lead that it forecasts."""
    inputs: tuple[str, ...]
    arrays: Mapping[str, Floats]
    """`moments` (4, input) as in `models.neural`; `usual` (level,); and for each of `LAYERS`, its `weight`
    (copy, input, output) and its `bias` (copy, 1, output)."""

    def predict(self, features: Features) -> Floats:
        """Return the (row, level) index, as the mean of the copies."""
        pieces = [features.take(slice(first, first + _AT_ONCE)) for first in range(0, len(features), _AT_ONCE)]
        return np.concatenate(
            [self._run(scaled(matrix(piece, self.inputs), self.arrays["moments"])) for piece in pieces]
        )

    def _run(self, values: Floats) -> Floats:
        def through(layer: str, given: Floats) -> Floats:
            return given @ self.arrays[f"{layer}.weight"] + self.arrays[f"{layer}.bias"]

        state = _silu(through("first", values))
        for layer in LAYERS[1:-1]:
            state = state + _silu(through(layer, state))
        usual = self.arrays["usual"]
        return usual + usual.std(ddof=1) * through("output", state).mean(axis=0)


def _silu(values: Floats) -> Floats:
    return values * expit(values)


def matrix(features: Features, names: Sequence[str]) -> Floats:
    """Return (row, input) for any names. What a site lacks looks the same as what it has and is silent."""
    values, known = np.full((len(names), len(features)), np.nan, np.float32), set(features.names)
    silent = {group: ~(features.column(group + "present") > 0) for group in NOWCAST if group + "present" in known}
    for place, name in enumerate(names):
        if name in known:
            values[place] = features.column(name)
            if (group := name.partition(":")[0] + ":") in silent:
                values[place, silent[group]] = np.nan
        if name.endswith(_ZERO_IF_ABSENT):
            values[place] = np.nan_to_num(values[place])
    return values.T


def scaled(values: Floats, moments: Floats) -> Floats:
    """Hold inputs within what training saw; a missing one becomes the mean."""
    centre, deviation, low, high = moments
    return np.nan_to_num((values - centre) / deviation, copy=False).clip(low, high)


def parts_for(horizon: Horizon, parts: Sequence[Part]) -> list[Part]:
    """Return those of the step that is most like the horizon's, the nearest leads first; none if no step is."""
    step = horizon.step
    alike = {part.step for part in parts if abs(math.log(part.step / step.seconds)) < math.log(5)}
    best = min(sorted(alike, reverse=True), key=lambda own: round(abs(math.log(own / step.seconds)), 3), default=None)
    return sorted((part for part in parts if part.step == best), key=lambda part: part.reach)


def pack(parts: Sequence[Part]) -> bytes:
    about = {"format": FORMAT, "parts": [{"step": p.step, "reach": p.reach, "inputs": p.inputs} for p in parts]}
    arrays = {
        f"{place}/{name}": np.ascontiguousarray(values, np.float16 if name.endswith("weight") else np.float32)
        for place, part in enumerate(parts)
        for name, values in part.arrays.items()
    }
    return save(arrays | {"about": np.frombuffer(json.dumps(about).encode(), np.uint8)})


_held: WeakValueDictionary[bytes, Part] = WeakValueDictionary()


def unpack(data: bytes) -> list[Part]:
    """Parts that are the same are held once, however many sites' models have them."""
    arrays = load(data)
    about, parts = json.loads(arrays["about"].tobytes()), []
    if about["format"] > FORMAT:
        raise ForecasterError("it was written by a newer forecaster: upgrade this one")
    for place, said in enumerate(about["parts"]):
        own = {
            name.partition("/")[2]: values.astype(np.float32)
            for name, values in sorted(arrays.items())
            if name.startswith(f"{place}/")
        }
        key = hashlib.sha256(repr(said).encode() + b"".join(values.tobytes() for values in own.values())).digest()
        parts.append(_held.setdefault(key, Part(said["step"], said["reach"], tuple(said["inputs"]), own)))
    return parts


def read(file: Path | None) -> list[Part]:
    """Return the parts of the operator's file, or of the one that ships."""
    file = file or SHIPPED
    try:
        return _read(file, file.stat().st_mtime_ns)
    except Exception as error:  # safetensors has errors of its own.
        why = error.strerror if isinstance(error, OSError) else error
        raise ConfigError(f"training.pretrained: {file} is no model from `forecaster pretrain`: {why}") from error


@lru_cache(maxsize=2)
def _read(file: Path, changed: int) -> list[Part]:
    return unpack(file.read_bytes())
