"""Backtest the test year of each benchmark site with default settings, and set the scores against the targets.

    python benchmarks/accuracy.py DATA/benchmarks SCORER OUT [SITE ...]

SCORER is a script that shares no code with the product: `python SCORER SITE_FOLDER forecasts.csv --json`.
A site whose scores are already in OUT is not run again.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from statistics import mean

import pandas as pd

LEADS = ("1h", "2-6h", "7-24h", "25-48h")
TEST_YEARS = dict.fromkeys(("bondville", "desert-rock", "penn-state"), 2020) | dict.fromkeys(
    ("de-bilt", "tucson", "brumado", "morada-nova", "rio-grande"), 2024
)
# The mean of four small quantile networks, with no decomposition, selection or calibration: CRPS by lead, daily RMSE.
PLAIN_NETWORK = {
    "bondville": (34.96, 46.44, 53.11, 84.39, 2.82),
    "desert-rock": (24.23, 27.92, 29.32, 40.02, 1.86),
    "penn-state": (40.88, 51.62, 57.76, 86.84, 2.66),
    "de-bilt": (37.18, 54.46, 64.84, 67.63, 3.96),
    "tucson": (28.39, 38.28, 43.24, 45.20, 3.16),
    "brumado": (47.57, 61.92, 68.33, 75.62, 3.70),
}


def scored(folder: Path, scorer: Path, out: Path) -> dict:
    result, year = out / "independent.json", TEST_YEARS[folder.name]
    if not result.exists():
        period = ("--from", f"{year - 1}-12-31", "--until", f"{year}-12-30", "--retrain-every", "never")
        backtest = ("-m", "forecaster", "backtest", "--config", folder / "site.toml", *period, "--out", out)
        subprocess.run([sys.executable, *backtest], check=True, stdout=sys.stderr)
        scores = json.loads(subprocess.check_output([sys.executable, scorer, folder, out / "forecasts.csv", "--json"]))
        hourly = pd.read_csv(out / "forecasts.csv", usecols=["horizon"])["horizon"].eq("hourly").sum()
        hours = (pd.Timestamp(period[3]) - pd.Timestamp(period[1])) // pd.Timedelta(hours=1)
        scores["all rows"]["missing"] = int(48 * hours - hourly)
        result.write_text(json.dumps(scores))
    return json.loads(result.read_text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("data", "scorer", "out"):
        parser.add_argument(name, type=Path)
    parser.add_argument("sites", nargs="*", default=list(TEST_YEARS))
    arguments = parser.parse_args()
    sites = {name: scored(arguments.data / name, arguments.scorer, arguments.out / name) for name in arguments.sites}

    hourly = (*LEADS, "day-ahead")
    print(f"| Site | {' | '.join(hourly)} | daily RMSE |\n|{'---|' * 7}")
    for name, rows in sites.items():
        cells = [f"{rows[lead]['crps']:.2f} ({rows[lead]['cover90']:.1f})" for lead in hourly]
        print(f"| {name} | {' | '.join(cells)} | {rows['daily']['rmse']:.2f} ({rows['daily']['cover90']:.1f}) |")
    ratios = {}
    print("\nOver the plain network:")
    for name in [name for name in sites if name in PLAIN_NETWORK]:
        ours = (*(sites[name][lead]["crps"] for lead in LEADS), sites[name]["daily"]["rmse"])
        ratios[name] = [value / plain for value, plain in zip(ours, PLAIN_NETWORK[name], strict=True)]
        print(f"| {name} | {' | '.join(f'{ratio:.3f}' for ratio in ratios[name])} |")
    if cells := [ratio for row in ratios.values() for ratio in row[:-1]]:
        print(f"\nCRPS over the plain network's: mean {mean(cells):.4f}, highest {max(cells):.4f}")
        print(f"Daily RMSE over the plain network's: mean {mean(row[-1] for row in ratios.values()):.4f}")
    covered = [rows[lead]["cover90"] for rows in sites.values() for lead in hourly]
    print(f"Hourly 90% coverage: {min(covered):.1f} to {max(covered):.1f}, mean {mean(covered):.1f}")
    print(f"Least skill: {min(row['skill'] for rows in sites.values() for row in rows.values() if 'skill' in row)}%")
    for count in ("invalid", "missing"):
        print(f"{count.capitalize()} rows: {sum(rows['all rows'][count] for rows in sites.values())}")


if __name__ == "__main__":
    main()
