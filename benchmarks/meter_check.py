"""Hold real meters against their plants as `check` does: as stated, and, where those fit, with planted errors.

python benchmarks/meter_check.py FOLDER, where each of FOLDER's subfolders has a site.toml and an observed.csv.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from forecaster.config import load_config
from forecaster.core.calendar import to_seconds
from forecaster.core.clock import DAY
from forecaster.ingest.quality import meter_check


def planted(plant, rows):
    """Yield each error's name, the plant and the rows with it, and the words that must name it."""
    kw, level = rows["ac_power"], 0.7 * rows["ac_power"].quantile(0.995)
    yield "W as kW", {}, kw * 1000, 'ac_power = "W"'
    yield "MW as kW", {}, kw / 1000, 'ac_power = "MW"'
    yield "size halved", {"dc_kw": plant.dc_kw / 2}, kw, "`dc_kw`"
    yield "size doubled", {"dc_kw": plant.dc_kw * 2, "ac_kw": plant.ac_kw * 2}, kw, "`dc_kw`"
    yield "clipped at 70% of the peak", {}, kw.clip(upper=level), "levels off"
    yield "azimuth out by 45°", {"azimuth": (plant.azimuth + 45) % 360}, kw, "azimuth ="
    yield "stated level", {"tilt": 0.0}, kw, "tilt ="
    yield "stated as trackers", {"mount": "single_axis", "tilt": None, "azimuth": None}, kw, '"fixed"'


def main(folder):
    named, tried = Counter(), Counter()
    for path in sorted(Path(folder).glob("*/site.toml")):
        site, rows = load_config(path).sites[0], pd.read_csv(path.with_name("observed.csv"))
        end = to_seconds(pd.to_datetime(rows.pop("time")))
        rows = rows.assign(start=end - int(np.median(np.diff(end))), end=end)
        for span, part in (("all", rows), ("30 days", rows[end > end[-1] - 30 * DAY])):
            stated = meter_check.check(site, [part])
            print(f"{site.name}, {span}", *(remark.text for remark in stated), sep="\n    ")
            if any(remark.disagrees for remark in stated):
                continue
            for error, change, kw, words in planted(site.plant, part):
                wrong = site.model_copy(update={"plant": site.plant.model_copy(update=change)})
                remarks = meter_check.check(wrong, [part.assign(ac_power=kw)])
                tried[error, span] += 1
                named[error, span] += any(words in remark.text for remark in remarks)
    for (error, span), count in tried.items():
        print(f"{error}, {span}: named at {named[error, span]} of {count}")


if __name__ == "__main__":
    main(sys.argv[1])
