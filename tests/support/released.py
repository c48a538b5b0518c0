"""Keep a sample of what this version stores, which every later one must open.

Run `python -m tests.support.released` once for each new format version, and never change an earlier sample.
"""

import io
import tarfile
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from forecaster.config import load_config
from forecaster.config.members import MEMBERS
from forecaster.config.training import RecipeSettings, TrainingSettings
from forecaster.core.clock import DAY, HOUR, MINUTE
from forecaster.core.forecast import write_csv
from forecaster.core.horizon import HOURLY
from forecaster.ensemble import model as models
from forecaster.ensemble.groups import Group
from forecaster.features.build import IssueTimes
from forecaster.features.examples import examples
from forecaster.ingest.history import load_history
from forecaster.lifecycle import provenance
from forecaster.lifecycle.challenge import judge_files, pack
from forecaster.lifecycle.champion import Champions
from forecaster.lifecycle.retrain import admit
from forecaster.models.base import Options
from forecaster.models.pretrained import weights
from forecaster.models.registry import member_class
from forecaster.pipeline.issue import issue
from forecaster.store import database, forecasts
from forecaster.targets import targets_of
from forecaster.training.train import train
from tests.support.daemon import PLACE, measurements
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

[[sites]]
name = "array"
latitude = {PLACE["latitude"]}
longitude = {PLACE["longitude"]}
timezone = "{PLACE["timezone"]}"
resolution = "15min"
plant = {{ dc_kw = 120, ac_kw = 100, tilt = 0 }}
sources = [{{ kind = "table", path = "array.csv", label = "end" }}]

[[sites.neighbours]]
name = "west"
latitude = 40.05
longitude = -88.7
sources = [{{ kind = "table", path = "west.csv", label = "end" }}]
"""
_TINY = {"copies": 1, "trees": 3, "rows": 40}


def _tiny(name):
    defaults = member_class(name).defaults
    width = {"width": 1 if name == "resnet-gru-lstm" else 4} if "width" in defaults else {}
    sizes = {key: 4 for key in defaults if "size" in key}
    return {key: value for key, value in _TINY.items() if key in defaults} | sizes | width


def _tiny_pretrained(file, width=6):
    """Keep a few of each layer's units. They forecast badly, but from every input."""

    def cut(name, values):
        layer, _, kind = name.partition(".")
        inputs = slice(None if layer == weights.LAYERS[0] else width)
        return values[:1, inputs, : None if layer == weights.LAYERS[-1] else width] if kind else values

    parts = [replace(part, arrays={n: cut(n, v) for n, v in part.arrays.items()}) for part in weights.read(None)]
    file.write_bytes(weights.pack(parts))
    return file


def _model_of_every_member(whole, pretrained):
    recipes = [RecipeSettings(member=name, settings=_tiny(name)) for name in ("memd-network", "boosted-trees")]
    model = train(whole, LAST_ISSUE, TrainingSettings(memd="fixed", recipes=recipes, pretrained=pretrained), "standard")
    issue_times = IssueTimes.hourly(LAST_ISSUE - 20 * DAY, LAST_ISSUE - 19 * DAY)
    rows = examples(whole, model.spec, issue_times, [HOURLY], LAST_ISSUE)[HOURLY]
    rows = replace(rows, features=rows.features.only(["lead", "clear_sky", "nwp1:index", "index_1h_ago"]))
    others = {name: member_class(name)(_tiny(name)) for name in MEMBERS if name not in model.members["hourly"]}
    options = Options(device="cpu", work=0.02, pretrained=pretrained)
    fitted = {name: member.fit(rows, options) for name, member in others.items()}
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


def _quick_model(whole, pretrained):
    model = train(whole, LAST_ISSUE, TrainingSettings(pretrained=pretrained), "quick")

    def even(number):
        members = model.members[Group.numbered(number).horizon.name]
        return dict.fromkeys(members, 1 / len(members))

    model.choices = {number: replace(choice, weights=even(number)) for number, choice in model.choices.items()}
    return model


def _feed_array(store, site):
    ghi = measurements(NEXT_ISSUE + HOUR, 40, parts=4).round()
    rows = pd.DataFrame({"start": ghi.index - 15 * MINUTE, "end": ghi.index, "ghi": ghi.to_numpy()})
    feed(store, site, rows.assign(ac_power=(0.1 * rows["ghi"]).round(1)), now=NEXT_ISSUE)
    ghi = measurements(NEXT_ISSUE + HOUR, 40).round()
    rows = pd.DataFrame({"start": ghi.index - HOUR, "end": ghi.index, "ghi": ghi.to_numpy()})
    feed(store, site.stations["west"], rows, now=NEXT_ISSUE)


def issue_again_and_next(store, config):
    """Return the CSV of each site's and target's last issue and its next, at a site with quarter hours one of each."""
    tables, written = [], io.StringIO()
    for site in config.sites:
        kept, new = (issue(store, config, site, at, Champions()) for at in (LAST_ISSUE, NEXT_ISSUE + 15 * MINUTE))
        assert (kept.new, new.new, new.forecasts["method"][0]) == (False, True, "ensemble")
        for target in targets_of(site):
            tables.append(forecasts.load(store, target.key(site.name), issued=(LAST_ISSUE, new.mark)))
    write_csv(pd.concat(tables), written)
    return written.getvalue()


def _fill(folder):
    (folder / "forecaster.toml").write_text(_SETTINGS)
    config, whole = load_config(folder / "forecaster.toml"), history(403)
    (station, array), pretrained = config.sites, _tiny_pretrained(folder / "tiny.safetensors")
    with database.Store(config.state_dir) as store:

        def promote(site, model, seen):
            challenger = replace(judge_files(pack(model), None, seen, LAST_ISSUE), promote=True, reason="the sample")
            admit(
                store, config, site, challenger, provenance.record(store, config, site), LAST_ISSUE, target=seen.target
            )

        feed(store, station, *_newest_rows(whole), now=NEXT_ISSUE)
        promote(station, _model_of_every_member(whole, pretrained), whole)
        _feed_array(store, array)
        for target in targets_of(array):
            seen = load_history(store, array, target=target)
            promote(array, _quick_model(seen, pretrained), seen)
        for site in config.sites:
            for time in (LAST_ISSUE - DAY, LAST_ISSUE):
                issue(store, config, site, time, Champions())
        # The next issue is kept beside the store, for later versions to repeat.
        with database.Store(folder / "copy") as copy:
            store.db.backup(copy.db)
            (folder / "copy" / "models").symlink_to(config.state_dir / "models")
            (folder / "issued.csv").write_text(issue_again_and_next(copy, config), newline="")


def _anonymous(entry):
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return entry


if __name__ == "__main__":
    name = f"store-{database.SCHEMA_VERSION}-model-{models.FORMAT}.tar.xz"
    with TemporaryDirectory() as made, tarfile.open(SAMPLES / name, "x:xz") as archive:
        _fill(Path(made))
        for part in ("forecaster.toml", "issued.csv", "state"):
            archive.add(Path(made) / part, part, filter=_anonymous)
