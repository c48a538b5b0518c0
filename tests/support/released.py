"""Keep a sample of what this version stores, which every later one must open.

Run `python -m tests.support.released` once for each new format version, and never change an earlier sample.
"""

import tarfile
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from forecaster.config import load_config
from forecaster.config.members import MEMBERS
from forecaster.config.training import RecipeSettings, TrainingSettings
from forecaster.core.clock import DAY, HOUR
from forecaster.core.forecast import write_csv
from forecaster.core.horizon import HOURLY
from forecaster.ensemble import model as models
from forecaster.ensemble.groups import Group
from forecaster.features.build import IssueTimes
from forecaster.features.examples import examples
from forecaster.lifecycle.challenge import judge_files, pack
from forecaster.lifecycle.champion import Champions
from forecaster.models.base import Options
from forecaster.models.registry import member_class
from forecaster.pipeline.issue import issue
from forecaster.store import database, registry
from forecaster.training.train import train
from tests.support.feeds import feed
from tests.support.weather import CHICAGO, FIRST, history

SAMPLES = Path(__file__).parents[1] / "store" / "released"
LAST_ISSUE = FIRST + 400 * DAY + 15 * HOUR
NEXT_ISSUE = LAST_ISSUE + DAY

_SETTINGS = f"""state_dir = "state"

[influxdb]
url = "http://127.0.0.1:9"
bucket = "solar"

[[sites]]
name = "{CHICAGO.name}"
latitude = {CHICAGO.latitude}
longitude = {CHICAGO.longitude}
elevation = {CHICAGO.elevation}
timezone = "{CHICAGO.timezone}"

[[sites.sources]]
kind = "table"
path = "observed.csv"
label = "end"

[[sites.sources]]
kind = "nwp_table"
name = "model"
path = "nwp.csv"
label = "end"
delay = "8h"
"""
_TINY = {"copies": 1, "trees": 3, "rows": 40}


def _tiny(name):
    defaults = member_class(name).defaults
    width = {"width": 1 if name == "resnet-gru-lstm" else 4} if "width" in defaults else {}
    sizes = {key: 4 for key in defaults if "size" in key}
    return {key: value for key, value in _TINY.items() if key in defaults} | sizes | width


def _model_of_every_member(whole):
    recipes = [
        RecipeSettings(member=name, settings=_tiny(name)) for name in ("network", "memd-network", "boosted-trees")
    ]
    model = train(whole, LAST_ISSUE, TrainingSettings(memd="fixed", recipes=recipes), "standard")
    issue_times = IssueTimes.hourly(LAST_ISSUE - 20 * DAY, LAST_ISSUE - 19 * DAY)
    rows = examples(whole, model.spec, issue_times, [HOURLY], LAST_ISSUE)[HOURLY]
    rows = replace(rows, features=rows.features.only(["lead", "clear_sky", "nwp1:index", "index_1h_ago"]))
    others = {name: member_class(name)(_tiny(name)) for name in MEMBERS if name not in model.members["hourly"]}
    fitted = {name: member.fit(rows, Options(device="cpu", work=0.02)) for name, member in others.items()}
    model.members = {**model.members, "hourly": {**model.members["hourly"], **fitted}}
    even = dict.fromkeys(MEMBERS, 1 / len(MEMBERS))
    last_day = {number for number in model.choices if Group.numbered(number).leads == "25-48h"}
    model.choices = {n: replace(c, weights=even) if n in last_day else c for n, c in model.choices.items()}
    return model


def _newest_rows(whole):
    since, runs = LAST_ISSUE - 35 * DAY, whole.nwp["model"]
    start = whole.hourly["ghi"].start
    values = {name: series.value.round() for name, series in whole.hourly.items()}
    measured = pd.DataFrame({"start": start, "end": start + HOUR, **values})
    times = {"start": runs.start, "end": runs.start + HOUR, "run_time": runs.run_time}
    modelled = pd.DataFrame(times | {name: values.round() for name, values in runs.values.items()})
    return (frame[frame["start"] >= since] for frame in (measured, modelled))


def _fill(folder):
    (folder / "forecaster.toml").write_text(_SETTINGS)
    config, whole = load_config(folder / "forecaster.toml"), history(403)
    [site], challenger = config.sites, judge_files(pack(_model_of_every_member(whole)), None, whole, LAST_ISSUE)
    with database.Store(config.state_dir) as store, (folder / "issued.csv").open("w", newline="") as file:
        feed(store, site, *_newest_rows(whole), now=NEXT_ISSUE)
        registry.add(store, site.name, challenger.manifest, challenger.files, LAST_ISSUE, "promoted", "the sample")
        for time in (LAST_ISSUE - DAY, LAST_ISSUE):
            issue(store, config, site, time, Champions())
        # The next issue is kept beside the store, for later versions to repeat.
        with database.Store(folder / "copy") as copy:
            store.db.backup(copy.db)
            (folder / "copy" / "models").symlink_to(config.state_dir / "models")
            issues = [issue(copy, config, site, time, Champions()).forecasts for time in (LAST_ISSUE, NEXT_ISSUE)]
        write_csv(pd.concat(issues), file)


def _anonymous(entry):
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return entry


if __name__ == "__main__":
    name = f"store-{database.SCHEMA_VERSION}-model-{models.FORMAT}.tar.xz"
    with TemporaryDirectory() as made, tarfile.open(SAMPLES / name, "x:xz") as archive:
        _fill(Path(made))
        for part in ("forecaster.toml", "issued.csv", "state"):
            archive.add(Path(made) / part, part, filter=_anonymous)
