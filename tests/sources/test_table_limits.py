# ruff: noqa: F811

import zipfile

import pandas as pd
import pytest

from forecaster.core.errors import InputError
from forecaster.sources.tabular import limits
from forecaster.sources.tabular.stamps import StampReader
from tests.support.tables import lines, read_lines, read_table  # noqa: F401

TABLE = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=20, freq="h", tz="UTC"), "ghi": 1, "other": 2})


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet"])
@pytest.mark.parametrize(("what", "most"), [("rows", 20), ("values", 80)])
def test_too_much_is_refused_before_any_stamp_is_read(tmp_path, monkeypatch, name, what, most):
    (TABLE.to_parquet if "parquet" in name else TABLE.to_csv)(tmp_path / name, index=False)
    monkeypatch.setattr(limits, f"MAX_{what.upper()}", most)
    assert len(read_table(tmp_path / name).frame) == 20
    monkeypatch.setattr(limits, f"MAX_{what.upper()}", most - 1)
    monkeypatch.delattr(StampReader, "read")
    with pytest.raises(InputError, match=f"more than the limit of {most - 1} {what}.*: split it"):
        read_table(tmp_path / name)


def test_only_what_is_read_counts(read_lines, monkeypatch):
    rows = TABLE.assign(station=["a", "b"] * 10).to_csv(index=False).splitlines()
    monkeypatch.setattr(limits, "MAX_ROWS", 10)
    monkeypatch.setattr(limits, "MAX_VALUES", 30)
    with pytest.raises(InputError, match="more than the limit of 30 values, in rows of 2 columns"):
        read_lines(*rows, where={"station": "a"})
    assert len(read_lines(*rows, where={"station": "a"}, columns=["ghi"]).frame) == 10


def test_the_tables_of_a_zip_count_together(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("a.csv", "b.csv"):
            archive.writestr(name, TABLE.to_csv(index=False))
    monkeypatch.setattr(limits, "MAX_ROWS", 40)
    assert len(read_table(tmp_path / "a.zip").frame) == 40
    monkeypatch.setattr(limits, "MAX_ROWS", 39)
    with pytest.raises(InputError, match=r"b\.csv: with the tables before it, has more than the limit of 39 rows"):
        read_table(tmp_path / "a.zip")


def test_a_day_may_hold_only_so_much(read_lines, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES_A_DAY", 79)
    with pytest.raises(InputError, match="20 rows of 2 columns on one day are more than the limit of 79 values a day"):
        read_lines(*TABLE.to_csv(index=False).splitlines())
    later = TABLE.assign(time=TABLE["time"] + pd.Timedelta("12h"))
    assert len(read_lines(*later.to_csv(index=False).splitlines()).frame) == 20
