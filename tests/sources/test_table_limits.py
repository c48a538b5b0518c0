# ruff: noqa: F811

import pandas as pd
import pytest

from forecaster.core.errors import InputError
from forecaster.sources.tabular import limits
from forecaster.sources.tabular.stamps import StampReader
from tests.support.tables import lines, read_lines, read_table  # noqa: F401

TABLE = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=20, freq="h", tz="UTC"), "ghi": 1, "other": 2})


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet"])
def test_too_many_rows_are_refused_before_any_stamp_is_read(tmp_path, monkeypatch, name):
    (TABLE.to_parquet if "parquet" in name else TABLE.to_csv)(tmp_path / name, index=False)
    monkeypatch.setattr(limits, "MAX_ROWS", 20)
    assert len(read_table(tmp_path / name).frame) == 20
    monkeypatch.setattr(limits, "MAX_ROWS", 19)
    monkeypatch.delattr(StampReader, "read")
    with pytest.raises(InputError, match="more than the limit of 19 rows: split it"):
        read_table(tmp_path / name)


def test_only_what_is_read_counts(read_lines, monkeypatch):
    rows = TABLE.assign(station=["a", "b"] * 10).to_csv(index=False).splitlines()
    monkeypatch.setattr(limits, "MAX_ROWS", 10)
    monkeypatch.setattr(limits, "MAX_VALUES", 30)
    with pytest.raises(InputError, match="10 rows of 2 columns are more than the limit of 30 values"):
        read_lines(*rows, where={"station": "a"})
    assert len(read_lines(*rows, where={"station": "a"}, columns=["ghi"]).frame) == 10
