"""Run the same jobs on two farms: undisturbed on the first, and on the second killed with SIGKILL again and again.

Arguments: both settings files, a seed and the times. Each attempt is a fork, which saves importing everything anew,
and dies at a random one of its SQL statements, file operations and requests, or after a random share of training's
CPU time. The number of kills is printed.
"""

import json
import math
import os
import random
import signal
import sqlite3
import sys
import time
import traceback
from collections import Counter
from contextlib import suppress
from functools import partial

from forecaster.config import load_config
from forecaster.core.logs import configure_logging
from forecaster.daemon.jobs import Jobs
from forecaster.lifecycle import challenge
from forecaster.lifecycle.retrain import run_requests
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
    run_requests(config, [request], now)


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def die_after(steps, state_dir):
    def step(*_):
        nonlocal steps
        steps -= 1
        if steps < 0:
            die()

    def connect(*arguments, real=sqlite3.connect, **options):
        connection = real(*arguments, **options)
        connection.set_trace_callback(step)
        return connection

    def audit(event, arguments):
        if event == "http.client.send" or (event in FILE_EVENTS and str(state_dir) in str(arguments[0])):
            step()

    sqlite3.connect = connect
    sys.addaudithook(audit)


def is_killed(prepare, stage, config, now):
    """Run a stage in a fork, which must either succeed or be killed."""
    if (pid := os.fork()) == 0:
        try:
            prepare()
            perform(stage, config, now)
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    assert status in (0, -signal.SIGKILL), f"{stage} failed"
    return status != 0


def kill_until_done(stage, config, now, chance):
    """Let each attempt live somewhat longer than the last, and return how many were killed."""
    steps = 1.0
    for kills in range(1000):
        steps += chance.uniform(1, 2 * math.sqrt(steps) if stage in ("promote", "deliver") else steps + 1)
        if not is_killed(partial(die_after, steps, config.state_dir), stage, config, now):
            return kills
    raise AssertionError(f"{stage} never ends")


class Trained(BaseException):
    """Abandons a request as soon as its model is fitted."""


class Trainer:
    """Keeps the model that it fitted, so that the many attempts at promotion need not fit it again."""

    def __init__(self, train):
        self.train, self.model, self.seconds = train, None, 0.0

    def __call__(self, *arguments, **options):
        if self.model is None:
            # The first fit is mostly the loading of libraries, which the forks will not repeat.
            self.train(*arguments, **options)
            started = time.process_time()
            self.model = self.train(*arguments, **options)
            self.seconds = time.process_time() - started
        return self.model

    def kill_and_fit_again(self, config, now, chance):
        """Kill training in each fifth of its time, and then fit the model from what that has left behind."""

        def doomed(share, *arguments, **options):
            signal.signal(signal.SIGPROF, die)
            signal.setitimer(signal.ITIMER_PROF, share * self.seconds)
            self.train(*arguments, **options)
            die()

        def last(*arguments, **options):
            self.model = self.train(*arguments, **options)
            raise Trained

        kills = 0
        for fifth in range(5):
            challenge.train = partial(doomed, (fifth + chance.uniform(0.01, 1)) / 5)
            kills += is_killed(lambda: None, "promote", config, now)
        self.model, challenge.train = None, last
        with suppress(Trained):
            perform("promote", config, now)
        assert self.model is not None
        challenge.train = self
        return kills


def main(calm, stormy, seed, *times):
    configure_logging()
    trainer = challenge.train = Trainer(challenge.train)
    plan = [(stage, int(now)) for now in times for stage in ("ingest", "issue", "deliver", "promote", "verify")]
    plan.append(("deliver", int(times[-1])))
    for stage, now in plan:
        perform(stage, load_config(calm), now)
    chance, kills = random.Random(seed), Counter()
    for stage, now in plan:
        if stage == "promote" and "train" not in kills:
            kills["train"] = trainer.kill_and_fit_again(load_config(stormy), now, chance)
        kills[stage] += kill_until_done(stage, load_config(stormy), now, chance)
    print(json.dumps(kills))


if __name__ == "__main__":
    main(*sys.argv[1:])
