import sys

import pandas as pd
import pytest

from forecaster.cli import main
from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.store import outbox, source_state
from forecaster.store.database import Store
from tests.support.feeds import JUNE, cloudy, rows
from tests.support.replay import Answer, closed_url, hasty, replay  # noqa: F401
from tests.support.servers import influxd

SITE = '[[sites]]\nname = "farm"\nlatitude = 45.0\nlongitude = 0.0\ntimezone = "Europe/Paris"\n'
TABLE = '[[sites.sources]]\nkind = "table"\npath = "logger"\nlabel = "end"\n'


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command on some settings, and return its exit status, output and errors."""

    def run(settings, *arguments):
        (tmp_path / "forecaster.toml").write_text(settings)
        monkeypatch.setattr(sys, "argv", ["forecaster", *arguments, "--config", str(tmp_path / "forecaster.toml")])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def logger(tmp_path):
    (folder := tmp_path / "logger").mkdir()
    frame = cloudy(rows(last=JUNE + 10 * DAY))
    times = pd.to_datetime(frame["end"], unit="s", utc=True)
    frame[["ghi"]].round(1).assign(time=times).to_csv(folder / "june.csv", index=False)
    return folder


def influx(url):
    return f'[influxdb]\nurl = "{url}"\nbucket = "solar"\n'


def test_ingest_reads_the_rest_and_then_names_the_bad_file(run, logger):
    (logger / "a.csv").write_bytes(b"\x1f\x8b not what it seems")
    status, output, errors = run(SITE + TABLE, "ingest")
    assert (status, output) == (2, "farm/table: 240 new or changed rows, 1 failed\n")
    assert "a.csv" in errors.splitlines()[-1]
    assert "Traceback" not in errors
    assert run(SITE + TABLE, "ingest")[:2] == (0, "farm/table: 0 new or changed rows, 1 still set aside\n")


def test_ingest_counts_a_bad_row_and_succeeds(run, logger):
    lines = (logger / "june.csv").read_text().splitlines(keepends=True)
    (logger / "june.csv").write_text("".join([*lines[:100], "12.5,2021-06-45 10:00:00+00:00\n", *lines[100:]]))
    status, output, errors = run(SITE + TABLE, "ingest")
    assert (status, output) == (0, "farm/table: 240 new or changed rows, 1 rejected\n")
    assert "line 101" in errors


def test_observations_wait_while_influxdb_is_down_and_then_arrive(run, logger, tmp_path):
    assert run(influx(closed_url()) + SITE + TABLE, "ingest")[0] == 0
    with Store(tmp_path / "state") as store:
        assert outbox.summary(store).waiting >= 240
    with influxd(tmp_path / "influx") as server:
        assert run(influx(server.url) + SITE + TABLE, "ingest")[0] == 0
        assert server.query("SELECT count(ghi) FROM gsr_observed WHERE horizon = 'hourly'")[0]["count"] == 240
        status, output, _ = run(influx(server.url) + SITE + TABLE, "check")
    assert status == 0
    assert output.splitlines()[-2].startswith("ok      influxdb: ")


def test_check_reports_every_source_and_the_sun_and_stores_nothing(run, logger, tmp_path):
    lost = TABLE.replace('"logger"', '"lost.csv"\nname = "lost"')
    status, output, _ = run(influx(closed_url()) + SITE + lost + TABLE.replace('"end"', '"start"'), "check")
    assert status == 2
    subjects = [line.split()[:2] for line in output.splitlines()]
    assert subjects == [
        ["ok", "training:"],
        ["bad", "farm/lost:"],
        ["ok", "farm/table:"],
        ["warning", "farm/table:"],
        ["failed", "influxdb:"],
        ["next", "farm/lost:"],
    ]
    assert 'so try "end"' in output
    assert not (tmp_path / "state").exists()


def test_backfill_takes_up_where_it_stopped(run, replay, tmp_path):  # noqa: F811
    def decade(request):
        days = pd.date_range(request.query["start"], request.query["finish"])
        return ("station,YYYY-MM-DD,radiation\n" + "".join(f"1,{day:%Y-%m-%d},5\n" for day in days)).encode()

    silo = f'[[sites.sources]]\nkind = "silo"\nstation = 1\nemail = "a@example.org"\nurl = "{replay.url}"\n'
    command = SITE + TABLE + silo, "backfill", "--from", "2009-12-01", "--until", "2010-01-10T12:00"
    path = "/PatchedPointDataset.php"
    replay.files[path] = lambda request: Answer(500) if request.query["start"] >= "2010" else decade(request)
    assert run(*command)[:2] == (1, "farm/silo: 31 new or changed rows, 1 failed\n")
    replay.files[path] = decade
    replay.requests.clear()
    assert run(*command)[:2] == (0, "farm/silo: 10 new or changed rows\n")
    assert len(replay.requests) == 1
    with Store(tmp_path / "state") as store:
        assert source_state.summary(store, "farm")[0].newest == parse_time("2010-01-11") - HOUR


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--from", "2020-01-01"], "no archive"),
        (["--from", "2020-01-01", "--source", "tabel"], "has table"),
        (["--from", "2020-01-01", "--until", "2019-01-01"], "must be before --until"),
        (["--from", "last year"], "is not a time"),
    ],
)
def test_backfill_refuses_what_it_cannot_do(run, arguments, message):
    status, _, errors = run(SITE + TABLE, "backfill", *arguments)
    assert status == 2
    assert message in errors


@pytest.mark.parametrize(("delay", "warned"), [("", True), ('delay = "0s"\n', False)])
def test_a_weather_model_with_no_delay_is_warned_of(run, tmp_path, delay, warned):
    (tmp_path / "nwp.csv").write_text("run_time,time,ghi\n2021-06-01T00:00Z,2021-06-01T12:00Z,500\n")
    source = f'[[sites.sources]]\nkind = "nwp_table"\npath = "nwp.csv"\nlabel = "end"\nstep = "1h"\n{delay}'
    for command in ("check", "ingest"):
        status, *texts = run(SITE + source, command)
        assert (status, "looks ahead: set `delay`" in "".join(texts)) == (0, warned)


def test_check_finds_a_slip_in_a_recipe(run):
    status, output, _ = run('[[training.recipes]]\nmember = "network"\nsettings = { widht = 8 }\n' + SITE, "check")
    assert (status, "network has no 'widht'" in output) == (2, True)


def test_an_out_folder_that_is_a_file_is_bad_input(run, logger):
    status, _, errors = run(
        SITE + TABLE, "backtest", "--from", "2021-06-02", "--until", "2021-06-03", "--out", str(logger / "june.csv")
    )
    assert (status, "cannot be made a folder" in errors) == (2, True)


def test_a_mistyped_year_costs_later_forecasts_nothing(run, logger, monkeypatch):
    status, _, errors = run(SITE + TABLE, "forecast", "--at", "0021-06-02")
    assert (status, "check its year" in errors) == (2, True)
    spans, hourly = [], sun.hourly
    monkeypatch.setattr(sun, "hourly", lambda *given: spans.append(given[2]) or hourly(*given))
    for day in ("1961-06-02", "2021-06-01", "2021-06-03"):
        assert run(SITE + TABLE, "forecast", "--at", day)[0] == 0
    assert 0 < max(spans) < 366 * 24
