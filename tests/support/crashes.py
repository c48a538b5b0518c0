"""Run the same jobs on two farms: undisturbed on the first, and on the second killed with SIGKILL again and again.

Arguments: both settings files, a seed and the times. Each attempt is a fork, which saves importing everything anew,
and dies at a random one of its SQL statements, file operations and requests. The number of kills is printed.
"""

import json
import math
import os
import random
import signal
import sqlite3
import sys
import traceback
from collections import Counter

from forecaster.config import load_config
from forecaster.core.logs import configure_logging
from forecaster.daemon.jobs import Jobs
from forecaster.pipeline import challenge
from forecaster.pipeline.retrain import run_request
from forecaster.store import registry, requests
from forecaster.store.database import Store

FILE_EVENTS = {"open", "os.mkdir", "os.rename", "os.remove", "shutil.rmtree"}


def perform(stage, config, now):
    if stage != "promote":
        with Jobs(config, lambda: now) as jobs:
            getattr(jobs, stage)()
            assert not any(outcome.error for outcome in jobs.outcomes.latest(config))
        return
    with Store(config.state_dir) as store:
        requests.recover(store, now)
        if registry.versions(store, "farm"):
            return
        request = requests.submit(store, "farm", "command", "quick", now)
    run_request(config, request, now)


def die_after(steps, state_dir):
    def step(*_):
        nonlocal steps
        steps -= 1
        if steps < 0:
            os.kill(os.getpid(), signal.SIGKILL)

    def connect(*arguments, real=sqlite3.connect, **options):
        connection = real(*arguments, **options)
        connection.set_trace_callback(step)
        return connection

    def audit(event, arguments):
        if event == "http.client.send" or (event in FILE_EVENTS and str(state_dir) in str(arguments[0])):
            step()

    sqlite3.connect = connect
    sys.addaudithook(audit)


def kill_until_done(stage, config, now, chance):
    """Let each attempt live somewhat longer than the last, and return how many were killed."""
    steps = 1.0
    for kills in range(1000):
        steps += chance.uniform(1, 2 * math.sqrt(steps) if stage in ("promote", "deliver") else steps + 1)
        if (pid := os.fork()) == 0:
            try:
                die_after(steps, config.state_dir)
                perform(stage, config, now)
                os._exit(0)
            except BaseException:
                traceback.print_exc()
                os._exit(1)
        if (status := os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])) != -signal.SIGKILL:
            assert status == 0, f"{stage} failed after {kills} kills"
            return kills
    raise AssertionError(f"{stage} never ends")


def main(calm, stormy, seed, *times):
    configure_logging()
    trained, train = [], challenge.train

    def train_once(*arguments, **options):
        if not trained:
            trained.append(train(*arguments, **options))
        return trained[0]

    challenge.train = train_once
    plan = [(stage, int(now)) for now in times for stage in ("ingest", "issue", "deliver", "promote", "verify")]
    plan.append(("deliver", int(times[-1])))
    for stage, now in plan:
        perform(stage, load_config(calm), now)
    chance, kills = random.Random(seed), Counter()
    for stage, now in plan:
        kills[stage] += kill_until_done(stage, load_config(stormy), now, chance)
    print(json.dumps(kills))


if __name__ == "__main__":
    main(*sys.argv[1:])
