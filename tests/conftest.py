import os
from pathlib import Path

import pytest

from tests.support.needs import unavailable

# Tests run side by side, so each keeps to one thread; the processes they start inherit this.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.fixture(scope="session")
def data():
    """The folder of real measurements and format samples."""
    folder = Path(os.environ.get("FORECASTER_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        unavailable(f"no real data at {folder}: set FORECASTER_DATA")
    return folder.resolve()
