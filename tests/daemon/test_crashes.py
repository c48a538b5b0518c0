"""kill -9, and training in the real daemon."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from forecaster.core.clock import HOUR, MINUTE, parse_time
from forecaster.ingest.history import load_history
from forecaster.store import forecasts, outbox, registry, requests
from tests.support import crashes
from tests.support.daemon import Daemon, Farm, is_alive
from tests.support.servers import influxd, wait_for

NOON = parse_time("2024-06-15T18:00Z")
DAYS = 40
LEAN = {
    "training": {"members": ["boosted-trees"], "memd": "off"},
    "[training.recipes]": {"member": "boosted-trees", "settings.trees": 10, "settings.learning_rate": 0.2},
}


def test_kills_at_random_moments_lose_and_double_nothing(tmp_path):
    with influxd(tmp_path / "one") as calm_influx, influxd(tmp_path / "two") as stormy_influx:
        calm = Farm(tmp_path / "calm", NOON + HOUR, DAYS, calm_influx, quarters=True)
        stormy = Farm(tmp_path / "stormy", NOON + HOUR, DAYS, stormy_influx, quarters=True)
        for farm in (calm, stormy):
            farm.tables |= LEAN
            farm.save()
        # The second time is between the hour marks, so a kill can also fall between the hour's issue and its own.
        times = NOON, NOON + HOUR + 15 * MINUTE
        command = [sys.executable, "-P", crashes.__file__, calm.path, stormy.path, "7", *map(str, times)]
        result = subprocess.run(command, capture_output=True, text=True, check=False, timeout=900)
        assert result.returncode == 0, result.stderr
        kills = json.loads(result.stdout)
        assert min(kills[stage] for stage in ("ingest", "issue", "deliver", "train", "promote", "verify")) >= 5
        for measurement in ("gsr_forecast", "gsr_observed"):
            query = f"SELECT * FROM {measurement} GROUP BY *"
            assert stormy_influx.query(query) == calm_influx.query(query) != []

    with calm.store() as expected, stormy.store() as store:
        assert store.db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        site = calm.config.sites[0]
        ours, theirs = (load_history(each, site).hourly["ghi"] for each in (store, expected))
        np.testing.assert_array_equal([ours.start, ours.value], [theirs.start, theirs.value])
        issued = forecasts.load(store, "farm")
        pd.testing.assert_frame_equal(issued, forecasts.load(expected, "farm"))
        quarters = issued["issued"][issued["horizon"] == "15min"].value_counts().to_dict()
        assert quarters == {NOON: 192, NOON + HOUR: 192, times[1]: 16}
        assert outbox.summary(store) == outbox.summary(expected)
        (version,) = registry.versions(store, "farm")
        assert (version.standing, version.fault, issued["model"].iloc[-1]) == ("promoted", None, version.version)
        assert [folder.name for folder in registry.folder(store, version).parent.iterdir()] == [version.version]
        assert [request.state for request in requests.recent(store, "farm")].count("promoted") == 1


def test_the_daemon_trains_in_the_background_and_again_after_it_was_killed(tmp_path):
    farm = Farm(tmp_path, NOON + HOUR, DAYS, train=True)
    farm.tables |= LEAN
    farm.save()
    with farm.store() as store:
        with Daemon(farm, NOON + 10 * MINUTE) as daemon:
            trainer = int(daemon.logged(r"training started +pid=(\d+)"))
            daemon.until(lambda: requests.recent(store, "farm")[0].state == "running", "training")
            assert farm.issues() == [NOON]
            assert os.getpriority(os.PRIO_PROCESS, trainer) == min(os.nice(0) + 10, 19)
            assert Path(f"/proc/{trainer}/oom_score_adj").read_text() == "1000\n"
            assert daemon.metric("retrain_pending") == 1
            daemon.stop(signal.SIGKILL)
            wait_for(lambda: not is_alive(trainer), "the trainer to end with its parent")
        assert requests.recent(store, "farm")[0].state == "running"

        with Daemon(farm, NOON + 20 * MINUTE) as daemon:
            daemon.until(lambda: not requests.unfinished(store), "the verdict")
            (request,) = requests.recent(store, "farm")
            assert (request.cause, request.starts, request.state) == ("no model", 2, "promoted")
            daemon.set_clock(NOON + HOUR + 10 * MINUTE)
            daemon.issued(NOON + HOUR)
            assert daemon.metric("model_info", version=request.version) == 1
            assert daemon.metric("model_age_seconds") > 0
            assert daemon.metric("forecast_fallback") == 0
            assert daemon.metric("retrain_last_outcome", outcome="promoted") == 1

            requests.submit(store, "farm", "command", "quick", NOON + HOUR)
            daemon.until(lambda: daemon.log.count("training started") == 2, "the operator's request")
            assert daemon.stop() == 0
            assert not is_alive(int(daemon.log.rpartition("training started")[2].split("pid=")[1].split()[0]))
        models = forecasts.load(store, "farm", horizon="hourly").groupby("issued")["model"].first()
        assert models.to_dict() == {NOON: "none", NOON + HOUR: request.version}
