import json
import os

import pytest

from forecaster.core.clock import HOUR, parse_time
from forecaster.core.errors import ForecasterError, InputError
from forecaster.sources.hints import Hints
from forecaster.sources.services import open_meteo
from tests.support.providers import at, read, source, table
from tests.support.replay import Answer

RUN = parse_time("2026-03-02T06:00")
NO_RUN = Answer(400, b'{"error":true,"reason":"The requested model run is not available"}')


@pytest.fixture
def saved(data):
    return data / "formats/open-meteo/forecast.json"


def answer(block="hourly", offset=0, **series):
    units = {"shortwave_radiation": "W/m²", "shortwave_radiation_sum": "MJ/m²", "windspeed_10m": "mp/h"}
    return json.dumps({"utc_offset_seconds": offset, f"{block}_units": units, block: series})


def test_radiation_is_the_mean_of_the_hour_before_and_the_rest_are_instants(saved):
    found = open_meteo.read_file(saved, Hints())
    noon = at(found, "ghi", "2026-03-02T12:00")
    assert (noon.ghi, noon.end - noon.start) == (519.5, HOUR)
    first = at(found, "temp_air", "2026-03-01T23:00")
    assert (first.start, first.temp_air) == (first.end, 3.2)
    assert (first.wind_speed, first.pressure) == pytest.approx((4.3 / 3.6, 98980))


def test_stamps_keep_one_offset_through_an_hour_that_the_clocks_skip():
    stamps = [f"2026-03-29T0{hour}:00" for hour in (1, 2, 3)]
    [rows] = open_meteo.parse("x", answer(offset=3600, time=stamps, shortwave_radiation=[0, 0, 0]))
    assert (rows.frame["end"] - parse_time("2026-03-29")).tolist() == [0, HOUR, 2 * HOUR]


def test_daily_sums_old_names_and_bad_values():
    [days] = open_meteo.parse("x", answer("daily", 36000, time=["2026-01-01"], shortwave_radiation_sum=[27]))
    assert at([days], "ghi", "2026-01-02T00:00+10:00").ghi == 312.5
    [wind] = open_meteo.parse("x", answer(time=[0, HOUR, "noon"], windspeed_10m=[10, "calm", 1]))
    assert (table([wind], "wind_speed")["wind_speed"].tolist(), wind.rejected) == ([4.4704], 2)


def test_a_saved_answer_forecasts_only_what_came_after_it_was_saved(saved, tmp_path):
    def rows(name, modified):
        (tmp_path / name).write_bytes(saved.read_bytes())
        os.utime(tmp_path / name, (modified, modified))
        return table(read(source(tmp_path, kind="open_meteo", path=tmp_path / name).parts(0, {})), "ghi")

    for found in (rows("a.json", RUN - 600), rows("2026-03-02T0550.json", RUN * 2)):
        assert (set(found["run_time"]), found["start"].min()) == ({RUN}, RUN)
    with pytest.raises(InputError, match="time of saving in its name"):
        rows("copied.json", RUN * 2)


@pytest.fixture
def service(saved, replay, tmp_path, monkeypatch):
    monkeypatch.setenv("KEY", "hunter2")
    replay.files["/v1/forecast"] = saved.read_bytes()
    return source(tmp_path, kind="open_meteo", url=replay.url, token_env="KEY")


def test_only_runs_that_are_due_are_asked_for(service, replay):
    replay.faults["/v1/forecast"].append("cut unmarked")
    found = read(service.parts(RUN + 14 * HOUR - 1, {}))
    assert set(table(found, "ghi")["run_time"]) == {RUN - 6 * HOUR, RUN}
    wanted = {"run": "2026-03-02T06:00", "timeformat": "unixtime", "apikey": "hunter2", "models": "ecmwf_ifs"}
    assert wanted.items() <= replay.requests[-1].query.items()


def test_a_missing_run_is_waited_for_and_then_set_aside(service, replay):
    replay.always = NO_RUN
    older, newest = service.parts(RUN + 8 * HOUR, {})
    with pytest.raises(InputError, match="not available"):
        older.read()
    with pytest.raises(ForecasterError, match="not there yet") as error:
        newest.read()
    assert not isinstance(error.value, InputError)


def test_a_wrong_or_missing_key_sets_no_run_aside(service, replay, monkeypatch):
    replay.always = Answer(400, b'{"error":true,"reason":"API key hunter2 is invalid"}')
    [part] = service.archive(RUN, RUN + HOUR, RUN * 2)
    for cause in (r"\*\*\* is invalid", "is not set"):
        with pytest.raises(ForecasterError, match=cause) as error:
            part.read()
        assert not isinstance(error.value, InputError)
        monkeypatch.delenv("KEY", raising=False)


@pytest.mark.parametrize(
    ("answer", "cure"),
    [
        (Answer(403, b'{"error":true,"reason":"Not in your plan"}'), "Not in your plan: .*Professional plan"),
        (Answer(429, b'{"error":true,"reason":"Daily API request limit exceeded"}'), "Daily API request limit"),
        (Answer(303, headers=[("Location", "http://127.0.0.1:1//v1?apikey=hunter2")]), "127.0.0.1:1: change `url`$"),
    ],
)
def test_a_refusal_keeps_its_reason_and_sets_no_run_aside(service, replay, answer, cure):
    replay.always = answer
    with pytest.raises(ForecasterError, match=cure) as error:
        read(service.parts(RUN + 8 * HOUR, {}))
    assert not isinstance(error.value, InputError)


@pytest.mark.parametrize(
    ("settings", "host"),
    [
        ({}, "https://single-"),
        ({"token_env": "KEY"}, "https://customer-"),
        ({"token_env": "KEY", "url": "http://own"}, "http://own"),
    ],
)
def test_a_key_goes_to_the_customers_host_unless_a_url_is_set(saved, tmp_path, monkeypatch, settings, host):
    asked = []
    monkeypatch.setenv("KEY", "hunter2")
    monkeypatch.setattr(open_meteo.download, "fetch", lambda url, **_: asked.append(url) or saved.read_bytes())
    read(source(tmp_path, kind="open_meteo", **settings).archive(RUN, RUN + HOUR, RUN * 2))
    assert asked[0].startswith(host)
