"""Print the settings from which the shipped model is made: `python -m benchmarks.pretraining_sites DATA > FILE`.

Every site's test year is excluded. `--without` leaves out benchmark sites and all that lies within 100 km of them.
"""

import argparse
import csv
import json
import tomllib
from pathlib import Path

from forecaster.core.site import Site

NEAR_KM, NETWORK_KM, MOST_NEIGHBOURS = 100, 200, 14
TEST_YEARS = {"bondville": 2020, "desert-rock": 2020, "penn-state": 2020, "falling-creek": 2020}
"""Every other site's is 2024, and so is that of all quarter hours."""
SKIPPED = ("de-bilt", "morada-nova")
"""The first is among the stations, and the second has a faulty pyranometer."""


def described(folder: Path) -> dict:
    [site] = tomllib.loads((folder / "site.toml").read_text())["sites"]
    return site | {"sources": [source | {"path": str(folder / source["path"])} for source in site["sources"]]}


def all_sites(data: Path) -> list[tuple[dict, int]]:
    """Return each site's settings, and its test year."""
    sites = [
        (described(file.parent), TEST_YEARS.get(file.parent.name, 2024))
        for file in sorted(data.glob("benchmarks/*/site.toml"))
        if file.parent.name not in SKIPPED
    ]
    for file in sorted(data.glob("quarter-hours/*/site.toml")):
        sites.append((described(file.parent) | {"name": f"{file.parent.name}-quarters"}, 2024))
    for row in csv.DictReader((data / "stations" / "index.csv").read_text().splitlines()):
        name = row.pop("station")
        source = {"kind": "table", "path": str(data / "stations" / f"{name}.csv.gz"), "label": "end"}
        zone = "Europe/Amsterdam" if name.startswith("knmi") else "Etc/GMT+3"
        place = {key: float(value) for key, value in row.items()}
        sites.append(({"name": name, **place, "timezone": zone, "sources": [source]}, 2024))
    return sites


def km(one: dict, other: dict) -> float:
    here, there = (Site("", site["latitude"], site["longitude"], 0, "UTC") for site in (one, other))
    return here.way_to(there)[0]


def keys(table: dict) -> str:
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items() if key != "sources")


def settings(data: Path, without: list[str]) -> str:
    held_out = [described(data / "benchmarks" / name) for name in without]
    sites = [(site, year) for site, year in all_sites(data) if all(km(site, other) > NEAR_KM for other in held_out)]
    text = 'state_dir = "state"\n'
    for site, year in sites:
        text += "\n[[sites]]\n" + keys(site)
        text += "".join("[[sites.sources]]\n" + keys(source) for source in site["sources"])
        # The last local day before the test year would reach into it.
        text += f'[[sites.quality.exclude]]\nfrom = "{year - 1}-12-31T00:00Z"\n'
        around = sorted((km(site, other), other["name"]) for other, _ in sites if 1 < km(site, other) < NETWORK_KM)
        text += "".join(f'[[sites.neighbours]]\nsite = "{name}"\n' for _, name in around[:MOST_NEIGHBOURS])
    return text


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--without", nargs="*", default=[], metavar="SITE")
    arguments = parser.parse_args()
    print(settings(arguments.data.resolve(), arguments.without), end="")
