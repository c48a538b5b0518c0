"""Score the forecasts of real plants' meters, with default settings.

    python -m benchmarks.meters DATA/plants SCORER OUT [PLANT ...]

SCORER is a script that shares no code with the product: `python SCORER FOLDER power.csv --json`.
Two more cases alter hebei-00. `planted` has an outage and a curtailment in its training data, and `meter-alone` has no
pyranometer, so that the radiation which is inferred can be held against it.
"""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

PROTOCOLS = {
    "gefcom": ("--from", "2013-07-01", "--until", "2014-06-01", "--retrain-every", "90d", "--issue-hours", "0"),
    "hebei": ("--from", "2019-03-01", "--until", "2019-06-14", "--retrain-every", "30d"),
}
PLANTS = ("gefcom-1", "gefcom-2", "gefcom-3", "hebei-00", "hebei-02", "hebei-06")
ALTERED, CURTAILED_KW = "hebei-00", 2000


def planted(rows: pd.DataFrame) -> pd.DataFrame:
    power, time = rows["ac_power"], rows["time"]
    power = power.mask(time.between("2018-10-08", "2018-10-15"), 0)
    return rows.assign(ac_power=power.mask(time.between("2019-01-15", "2019-02-15"), power.clip(upper=CURTAILED_KW)))


CASES = {"planted": planted, "meter-alone": lambda rows: rows.drop(columns="ghi")}


def run(data: Path, scorer: Path, out: Path, name: str) -> dict:
    real, given, scored = data / (ALTERED if name in CASES else name), out / "site", out / "power.csv"
    given.mkdir(parents=True, exist_ok=True)
    for file in ("site.toml", "observed.csv", "nwp.csv"):
        shutil.copyfile(real / file, given / file)
    if name in CASES:
        CASES[name](pd.read_csv(real / "observed.csv")).to_csv(given / "observed.csv", index=False)
    options = (*PROTOCOLS[real.name.partition("-")[0]], "--config", given / "site.toml", "--out", out)
    if name == "meter-alone":
        # Radiation then has no model of its own, so the meter's need not be a good one.
        options += ("--effort", "quick", "--retrain-every", "never")
    subprocess.run([sys.executable, "-m", "forecaster", "backtest", *options], check=True, stdout=sys.stderr)
    if name == "meter-alone":
        # The scorer judges radiation at a site with no plant.
        (given / "site.toml").write_text((real / "site.toml").read_text().partition("[sites.plant]")[0])
        shutil.copyfile(real / "observed.csv", given / "observed.csv")
        real, scored = given, out / "forecasts.csv"
    return json.loads(subprocess.check_output([sys.executable, scorer, real, scored, "--json"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("data", "scorer", "out"):
        parser.add_argument(name, type=Path)
    parser.add_argument("plants", nargs="*", default=[*PLANTS, *CASES])
    given = parser.parse_args()
    for name in given.plants:
        found = run(given.data, given.scorer, given.out / name, name)
        cells = [f"{row} {each['crps']:.2f} ({each['cover90']:.1f})" for row, each in found.items() if "crps" in each]
        cells += [f"pinball {found['gefcom']['pinball']:.5f}"] if "gefcom" in found else []
        print(f"| {name} | {' | '.join(cells)} | {found['all rows']['invalid']} invalid |", flush=True)


if __name__ == "__main__":
    main()
