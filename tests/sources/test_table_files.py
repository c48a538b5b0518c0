import bz2
import gzip
import io
import lzma
import zipfile
from datetime import date, time, timedelta

import openpyxl
import pandas as pd
import pytest

from forecaster.core.clock import iso, parse_time
from forecaster.core.errors import InputError
from forecaster.sources import files
from forecaster.sources.tabular import growth, text
from tests.support.tables import finished, lines, read_parts, read_table, table_source

TABLE = lines("time,Temperature (°F),ghi", "2024-06-15T12:00Z,68,512.3", "2024-06-15T13:00Z,50,600")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


CONTENTS = {
    **{name: TABLE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman")},
    "crlf": TABLE.replace("\n", "\r\n").encode(),
    "cr": TABLE.replace("\n", "\r").encode(),
    "spaces": TABLE.replace(" (°F)", "_F").replace(",", "   ").encode(),
    "power cut": TABLE.encode() + b"\0" * 100,
    "gzip": gzip.compress(TABLE.encode()),
    "bzip2": bz2.compress(TABLE.encode()),
    "xz": lzma.compress(TABLE.encode()),
    "zip": zipped(**{"a.csv": TABLE, "__MACOSX/._a.csv": "\1\2"}),
    "parquet": pd.read_csv(io.StringIO(TABLE), parse_dates=["time"], index_col="time").astype("f4").to_parquet(),
}


@pytest.mark.parametrize("form", CONTENTS)
def test_content_tells_the_format(tmp_path, form):
    found = read_table(finished(tmp_path / "export", CONTENTS[form]))
    assert (found.ghi, found.ends[0], found.rejected) == ([512.3, 600], "2024-06-15T12:00:00Z", 0)
    assert found.frame["temp_air"].tolist() == pytest.approx([20, 10])


def test_another_code_page_is_a_setting(tmp_path):
    path = finished(tmp_path / "a.csv", TABLE.replace("°", "").replace("ghi", "Радиация").encode("cp1251"))
    assert read_table(path, encoding="cp1251", columns={"ghi": "Радиация"}).ghi == [512.3, 600]


def test_workbook(tmp_path):
    day = date(2024, 6, 15)
    table = [["Farm"], [], ["Date", "Time", "GHI"], [day, time(23), 1.034], [day, timedelta(1), "2,5"]]
    notes = [["Item", "Note"], ["Version", 2]]
    about = [["Exported from SCADA"], ["Exported on 2024-07-01"]]
    found = read_table(finished(tmp_path / "a.xlsx", workbook(Notes=notes, June=table, About=about)), timezone="UTC")
    assert (found.ghi, found.ends) == ([1.034, 2.5], ["2024-06-15T23:00:00Z", "2024-06-16T00:00:00Z"])
    path = finished(tmp_path / "b.xlsx", workbook(East=table, West=table))
    with pytest.raises(InputError, match="'East', 'West' each hold a table: set `sheet`"):
        read_table(path, timezone="UTC")
    assert [len(read_table(path, timezone="UTC", sheet=sheet).frame) for sheet in ("West", "*")] == [2, 4]


def test_a_zip_may_hold_several_tables_and_notes(tmp_path):
    content = zipped(**{"a.csv": TABLE, "b.csv": TABLE.replace("06-15", "06-16"), "README": "Thanks for asking."})
    found = read_table(finished(tmp_path / "a.zip", content))
    assert (len(found.frame), found.rejected) == (4, 1)
    assert "a.zip: README: no table" in found.reasons[0]


def test_folders_and_globs_leave_out_litter(tmp_path):
    folder = tmp_path / "farm [2024]"
    (folder / "june").mkdir(parents=True)
    for name in ("b.csv", "a.csv", "june/c.csv", ".a.csv", "~$a.xlsx", "d.csv.part"):
        (folder / name).touch()
    assert [path.name for path in files.find_files(folder)] == ["a.csv", "b.csv", "c.csv"]
    assert [path.name for path in files.find_files(folder / "*.csv")] == ["a.csv", "b.csv"]
    with pytest.raises(InputError, match="no such file"):
        files.find_files(folder / "*.dat")


@pytest.mark.parametrize("content", ["", "time,ghi\n"])
def test_a_file_just_begun_is_no_error(tmp_path, content):
    assert read_table(finished(tmp_path / "a.csv", content)).frame.empty


REFUSED = {
    "cut short": CONTENTS["gzip"][:-12],
    "damaged": CONTENTS["zip"][:-30],
    "not a whole Parquet": CONTENTS["parquet"][:-30],
    "not a readable workbook": zipped(**{"xl/workbook.xml": "<"}),
    "old .xls": b"\xd0\xcf\x11\xe0" + bytes(600),
    "not text": bytes(range(256)) * 4,
    "no table was found": b"<html><body>Not found</body></html>",
    "no column holds dates": b"sensor,ghi\n1,500\n2,600\n",
    "more than the limit of 2,000": lines("time" + ",x" * 2000, "2024-06-15T12:00Z" + ",1" * 2000).encode(),
    "line longer than the limit": b"1," * (1 << 20),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_no_table_is_refused_by_name(tmp_path, cause):
    with pytest.raises(InputError, match=rf"export: .*{cause}"):
        read_table(finished(tmp_path / "export", REFUSED[cause]))


def test_limits_of_size(tmp_path):
    with (huge := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    with pytest.raises(InputError, match="is more than the limit of 4,096 MiB"):
        read_table(huge)
    for content in (gzip.compress(bytes(3 << 20)), zipped(a=bytes(3 << 20))):
        with pytest.raises(InputError, match="unpacks to more than the limit of 2 MiB"):
            files.read_bytes(finished(tmp_path / "packed", content), 2 << 20)


@pytest.mark.parametrize("cut", range(1, 28))
def test_no_part_of_a_line_being_written_is_taken(tmp_path, cut):
    (tmp_path / "a.csv").write_text(TABLE + "2024-06-15T14:00Z,59,712.55"[:cut], "utf-8")
    found = read_table(tmp_path)
    assert (found.ghi, found.rejected) == ([512.3, 600], 0)


def test_nor_of_one_begun_after_the_file_was_listed(tmp_path):
    path = finished(tmp_path / "a.csv", TABLE)
    parts = list(table_source(path).parts(0, {}))
    path.write_text(TABLE + "2024-06-15T14:00Z,59,71", "utf-8")
    assert read_parts(parts).ghi == [512.3, 600]


def test_the_last_line_is_taken_once_the_file_is_quiet(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text(TABLE.rstrip(), "utf-8")
    source = table_source(tmp_path, step="1h")
    [fresh] = source.parts(0, {})
    assert read_parts([fresh]).ghi == [512.3]
    monkeypatch.setattr(growth, "QUIET", 0)
    [quiet] = source.parts(0, {fresh.name: fresh.fingerprint})
    assert quiet.fingerprint != fresh.fingerprint
    assert read_parts([quiet]).ghi == [512.3, 600]


def test_fixed_decimals_show_whether_the_last_line_is_whole(tmp_path):
    table = lines("time,ghi", *(f"2024-06-15T0{hour}:00Z,10{hour}.50" for hour in range(8)))
    (tmp_path / "a.csv").write_text(table[:-1])
    assert read_table(tmp_path).ghi[-1] == 107.5
    found = read_table(finished(tmp_path / "a.csv", table[:-5]))
    assert found.ghi[-1] == 106.5
    assert "line 9: is cut short" in found.reasons[0]


@pytest.fixture
def large(tmp_path, monkeypatch):
    """A source, its file of many blocks, and what was seen of it. The clocks go back among its last rows."""
    monkeypatch.setattr(growth, "LARGE", 10_000)
    monkeypatch.setattr(growth, "_OVERLAPS", ((4000, 100),))
    monkeypatch.setattr(text, "BLOCK_BYTES", 10_000)
    times = pd.date_range(end="2024-11-03 07:10Z", periods=3000, freq="min").tz_convert("America/Chicago")
    path = finished(tmp_path / "a.csv", lines("time,ghi", "bad,1", *times.strftime("%Y-%m-%d %H:%M,100")))
    source = table_source(path, timezone="America/Chicago")
    [part] = source.parts(0, {})
    return source, path, {part.name: part.fingerprint}


def test_blocks_join_up(large):
    found = read_parts(large[0].parts(0, {}))
    assert found.ends == [iso(parse_time("2024-11-03T07:10") - 60 * back) for back in range(2999, -1, -1)]


def test_a_grown_file_costs_only_its_end(large):
    source, path, seen = large
    assert {part.name: part.fingerprint for part in source.parts(0, seen)} == seen
    with path.open("a") as file:
        file.write(lines("2024-11-03 01:11,7", "worse,1"))
    tail, whole = read_parts(source.parts(0, seen)), read_parts(source.parts(0, {}))
    assert len(tail.frame) < 200
    assert tail.frame.equals(whole.frame.tail(len(tail.frame)).reset_index(drop=True))
    assert (tail.at("2024-11-03T07:11")["ghi"], tail.rejected) == (7, 1)
    assert "line 3004: 'worse'" in tail.reasons[0]


def test_a_file_that_was_also_corrected_is_read_whole(large):
    source, path, seen = large
    path.write_text(path.read_text().replace("11-02 12:00,100", "11-02 12:00,101") + lines("2024-11-03 01:11,7"))
    assert read_parts(source.parts(0, seen)).at("2024-11-02T17:00")["ghi"] == 101


def test_rows_after_thousands_of_empty_ones(tmp_path):
    rows = ["time,ghi,temp_air", *[",,"] * 40_000, "2024-06-15T12:00Z,500,20", "2024-06-15T13:00Z,600,21"]
    assert read_table(finished(tmp_path / "a.csv", lines(*rows))).ghi == [500, 600]
