"""Registry entries whose files are only bytes, for tests of what never loads a model."""

from forecaster.config import load_config
from forecaster.core.clock import DAY, parse_time
from forecaster.core.site import Site
from forecaster.store import registry
from forecaster.store.manifest import Manifest, checksum

NOW = parse_time("2023-06-15T12:00")
PLACE = Site("farm", 32.24, -111.17, 830.0, "Etc/GMT+7")
FILES = {"model.json": b"{}", "hourly/weights.bin": bytes(range(256)) * 40}


def manifest(files=FILES, days=1000, **fields):
    usual = {
        "forecaster_version": "0.1.0",
        "site": PLACE,
        "trained_from": NOW - days * DAY,
        "trained_until": NOW,
        "effort": "quick",
        "description": {"choices": []},
        "checksums": {name: checksum(content) for name, content in files.items()},
    }
    return Manifest(**usual | fields)


def add_version(store, now=NOW, standing="promoted", site="farm", **fields):
    version = registry.add(store, site, manifest(**fields), FILES, now, standing, "for a test")
    return registry.find(store, site, version)


def farm_config(folder, settings="", source='kind = "table"\npath = "observed.csv"\nlabel = "end"', names=("farm",)):
    """Write forecaster.toml for sites at `PLACE`, and load it."""
    place = f'latitude = {PLACE.latitude}\nlongitude = {PLACE.longitude}\nelevation = 830\ntimezone = "Etc/GMT+7"'
    sources = f"[[sites.sources]]\n{source}\n" if source else ""
    sites = "".join(f'[[sites]]\nname = "{name}"\n{place}\n{sources}' for name in names)
    (folder / "forecaster.toml").write_text(f"{settings}\n{sites}")
    return load_config(folder / "forecaster.toml")


def write_observed(folder, history, **others):
    """Write a history's radiation, and any constant columns, as observed.csv."""
    import pandas as pd

    ghi = history.hourly["ghi"]
    stamps = pd.to_datetime(ghi.start + 3600, unit="s").strftime("%Y-%m-%dT%H:%MZ")
    pd.DataFrame({"time": stamps, "ghi": ghi.value.round(1), **others}).to_csv(folder / "observed.csv", index=False)
