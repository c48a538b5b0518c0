"""How long each row lasts, told from the spacing of the stamps: a gap must not be taken for a longer step."""

import numpy as np

from forecaster.core.arrays import Ints, Times
from forecaster.core.calendar import day_start, local_day
from forecaster.core.clock import DAY, HOUR, MINUTE

_USUAL = (
    *(10, 15, 20, 30),
    *(minutes * MINUTE for minutes in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
    *(hours * HOUR for hours in (1, 2, 3, 4, 6, 8, 12, 24)),
)
_IN_A_ROW = 4
"""So many equal intervals running show a step. A judgement, not tuned."""
_IN_A_ROW_IF_LIKE_A_GAP = 12
"""Where many rows are lost, every second or third goes missing several times running by chance. Also a judgement."""


def _spacings(times: Times) -> Ints:
    """Return the differences, without a clock's jitter or the odd hour of daylight saving."""
    differences = np.diff(times)
    distinct = np.unique(differences)
    places = np.searchsorted(distinct, differences)
    for usual in _USUAL:
        distinct[np.abs(distinct - usual) <= max(usual // 20, 1)] = usual
    return distinct.clip(max=1 << 30).astype(np.int32)[places]


def usual_step(spacings: Ints) -> int:
    """Return the shortest of the spacings that are common."""
    distinct, counts = np.unique(spacings, return_counts=True)
    return int(distinct[4 * counts > counts.max()][0])


def _held_steps(spacings: Ints) -> Ints | None:
    """Return for each spacing the step in force: the last that was kept to for long enough. None if none was."""
    firsts = np.flatnonzero(np.diff(spacings, prepend=-1))
    steps, lengths = spacings[firsts], np.diff(firsts, append=len(spacings))
    held = (lengths >= _IN_A_ROW) & (steps <= DAY)
    if not held.any():
        return None
    finest = min(steps[held].min(), usual_step(spacings))
    held &= (steps == finest) | (steps > 3 * finest) | (lengths >= _IN_A_ROW_IF_LIKE_A_GAP)
    if not held.any():
        return None
    latest = np.maximum.accumulate(np.where(held, np.arange(len(steps)), held.argmax()))
    return np.repeat(steps[latest], lengths)


def _for_each_stamp(spacings: Ints, steps: Ints, label: str) -> Ints:
    """A row reaches no further than the stamp next to it."""
    fitted = np.minimum(steps, spacings)
    before, after = np.concatenate([steps[:1], fitted]), np.concatenate([fitted, steps[-1:]])
    return {"end": before, "start": after}.get(label, np.minimum(before, after))


def infer_steps(times: Times, label: str) -> Ints | None:
    """Return each row's seconds, for stamps in any order; None if there is only one stamp."""
    in_order = bool((times[1:] > times[:-1]).all())
    distinct = times if in_order else np.unique(times)
    if len(distinct) < 2:
        return None
    spacings = _spacings(distinct)
    held = _held_steps(spacings)
    steps = _for_each_stamp(spacings, np.full_like(spacings, usual_step(spacings)) if held is None else held, label)
    return steps if in_order else steps[np.searchsorted(distinct, times)]


def infer_run_steps(times: Times, runs: Times, label: str) -> Ints | None:
    """The same for model runs, each of which may go from one step to a longer one after a few rows."""
    order = np.argsort(runs, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(runs[order])) + 1)
    stamps = [np.unique(times[rows]) for rows in groups]
    spacings = [np.diff(distinct) for distinct in stamps]
    if not any(map(len, spacings)):
        return infer_steps(times, label)
    usual = usual_step(np.concatenate(spacings))
    steps = np.full(len(times), usual, np.int64)
    known: dict[bytes, Ints] = {}
    for rows, distinct, own in zip(groups, stamps, spacings, strict=True):
        if len(own):
            if own.tobytes() not in known:
                known[own.tobytes()] = _for_each_stamp(own, _lengthening(own, usual), label)
            steps[rows] = known[own.tobytes()][np.searchsorted(distinct, times[rows])]
    return steps


def _lengthening(spacings: Ints, usual: int) -> Ints:
    """A model's step never shortens within a run, so a spacing is a gap if a shorter one follows it."""
    steps = np.minimum.accumulate(spacings[::-1])[::-1].copy()
    if (steps == steps[-1]).sum() == 1:
        steps[-1] = steps[-2] if len(steps) > 1 else min(steps[-1], usual)
    return steps


def intervals(times: Times, steps: Ints, label: str) -> tuple[Times, Times]:
    start = times - steps * ("start", "centre", "end").index(label) // 2
    return start, start + steps


def snap_to_days(start: Times, end: Times, zone: str) -> None:
    """Make each interval that lasts a day the local day that holds most of it."""
    daily = np.abs(end - start - DAY) <= HOUR
    days = local_day((start[daily] + end[daily]) // 2, zone)
    start[daily], end[daily] = day_start(days, zone), day_start(days + 1, zone)
