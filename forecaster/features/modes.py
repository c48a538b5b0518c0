"""The trailing window of each issue time, decomposed."""

import hashlib
from pathlib import Path

import numpy as np

from forecaster.core.arrays import Floats, Ints, Times
from forecaster.core.clock import HOUR
from forecaster.core.history import History
from forecaster.core.step import DAYS, HOURS
from forecaster.decomposition.settings import MemdSettings
from forecaster.features import nanops
from forecaster.features.past import LOOKBACK, Past
from forecaster.features.spec import FeatureSpec
from forecaster.features.stations import Stations
from forecaster.features.timeline import Timeline
from forecaster.features.truth import measured_starts

TAIL = 24
"""How many of a window's newest samples members see."""
_TYPICAL_INDEX, _INDEX_DEVIATION = 0.7, 0.3
_DIGEST = 16
_SAMPLED = 64


def windows(stations: Stations, spec: FeatureSpec, intraday: bool) -> Floats:
    """Return standardised (issue, sample, channel), with gaps filled from within the window."""
    past = stations.past
    channels = [((past.daylight_index if intraday else past.daily_index) - _TYPICAL_INDEX) / _INDEX_DEVIATION]
    for name, deviation in spec.channels(intraday).items():
        values = (
            past.daylight_window(past.timeline.track(name, HOURS))
            if intraday
            else past.day_window(past.timeline.track(name, DAYS))
        )
        channels.append((values - nanops.mean(values)[:, None]) / deviation)
    if intraday:
        channels += [(index - _TYPICAL_INDEX) / _INDEX_DEVIATION for index in stations.nearest(spec.station_channels)]
    return np.nan_to_num(np.stack([nanops.filled(channel) for channel in channels], axis=-1)).astype(np.float32)


def sample_windows(history: History, spec: FeatureSpec, since: int, until: int) -> Floats:
    """Return windows of the site's finest step, spread over the measurements of a period."""
    starts = measured_starts(history, until)
    starts = starts[starts >= since]
    ends = np.unique(starts[np.linspace(len(starts) // 4, len(starts) - 1, _SAMPLED).astype(int)] // HOUR * HOUR)
    return _finest_windows(history, spec, ends)


def decomposed_window(history: History, spec: FeatureSpec, settings: MemdSettings, issued: int) -> Floats:
    """Return (mode, sample, channel) for one issue time's whole window."""
    from forecaster.decomposition.memd import decompose_windows

    return decompose_windows(_finest_windows(history, spec, np.array([issued])), settings)[0]


def _finest_windows(history: History, spec: FeatureSpec, issued: Times) -> Floats:
    past = Past(Timeline(history, int(issued[0]) - LOOKBACK, int(issued[-1])), issued, issued)
    return windows(Stations(past, issued[:, None]), spec, not history.daily_only).astype(float)


class ModeCache:
    """Decompositions by the content of their window and their settings, so that none is made twice."""

    def __init__(self, file: Path | None = None) -> None:
        self._file = file
        self._kept = self._read(file) if file else {}
        self._used: dict[bytes, bytes] = {}

    def modes(self, samples: Floats, settings: MemdSettings | None) -> tuple[Floats, Ints]:
        """Return (distinct window, sample, mode, channel), and which of them each given window is."""
        salt = repr((settings, samples.shape[1:], TAIL)).encode()
        keys = [hashlib.blake2b(salt + window.tobytes(), digest_size=_DIGEST).digest() for window in samples]
        firsts = {key: place for place, key in enumerate(keys)}
        places = {key: place for place, key in enumerate(firsts)}
        which = np.array([places[key] for key in keys])
        if settings is None:
            return samples[list(firsts.values()), -TAIL:, None], which
        if new := [key for key in firsts if key not in self._kept]:
            from forecaster.decomposition.memd import decompose_windows

            whole = decompose_windows(samples[[firsts[key] for key in new]], settings)
            tails = whole[:, :, -TAIL:].transpose(0, 2, 1, 3).astype("<f4")
            self._kept |= {key: tail.tobytes() for key, tail in zip(new, tails, strict=True)}
        self._used |= {key: self._kept[key] for key in firsts}
        joined = np.frombuffer(bytearray().join(self._kept[key] for key in firsts), "<f4")
        return joined.reshape(len(firsts), TAIL, -1, samples.shape[2]), which

    def save(self) -> None:
        """Keep what was used since the cache was opened, and nothing else."""
        if self._file is None:
            return
        self._file.parent.mkdir(parents=True, exist_ok=True)
        body = b"".join(key + len(tail).to_bytes(4, "little") + tail for key, tail in self._used.items())
        # No atomic write is needed: a cut file fails its checksum and is ignored.
        self._file.write_bytes(hashlib.sha256(body).digest() + body)

    @staticmethod
    def _read(file: Path) -> dict[bytes, bytes]:
        data = file.read_bytes() if file.exists() else b""
        kept, place = {}, 32
        if hashlib.sha256(memoryview(data)[place:]).digest() == data[:place]:
            while place < len(data):
                begin = place + _DIGEST + 4
                end = begin + int.from_bytes(data[begin - 4 : begin], "little")
                kept[data[place : place + _DIGEST]], place = data[begin:end], end
        return kept
