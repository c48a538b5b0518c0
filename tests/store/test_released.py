"""What each released version stored opens whole, and goes on to the same forecast."""

import io
import tarfile

import pandas as pd
import pytest

from forecaster.config import load_config
from forecaster.core import sun
from forecaster.core.calendar import to_seconds
from forecaster.core.forecast import QUANTILES
from forecaster.ensemble import model
from forecaster.ingest.read import ingest
from forecaster.models import distribution
from forecaster.store import database, outbox
from tests.support.released import NEXT_ISSUE, SAMPLES, issue_again_and_next


def unpack(sample, folder):
    with tarfile.open(sample) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)


def test_the_present_formats_have_a_sample():
    assert (SAMPLES / f"store-{database.SCHEMA_VERSION}-model-{model.FORMAT}.tar.xz").exists()


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.tar.xz")), ids=lambda path: path.name)
def test_a_released_state_opens_whole(sample, tmp_path):
    unpack(sample, tmp_path)
    config = load_config(tmp_path / "forecaster.toml")
    site = config.sites[0]
    with database.Store(config.state_dir) as store:
        assert len(outbox.waiting(store)) >= 2
        # The files are gone, so all that the forecast knows comes from the store.
        assert all(ingest(store, each, NEXT_ISSUE).failed for each in config.sites)
        ours = pd.read_csv(io.StringIO(issue_again_and_next(store, config)))
    theirs = pd.read_csv(tmp_path / "issued.csv")
    # The first release let an hour's quantiles pass the top of the atmosphere, which has since been corrected.
    start, end = (to_seconds(pd.to_datetime(theirs[name])) for name in ("start", "end"))
    top, quantiles = sun.over(site.site, start, end).extraterrestrial.clip(5), list(QUANTILES)
    impossible = (theirs["site"] == site.name) & (theirs["horizon"] == "hourly") & (theirs["q99"] > top)
    theirs.loc[impossible, quantiles] = theirs[quantiles].clip(upper=top, axis=0)[impossible]
    theirs.loc[impossible, "mean"] = distribution.mean(theirs.loc[impossible, quantiles].to_numpy())
    pd.testing.assert_frame_equal(ours, theirs, rtol=0.01, atol=0.15)


def test_a_migrated_store_has_the_schema_of_a_new_one(tmp_path):
    def schema(folder):
        with database.Store(folder) as store:
            names = store.db.execute("SELECT type, name FROM sqlite_master").fetchall()
            return {name: store.db.execute(f"PRAGMA {kind}_info({name})").fetchall() for kind, name in names}

    unpack(SAMPLES / "store-1-model-1.tar.xz", tmp_path)
    assert schema(tmp_path / "state") == schema(tmp_path / "new")
