import pytest

from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.errors import ForecasterError, InputError
from tests.support.providers import influx_3, read, source, table
from tests.support.replay import FAULTS, Answer
from tests.support.servers import influxd

MIDNIGHT = parse_time("2024-06-15")
NOW = MIDNIGHT + 12 * HOUR


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with influxd(tmp_path_factory.mktemp("influx"), login=("farm", "hunter2")) as server:
        yield server


@pytest.fixture
def sensor(server, hasty, tmp_path, monkeypatch):
    monkeypatch.setenv("LOGIN", "farm:hunter2")
    usual = {"url": server.url, "bucket": "solar", "token_env": "LOGIN", "label": "end", "columns": {"ghi": "sun"}}
    return lambda measurement, **more: source(tmp_path, kind="influxdb", measurement=measurement, **usual | more)


def write(server, series, times, fields="sun=500"):
    server.write("\n".join(f"{series} {fields} {time}" for time in times))


@pytest.mark.parametrize(("label", "start", "end"), [("end", -600, 0), ("centre", -300, 300), ("instant", 0, 0)])
def test_points_become_rows_even_the_first_of_a_day(server, sensor, label, start, end):
    write(server, "plain", range(MIDNIGHT - 2 * HOUR, MIDNIGHT + 1, 600))
    rows = table(read(sensor("plain", label=label).parts(NOW, {})), "ghi")
    assert len(rows) == 13
    assert rows.iloc[-1].tolist() == [MIDNIGHT + start, MIDNIGHT + end, 500]


def test_units_and_fields_with_steps_of_their_own(server, sensor):
    write(server, "units", range(MIDNIGHT, NOW, 600), "sun=300i")
    write(server, "units", range(MIDNIGHT, NOW, HOUR), "air=68")
    settings = {"columns": {"ghi": "sun", "temp_air": "air"}, "units": {"ghi": "kJ/m2", "temp_air": "°F"}}
    found = read(sensor("units", bucket="solar/autogen", **settings).parts(NOW, {}))
    assert set(table(found, "ghi")["ghi"]) == {500}
    assert table(found, "temp_air").iloc[0].tolist() == pytest.approx([MIDNIGHT - HOUR, MIDNIGHT, 20], abs=1e-6)


def test_names_and_tag_values_stay_text(server, sensor):
    times = range(MIDNIGHT, NOW, HOUR)
    write(server, r'met\ "A",the\ site=O\'Hare\ é'.replace("\\'", "'"), times, r"W/m²\ (1)=7")
    write(server, r'met\ "A",the\ site=other', times, r"W/m²\ (1)=9")
    chosen = sensor('met "A"', columns={"ghi": "W/m² (1)"}, tags={"the site": "O'Hare é"})
    assert set(table(read(chosen.parts(NOW, {})), "ghi")["ghi"]) == {7}


def test_two_sensors_at_once_are_not_mixed_but_one_may_follow_another(server, sensor):
    write(server, "pair,mast=1", range(MIDNIGHT, MIDNIGHT + 3 * HOUR, HOUR))
    write(server, "pair,mast=2", range(MIDNIGHT + 3 * HOUR, NOW, HOUR))
    assert len(table(read(sensor("pair").parts(NOW, {})), "ghi")) == 12
    write(server, "pair,mast=1", [NOW])
    with pytest.raises(InputError, match="choose one by mast in `tags`"):
        read(sensor("pair").parts(NOW, {}))


def test_only_days_with_late_or_corrected_points_change(server, sensor):
    def listed(now=NOW, seen=()):
        return {part.name: part.fingerprint for part in sensor("late").parts(now, dict(seen))}

    write(server, "late", range(MIDNIGHT - 5 * DAY, NOW, HOUR))
    before = listed()
    write(server, "late", [MIDNIGHT - 4 * DAY + 60])
    write(server, "late", [MIDNIGHT - DAY], "sun=501")
    assert [name for name, mark in listed().items() if mark != before[name]] == ["2024-06-11", "2024-06-14"]
    write(server, "late", [NOW + 3 * DAY])
    assert list(listed(NOW + 40 * DAY, before)) == ["2024-06-15", "2024-06-18"]


def test_the_archive_reads_more_points_than_a_chunk_holds(server, sensor):
    first = MIDNIGHT - 100 * DAY
    write(server, "fast", range(first, first + DAY, 8))
    [part] = sensor("fast").archive(first - DAY, first + 3 * DAY, NOW)
    assert len(table(read([part]), "ghi")) == 10_800


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"bucket": "other"}, "database not found"),
        ({"columns": {"ghi": "typo"}}, "has no points"),
        ({"columns": {"ghi": "note"}}, "hold numbers"),
        ({"token_env": None}, "HTTP 401.*token_env"),
        ({}, "set `step`"),
    ],
)
def test_mistakes_are_named(server, sensor, settings, cause):
    write(server, "lone", [MIDNIGHT], 'sun=1,note="ok"')
    with pytest.raises(ForecasterError, match=cause) as error:
        read(sensor("lone", **settings).parts(NOW, {}))
    assert "hunter2" not in str(error.value)


def test_a_token_goes_in_the_header_and_a_proxys_page_is_no_answer(replay, tmp_path, monkeypatch):
    monkeypatch.setenv("TOKEN", "abc==")
    replay.always = FAULTS["page"]
    settings = {"bucket": "b", "measurement": "m", "columns": {"ghi": "g"}, "label": "end", "token_env": "TOKEN"}
    with pytest.raises(ForecasterError, match="web page"):
        list(source(tmp_path, kind="influxdb", url=replay.url, **settings).parts(NOW, {}))
    assert replay.requests[0].headers["Authorization"] == "Token abc=="


def test_version_3_joins_its_chunks_and_sends_nothing_for_a_gap(server, sensor, replay):
    influx_3(replay, {"solar"}, server)
    write(server, "three", [*range(MIDNIGHT - 9 * DAY, MIDNIGHT - 8 * DAY, 10), *range(MIDNIGHT - DAY, NOW, 10)])
    assert len(table(read(sensor("three", url=replay.url).parts(NOW, {})), "ghi")) == 2.5 * 8640


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (Answer(200), "counts points of sun on 2024-06-15, but sent none"),
        (Answer(200, b'{"results":[{"series":[],"partial":true}]}'), "cut short"),
        (
            Answer(200, b'{"results":[{"error":"would scan 432 Parquet files, exceeding the file limit"}]}'),
            "-file-limit",
        ),
        (Answer(500, b"Query would scan 432 Parquet files, exceeding the file limit"), "--query-file-limit"),
    ],
)
def test_a_day_that_does_not_come_whole_is_read_again(server, sensor, replay, answer, cause):
    influx_3(replay, {"solar"}, server)
    write(server, "lost", range(MIDNIGHT, NOW, HOUR))
    parts = list(sensor("lost", url=replay.url).parts(NOW, {}))
    replay.always = answer
    with pytest.raises(ForecasterError, match=cause) as error:
        read(parts)
    assert not isinstance(error.value, InputError)
