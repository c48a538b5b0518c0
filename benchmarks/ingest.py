"""Time `forecaster ingest` on years of one-minute rows, then with nothing new, then with one more hour.

python benchmarks/ingest.py [YEARS]; exits with 1 if ten years take 60 s or 1.5 GB, or nothing new takes a second.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SETTINGS = """
[[sites]]
name = "farm"
latitude = 40.0
longitude = -88.0
timezone = "America/Chicago"

[[sites.sources]]
kind = "table"
path = "logger.csv"
label = "end"
"""
FIRST = 1_420_070_400
YEAR = 365 * 86400 + 6 * 3600


def append_minutes(folder: Path, first: int, last: int) -> None:
    """Write made-up weather: the clear sky under drifting cloud, and five more variables."""
    import numpy as np
    import pyarrow as pa
    from pyarrow import csv

    from forecaster.config import load_config
    from forecaster.core import sun

    site = load_config(folder / "forecaster.toml").sites[0].site
    random = np.random.default_rng(first)
    with (folder / "logger.csv").open("ab") as file:
        for since in range(first, last, YEAR):
            end = np.arange(since, min(since + YEAR, last), 60) + 60
            drift = np.sin(random.normal(0, 0.05, len(end)).cumsum())
            noise = random.normal(0, 1, (5, len(end)))
            columns = {
                "ghi": sun.over(site, end - 60, end).ghi_clear * (0.65 + 0.4 * drift),
                "temp_air": 12 + 8 * drift + noise[0],
                "relative_humidity": 60 - 20 * drift + noise[1],
                "wind_speed": np.abs(3 + noise[2]),
                "wind_direction": (200 + 90 * drift + 10 * noise[3]) % 360,
                "pressure": 99_000 + 500 * drift + 10 * noise[4],
            }
            stamps = np.datetime_as_string(end.astype("datetime64[s]"), timezone="UTC")
            table = pa.table({"time": stamps} | {name: column.round(1) for name, column in columns.items()})
            csv.write_csv(table, file, csv.WriteOptions(include_header=not file.tell(), quoting_style="none"))


def write(folder: Path, first: int, last: int) -> None:
    # In another process, because a child's peak memory starts from its parent's.
    writer = multiprocessing.Process(target=append_minutes, args=(folder, first, last))
    writer.start()
    writer.join()


def ingest(folder: Path, title: str) -> tuple[float, float]:
    """Return the command's seconds and its peak memory in GB."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "forecaster", "ingest"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        _, status, usage = os.wait4(process.pid, 0)
        seconds, output = time.perf_counter() - began, process.communicate()[0].strip()
    if status:
        sys.exit(f"{title}: the ingest failed")
    memory = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    print(f"{title}: {seconds:.2f} s, {usage.ru_utime + usage.ru_stime:.2f} s of CPU, {memory:.2f} GB ({output})")
    return seconds, memory


def time_loading(folder: Path, now: int) -> None:
    import timeit

    from forecaster.config import load_config
    from forecaster.ingest.history import load_history
    from forecaster.store.database import Store

    config = load_config(folder / "forecaster.toml")
    with Store(config.state_dir) as store:
        times = timeit.repeat(lambda: load_history(store, config.sites[0], now - 100 * 86400, now), number=1, repeat=21)
    print(f"loading 100 days: {sorted(times)[10] * 1000:.1f} ms")


def main() -> None:
    last = FIRST + YEAR * (int(sys.argv[1]) if len(sys.argv) > 1 else 10)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "forecaster.toml").write_text(SETTINGS)
        write(folder, FIRST, last)
        seconds, memory = ingest(folder, "everything")
        idle, _ = ingest(folder, "nothing new")
        write(folder, last, last + 3600)
        ingest(folder, "one more hour")
        time_loading(folder, last)
        file, store = (path.stat().st_size / 1e6 for path in (folder / "logger.csv", folder / "state/forecaster.db"))
        print(f"the file is {file:.0f} MB and the store {store:.0f} MB")
    sys.exit(seconds >= 60 or memory >= 1.5 or idle >= 1)


if __name__ == "__main__":
    main()
