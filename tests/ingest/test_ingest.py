import pandas as pd
import pytest
from structlog.testing import capture_logs

from forecaster.core.clock import DAY, HOUR, MINUTE
from forecaster.core.errors import ForecasterError, InputError
from forecaster.ingest.history import load_history
from forecaster.ingest.read import ingest
from forecaster.store import source_state
from tests.support.feeds import JUNE, LATER, NOON, cloudy, contents, farm, feed, history_of, rows, scratch_store, series
from tests.support.tables import lines
from tests.support.versions import farm_config

SITE = farm()


@pytest.fixture
def store(tmp_path):
    with scratch_store(tmp_path / "state") as store:
        yield store


def ghi(store, site=SITE):
    return series(load_history(store, site).hourly["ghi"])


def with_noon(frame, value):
    return frame.assign(ghi=frame["ghi"].mask(frame["start"] == NOON, value))


def test_a_second_ingest_finds_nothing_and_writes_nothing(store):
    first = feed(store, SITE, rows())
    assert (first.sources[0].rows, first.changed) == (48, (JUNE, JUNE + 2 * DAY))
    writes = store.db.total_changes
    second = feed(store, SITE, rows())
    assert (second.sources[0].rows, second.changed, store.db.total_changes) == (0, None, writes)


def test_a_corrected_or_blanked_value_replaces_the_old_one(store):
    feed(store, SITE, rows())
    report = feed(store, SITE, with_noon(rows(), 321.0))
    assert (report.sources[0].rows, report.changed, ghi(store)[NOON]) == (1, (NOON, NOON + HOUR), 321.0)
    feed(store, SITE, with_noon(rows(), float("nan")))
    assert NOON not in ghi(store).index


def test_a_growing_file_does_not_undo_a_correction_from_another(store):
    correction = with_noon(rows(NOON, NOON + HOUR), 321.0)
    feed(store, SITE, {"log": rows(last=JUNE + DAY), "fix": correction})
    feed(store, SITE, {"log": rows(), "fix": correction})
    assert ghi(store)[NOON] == 321.0
    assert source_state.summary(store, "farm")[0].rows == 48


def test_rows_that_a_rolling_file_forgets_are_kept(store):
    feed(store, SITE, rows())
    feed(store, SITE, rows(JUNE + DAY, JUNE + 3 * DAY))
    assert len(ghi(store)) == 72


def test_a_row_whose_step_turns_out_shorter_leaves_no_twin(store):
    feed(store, SITE, with_noon(rows(NOON, NOON + HOUR), 321.0))
    frame = rows(NOON + 50 * MINUTE, NOON + 2 * HOUR, 10 * MINUTE)
    feed(store, SITE, frame)
    assert contents(load_history(store, SITE)) == contents(history_of(SITE, frame))


def test_files_that_split_hours_and_columns_merge_exactly():
    frame = cloudy(rows(every=MINUTE, temp_air=range(2880))).eval("temp_air = temp_air ** 0.4")
    parts = {"a": frame[:750].drop(columns="temp_air"), "b": frame[700:], "c": frame[:700].drop(columns="ghi")}
    assert contents(history_of(SITE, parts)) == contents(history_of(SITE, frame))


def test_a_bad_part_costs_only_itself_and_waits_until_it_changes(store):
    site = farm({}, {"name": "other"})
    given = {"bad": InputError("bad.csv: line 3"), "good": rows()}, rows(wind_speed=2.0)
    report = feed(store, site, *given)
    assert (report.failed, report.failure, [source.rows for source in report.sources]) == (
        True,
        "bad.csv: line 3",
        [48, 48],
    )
    again = feed(store, site, *given)
    assert (again.failed, len(again.sources[0].quarantined)) == (False, 1)
    state = source_state.summary(store, "farm")[0]
    assert (state.quarantined, state.error) == (1, "bad.csv: line 3")
    feed(store, site, {"good": rows()}, {})
    state = source_state.summary(store, "farm")[0]
    assert (state.quarantined, state.error) == (0, None)


@pytest.mark.parametrize("error", [ForecasterError("the server is down"), ZeroDivisionError("the server is down")])
def test_what_could_not_be_had_is_tried_again(store, error):
    for _ in range(2):
        [failure] = feed(store, SITE, error).failures
        assert not failure.bad_input
    assert "the server is down" in source_state.summary(store, "farm")[0].error
    feed(store, SITE, rows())
    assert source_state.summary(store, "farm")[0].error is None


def test_stray_stamps_neither_break_ingest_nor_pass_for_the_newest_data(store):
    strays = pd.DataFrame({"start": [0, LATER, 10**15, NOON], "end": [HOUR, LATER + HOUR, 10**15, JUNE], "ghi": 1.0})
    report = feed(store, SITE, pd.concat([rows(), strays]), now=NOON + MINUTE)
    assert (report.sources[0].rejected, report.changed) == (2, (0, NOON + MINUTE))
    assert LATER in ghi(store).index
    assert source_state.summary(store, "farm", NOON + MINUTE)[0].newest == NOON
    assert source_state.summary(store, "farm", LATER - DAY)[0].newest == JUNE + 2 * DAY


def test_an_ingest_that_dies_at_any_statement_is_made_good_by_the_next(tmp_path):
    parts = {"a": rows(), "b": rows(JUNE + 2 * DAY, JUNE + 5 * DAY)}
    expected = contents(history_of(SITE, parts))

    class Death(BaseException):
        pass

    class Mortal:
        def __init__(self, db, writes):
            self.db, self.writes = db, writes

        def __getattr__(self, name):
            return getattr(self.db, name)

        def execute(self, statement, *values):
            self.writes -= statement.startswith(("INSERT", "UPDATE", "DELETE", "COMMIT"))
            if self.writes < 0:
                self.writes = 10**9
                raise Death
            return self.db.execute(statement, *values)

    for writes in range(100):
        with scratch_store(tmp_path / str(writes)) as store:
            store.db = Mortal(store.db, writes)
            try:
                feed(store, SITE, parts)
                break
            except Death:
                feed(store, SITE, parts)
            assert contents(load_history(store, SITE)) == expected
    assert 10 < writes < 99


def test_ranges_select_overlapping_hours_and_runs_by_their_run_time(store):
    site = farm({}, {"name": "model"})
    feed(store, site, rows(), pd.concat([rows(t, t + 2 * DAY, run_time=t) for t in (JUNE, NOON, JUNE + DAY)]))
    history = load_history(store, site, NOON - MINUTE, NOON + 2 * HOUR)
    assert history.hourly["ghi"].start.tolist() == [NOON - HOUR, NOON, NOON + HOUR]
    assert history.nwp["model"].run_time.tolist() == [NOON] * 48


class TestChangedSettings:
    @pytest.fixture
    def logger(self, store, tmp_path):
        """Return a maker of sites that read a folder. Its first day's file was ingested and has since gone."""
        (folder := tmp_path / "logger").mkdir()
        for day in range(2):
            frame = rows(JUNE + day * DAY, JUNE + (day + 1) * DAY)
            times = pd.to_datetime(frame["end"], unit="s", utc=True)
            frame[["ghi"]].round(1).assign(time=times).to_csv(folder / f"{day}.csv", index=False)
        ingest(store, farm({"path": folder}), LATER)
        (folder / "0.csv").unlink()
        return lambda **settings: farm({"path": folder} | settings)

    def test_a_delay_applies_at_once_and_needs_no_reading(self, store, logger):
        measured = load_history(store, logger(delay="2h")).hourly["ghi"]
        assert (set(measured.available_at - measured.start), measured.delay) == ({3 * HOUR}, 2 * HOUR)
        assert ingest(store, logger(delay="2h"), LATER).sources[0].rows == 0
        assert len(ghi(store)) == 48

    def test_a_new_path_loses_nothing(self, store, logger, tmp_path):
        ingest(store, logger(path=(tmp_path / "logger").rename(tmp_path / "moved")), LATER)
        assert len(ghi(store)) == 48

    def test_a_new_label_leaves_no_row_under_the_old_one_until_it_is_taken_back(self, store, logger):
        before = ghi(store)
        ingest(store, logger(label="start"), LATER)
        assert ghi(store)[NOON + DAY + HOUR] == before[NOON + DAY]
        assert ghi(store).index.min() == JUNE + DAY + HOUR
        ingest(store, logger(), LATER)
        assert ghi(store).equals(before)

    def test_settings_that_read_nothing_leave_the_old_rows_in_use(self, store, logger):
        assert ingest(store, logger(time="no such column"), LATER).failed
        assert len(ghi(store)) == 48
        assert "no such column" in source_state.summary(store, "farm")[0].error

    def test_a_corrected_place_flags_the_stored_rows_anew(self, store, logger):
        with capture_logs() as logs:
            ingest(store, logger().model_copy(update={"longitude": 180.0}), LATER + DAY)
        assert NOON not in ghi(store).index
        assert any("12 h" in entry.get("problem", "") for entry in logs)

    def test_a_removed_source_is_no_longer_summarised(self, store, logger):
        ingest(store, logger(name="renamed"), LATER)
        assert [source.id for source in source_state.summary(store, "farm")] == ["renamed"]


def logger_site(folder):
    return farm_config(folder).sites[0], folder / "observed.csv"


def test_the_rejected_rows_of_a_growing_file_add_up(store, tmp_path):
    site, path = logger_site(tmp_path)
    good = pd.date_range("2024-06-01", periods=4000, freq="min").strftime("%Y-%m-%dT%H:%MZ,0").tolist()

    def rejected_after(*written, mode="a"):
        with path.open(mode) as file:
            file.write(lines(*written))
        [report] = ingest(store, site, LATER).sources
        return report.rejected, source_state.summary(store, site.name)[0].rejected

    assert rejected_after("time,ghi", "bad,1", *good[:-3], "bad,2") == (2, 2)
    assert rejected_after(good[-3]) == (0, 2)
    assert rejected_after(good[-2], "bad,3") == (1, 3)
    assert rejected_after("time,ghi", *good, "bad,3", mode="w") == (1, 1)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_last_line_that_is_left_for_later_is_named(store, tmp_path, count):
    site, path = logger_site(tmp_path)
    path.write_text("\n".join(["time,ghi", *(f"2024-06-15T1{hour}:00Z,500" for hour in range(count))]))
    with capture_logs() as logs:
        ingest(store, site, LATER)
    assert [(log["file"], log["line"]) for log in logs if "no line end" in log["event"]] == [(str(path), count + 1)]
    path.write_text(path.read_text() + lines("", "2024-06-15T15:00Z,500"))
    with capture_logs() as logs:
        assert not ingest(store, site, LATER).failed
    assert not [log for log in logs if "no line end" in log["event"]]
