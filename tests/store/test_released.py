"""What each released version stored opens whole, and goes on to the same forecast."""

import io
import tarfile

import pandas as pd
import pytest

from forecaster.config import load_config
from forecaster.core.forecast import write_csv
from forecaster.ensemble import model
from forecaster.ingest.read import ingest
from forecaster.lifecycle.champion import Champions
from forecaster.pipeline.issue import issue
from forecaster.store import database, outbox
from tests.support.released import LAST_ISSUE, NEXT_ISSUE, SAMPLES


def test_the_present_formats_have_a_sample():
    assert (SAMPLES / f"store-{database.SCHEMA_VERSION}-model-{model.FORMAT}.tar.xz").exists()


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.tar.xz")), ids=lambda path: path.name)
def test_a_released_state_opens_whole(sample, tmp_path):
    with tarfile.open(sample) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    config, written = load_config(tmp_path / "forecaster.toml"), io.StringIO()
    [site] = config.sites
    with database.Store(config.state_dir) as store:
        assert len(outbox.waiting(store)) >= 2
        # The files are gone, so all that the forecast knows comes from the store.
        assert ingest(store, site, NEXT_ISSUE).failed
        kept, new = (issue(store, config, site, time, Champions()) for time in (LAST_ISSUE, NEXT_ISSUE))
    assert (kept.new, new.new, new.forecasts["method"][0]) == (False, True, "ensemble")
    write_csv(pd.concat([kept.forecasts, new.forecasts]), written)
    ours, theirs = pd.read_csv(io.StringIO(written.getvalue())), pd.read_csv(tmp_path / "issued.csv")
    pd.testing.assert_frame_equal(ours, theirs, rtol=0.01, atol=0.15)
