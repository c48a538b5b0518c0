"""Stored rows follow the settings wherever their meaning is unchanged, and the others are named."""

import pandas as pd
import pytest

from forecaster.core.clock import DAY, HOUR, iso
from forecaster.daemon import lock
from forecaster.store import source_state
from tests.support.operated import NOW, Operated

OLD_NOON = NOW - 6 * DAY + 3 * HOUR


@pytest.fixture
def farm(tmp_path):
    """Ten days were read, and the logger's file now holds the last two."""
    farm = Operated(tmp_path)
    farm.rows.loc[OLD_NOON, "temp_air"] = -1
    farm.write(farm.rows)
    farm.ingest()
    farm.rotate()
    return farm


@pytest.mark.parametrize(
    "edit",
    [
        {"name": "mast"},
        {"missing": [-5]},
        {"name": "mast", "missing": ["ERR"]},
        {"columns": ["ghi"]},
        {"step": "1h"},
        {"timezone": "UTC"},
        {"units": {"ghi": "W/m²"}},
    ],
    ids=str,
)
def test_an_edit_that_changes_no_meaning_keeps_every_row(farm, edit):
    before = farm.measured()
    farm.source.update(edit)
    pd.testing.assert_series_equal(farm.measured(), before)
    assert (len(before), farm.problems("settings", "data")) == (240, [])


def test_a_new_missing_code_blanks_the_stored_rows_until_it_is_taken_back(farm):
    farm.site["quality"] = {"ignore": ["spike"]}
    farm.source["missing"] = [-1]
    assert set(farm.rows.index) - set(farm.measured("temp_air").index) == {OLD_NOON}
    del farm.source["missing"]
    assert farm.measured("temp_air")[OLD_NOON] == -1


def test_a_new_unit_costs_only_its_own_variable_and_that_is_named(farm):
    farm.source["units"] = {"temp_air": "°F"}
    assert (len(farm.measured()), len(farm.measured("temp_air"))) == (240, 48)
    problem = farm.shown("settings")
    assert "since `units` changed, 192 stored times of temp_air" in problem


def test_rows_under_another_label_are_named_until_they_are_read_again(farm):
    farm.source["label"] = "start"
    assert "no row has been read since `label` changed" in farm.problems("settings")[0]
    farm.ingest()
    assert "since `label` changed" in farm.problems("settings")[0]
    farm.write(farm.rows)
    farm.ingest()
    assert farm.problems("settings") == []


def test_two_zones_that_agree_today_are_not_taken_to_agree_all_year(tmp_path):
    farm = Operated(tmp_path)
    farm.source["timezone"] = "America/Chicago"
    farm.ingest()
    farm.rotate()
    farm.source["timezone"] = "Etc/GMT+5"
    assert len(farm.measured()) == 48
    assert "`timezone`" in farm.problems("settings")[0]


def test_a_name_that_passes_to_another_file_takes_no_rows_with_it(farm):
    farm.write(farm.rows.tail(24)[["temp_air"]], "roof.csv")
    farm.site["sources"] = [farm.source | {"name": "mast"}, farm.source | {"path": "roof.csv"}]
    farm.ingest()
    assert {source.id: source.rows for source in farm.status().sources} == {"mast": 240, "table": 24}


@pytest.mark.parametrize("edit", [{"name": "mast"}, {"missing": [-5]}], ids=str)
def test_rows_of_store_format_1_are_carried_too(farm, edit):
    with farm.store() as store:
        store.db.execute("UPDATE readings SET settings = NULL, origins = '{}', carried = 0")
    farm.source.update(edit)
    assert len(farm.measured()) == 240


def test_a_source_with_a_new_name_and_path_is_named_and_joined_by_the_command(farm):
    farm.write(farm.rows.tail(24).rename(index=lambda end: end + DAY), "new.csv")
    assert "first change the source's `name`" in str(farm.run("rename", "source", "table", "mast").exception)
    farm.source.update(name="mast", path="new.csv")
    assert len(farm.measured()) == 24
    assert "no source is called table any more, so its 240 stored rows" in farm.shown("settings")
    with lock.hold(farm.folder / "state"):
        assert "daemon is running" in str(farm.run("rename", "source", "table", "mast").exception)
    assert "holds nothing of a source called 'tabel'" in str(farm.run("rename", "source", "tabel", "mast").exception)
    assert farm.run("rename", "source", "table", "mast").exit_code == 0
    assert (len(farm.measured()), farm.problems("settings")) == (264, [])


def test_a_stray_file_is_taken_back_out(tmp_path):
    farm = Operated(tmp_path)
    farm.source["path"] = "logs"
    farm.write(farm.rows, "logs/good.csv")
    good = farm.measured()
    stray = pd.concat([farm.rows.tail(48), farm.rows.head(24).rename(index=lambda end: end - 30 * DAY)]) / 2
    farm.write(stray.sort_index(), "logs/stray.csv")
    farm.ingest()
    (tmp_path / "logs/stray.csv").unlink()
    command = ("withdraw", "table", "--file", tmp_path / "logs/stray.csv")
    assert "72 rows" in farm.run(*command).stdout
    assert farm.measured()[NOW] == good[NOW] / 2
    assert farm.run(*command, "--yes").exit_code == 0
    pd.testing.assert_series_equal(farm.measured(), good)
    assert "has no stored rows from" in str(farm.run(*command, "--yes").exception)


def test_a_withdrawn_period_stays_out_under_any_settings_but_for_what_the_source_still_holds(farm):
    farm.source["missing"] = [-5]
    farm.ingest()
    result = farm.run("withdraw", "table", "--from", iso(NOW - 5 * DAY), "--until", iso(NOW - DAY), "--yes")
    assert "96 rows" in result.stdout and "24 rows are still at the source" in result.stdout
    del farm.source["missing"]
    gone = set(farm.rows.index) - set(farm.measured().index)
    assert gone == set(range(NOW - 5 * DAY + HOUR, NOW - 2 * DAY + 1, HOUR))


def test_files_that_went_a_year_ago_are_forgotten_and_their_rows_kept(tmp_path):
    farm = Operated(tmp_path, days=5)
    farm.source["path"] = "logs"
    for day in range(5):
        farm.write(farm.rows[day * 24 : day * 24 + 30] + day, f"logs/{day}.csv")
    before = farm.measured()
    for day in range(4):
        (tmp_path / f"logs/{day}.csv").unlink()

    def parts_after(days):
        farm.ingest(NOW + days * DAY)
        with farm.store() as store:
            return len(source_state.parts(store, 1))

    assert (parts_after(300), parts_after(400), parts_after(800)) == (5, 2, 2)
    farm.site["elevation"] += 1  # So that every hour is derived anew.
    pd.testing.assert_series_equal(farm.measured(), before)
