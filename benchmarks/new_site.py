"""Score a pretrained model at sites that it has not seen.

    python -m benchmarks.new_site DATA/benchmarks SCORER OUT MODEL CASE SITE ...

`never` and `monthly` cut the site's files to begin two days before the test year, and say how often it is retrained.
`monthly` covers the first 180 days. `whole` trains once, on all the earlier years.
SCORER is as for `benchmarks/accuracy.py`.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd

from benchmarks.pretraining_sites import TEST_YEARS

ROWS = ("1h", "2-6h", "7-24h", "25-48h", "day-ahead")
LAST_DAYS = {"falling-creek": "2020-11-01"}


def scores(folder: Path, scorer: Path, forecasts: Path) -> dict:
    return json.loads(subprocess.check_output([sys.executable, scorer, folder, forecasts, "--json"]))


def run(folder: Path, scorer: Path, out: Path, model: Path, case: str) -> dict:
    year = TEST_YEARS.get(folder.name, 2024)
    first = pd.Timestamp(f"{year - 1}-12-31")
    last = first + pd.Timedelta(days=180) if case == "monthly" else LAST_DAYS.get(folder.name, f"{year}-12-30")
    out.mkdir(parents=True, exist_ok=True)
    for file in folder.glob("*.csv"):
        header, *lines = file.read_text().splitlines(keepends=True)
        # Each line begins with its time, or with its run's.
        kept = (line for line in lines if case == "whole" or line >= f"{year - 1}-12-30")
        (out / file.name).write_text(header + "".join(kept))
    training = f"\n[training]\npretrained = {json.dumps(str(model.resolve()))}\n"
    (out / "site.toml").write_text((folder / "site.toml").read_text() + training)
    period = ("--from", f"{first:%F}", "--until", f"{pd.Timestamp(last):%F}")
    options = ("--config", out / "site.toml", "--retrain-every", "30d" if case == "monthly" else "never", "--out", out)
    subprocess.run([sys.executable, "-m", "forecaster", "backtest", *period, *options], check=True, stdout=sys.stderr)

    header, *lines = (out / "forecasts.csv").read_text().splitlines(keepends=True)
    month = f"{first + pd.Timedelta(days=30):%F}"
    (out / "first-month.csv").write_text(header + "".join(line for line in lines if line.split(",")[2] < month))
    return {name: scores(folder, scorer, out / f"{name}.csv") for name in ("forecasts", "first-month")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("data", "scorer", "out", "model"):
        parser.add_argument(name, type=Path)
    parser.add_argument("case", choices=("never", "monthly", "whole"))
    parser.add_argument("sites", nargs="+")
    given = parser.parse_args()
    for site in given.sites:
        found = run(given.data / site, given.scorer, given.out / f"{site}-{given.case}", given.model, given.case)
        whole, month = found["forecasts"], [found["first-month"][row] for row in ROWS[:4]]
        cells = [f"{whole[row]['crps']:.2f} ({whole[row]['cover90']:.1f})" for row in ROWS]
        covered = sum(row["cover90"] * row["n"] for row in month) / sum(row["n"] for row in month)
        daily = f"{whole['daily']['rmse']:.2f} ({whole['daily']['cover90']:.1f})"
        print(f"| {site} | {' | '.join(cells)} | {daily} | first 30 days cover {covered:.1f} |", flush=True)


if __name__ == "__main__":
    main()
