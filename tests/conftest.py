import os
import shutil
import time
from pathlib import Path

import pytest

from tests.support.needs import unavailable

# Tests run side by side, so each keeps to one thread; the processes they start inherit this.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """The folder of real measurements and format samples."""
    folder = Path(os.environ.get("FORECASTER_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        unavailable(f"no real data at {folder}: set FORECASTER_DATA")
    # How a file is read depends on its age, which must not depend on when the data was unpacked.
    copy = shutil.copytree(folder, tmp_path_factory.mktemp("real") / "data", copy_function=shutil.copyfile)
    for path in copy.rglob("*"):
        os.utime(path, (time.time() - 86_400,) * 2)
    return copy


@pytest.fixture
def hasty(monkeypatch):
    """Networks take two steps, for tests that do not need them to learn."""
    monkeypatch.setattr("forecaster.models.descent._MOST_EPOCHS", 0)
    monkeypatch.setattr("forecaster.models.descent._LEAST_STEPS", 2)
