"""Work out power from a meter's register. Each row looks only at its own reading and at earlier ones."""

from dataclasses import replace

import numpy as np
import pandas as pd

from forecaster.core.arrays import Bools, Floats, Times
from forecaster.core.clock import DAY, HOUR
from forecaster.ingest.periods import LONGEST_HOURLY_ROW
from forecaster.ingest.rows import Table, from_frame, merge

_COUNTER, _POWER = "energy_counter", "ac_power"


def counted(rows: Table) -> Table:
    """Replace the readings in merged rows of measurements by the mean power from each to the next.

    A reading is taken at its row's end. Where a row has its own `ac_power`, that stands.
    """
    if _COUNTER not in rows.values:
        return rows
    read = rows[np.isfinite(rows.values[_COUNTER])]
    read = read[np.diff(read.end, append=2**62) > 0]
    time, reading = read.end, read.values[_COUNTER]
    sound = _in_step(time) & _rises(time, reading)
    if _POWER in read.values:
        sound &= np.isnan(read.values[_POWER][1:])
    power: dict[str, Floats] = {_POWER: np.diff(reading) * HOUR / np.diff(time)}
    between = Table(read.run_time[1:], time[1:], time[:-1], read.revision[1:], power)
    others = {name: column for name, column in rows.values.items() if name != _COUNTER}
    return merge([replace(rows, values=others), between[sound]])


def with_power(frame: pd.DataFrame) -> pd.DataFrame:
    """As `counted`, for what a source has read."""
    if _COUNTER not in frame or "run_time" in frame:
        return frame
    rows = counted(merge([from_frame(frame)]))
    return pd.DataFrame({"start": rows.start, "end": rows.end, **rows.values})


def _in_step(time: Times) -> Bools:
    """Energy that was made in a gap is known only as a sum, and spreading it would invent measurements."""
    seconds = pd.Series(np.diff(time))
    usual = seconds.where(seconds <= LONGEST_HOURLY_ROW).shift().rolling(2).min().fillna(0)
    return (seconds <= (1.5 * usual).clip(HOUR, LONGEST_HOURLY_ROW)).to_numpy()


def _rises(time: Times, reading: Floats) -> Bools:
    """What was made across a reset or a roll-over is not known. Nor is it when a logger that had lost the meter, and
    wrote zeros, jumps back to the true reading."""
    before, after = reading[:-1], reading[1:]
    last_drop = np.maximum.accumulate(np.where(after < before - np.abs(before) / 2, np.arange(len(before)), -1))
    # A day is as far back as the rows are sure to be at hand.
    level = np.where((last_drop >= 0) & (time[1:] - time[last_drop] <= DAY), before[last_drop], np.inf)
    jumps_back = (before < level / 2) & (after >= level)
    return (after >= before) & ~jumps_back
