import json
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forecaster.core.clock import HOUR
from forecaster.core.errors import InputError
from forecaster.sources.gridded import grib, nearest, netcdf
from forecaster.sources.gridded.fields import Field
from forecaster.sources.gridded.rows import to_rows
from forecaster.sources.services import giovanni, ndbc, open_meteo, silo
from tests.support.providers import table

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)
tenths = st.integers(0, 12000).map(lambda number: number / 10)
days = st.dates(date(1975, 1, 1), date(2060, 1, 1))


def test_each_sample_is_recognised_by_its_own_reader_alone(data):
    readers = {
        "ndbc": ndbc,
        "silo": silo,
        "giovanni": giovanni,
        "grib": grib,
        "netcdf": netcdf,
        "open-meteo": open_meteo,
    }
    paths = [path for path in (data / "formats").rglob("*") if path.is_file()]
    assert len(paths) > 50
    for path in paths:
        folder = path.relative_to(data / "formats").parts[0]
        expected = [folder] if folder in readers and path.parent.name != "index" else []
        assert [name for name, reader in readers.items() if reader.recognises(path)] == expected, path


@seeded
@given(
    st.dictionaries(st.integers(3_000_000, 40_000_000), st.none() | tenths, min_size=1, max_size=20),
    st.sampled_from(["MM", "9999.0"]),
    st.sampled_from([" ", "   ", "\t", ",", ";"]),
)
def test_ndbc_gives_back_what_was_written(readings, missing, gap):
    lines = ["#YY MM DD hh mm SRAD1"] + [
        f"{datetime.fromtimestamp(minute * 60, UTC):%Y %m %d %H %M} {missing if value is None else value}"
        for minute, value in readings.items()
    ]
    [rows] = ndbc.parse("x", "\n".join(lines).replace(" ", gap))
    assert rows.frame["end"].tolist() == [minute * 60 for minute in sorted(readings)]
    np.testing.assert_array_equal(rows.frame["ghi"], np.array([readings[m] for m in sorted(readings)], float))
    assert (rows.frame["end"] - rows.frame["start"]).between(60, HOUR).all()


@seeded
@given(
    st.dictionaries(days, st.integers(0, 400), min_size=1, max_size=20),
    st.sampled_from(["Australia/Brisbane", "Australia/Adelaide", "Australia/Lord_Howe"]),
    st.sampled_from(
        [
            ("year day radn maxt", "{:%Y %j} {} 20"),
            ("Date Day T.Max Radn", "{:%Y%m%d %j} 20 {}"),
            ("station,YYYY-MM-DD,radiation", "1,{:%Y-%m-%d}, {}"),
        ]
    ),
)
def test_silo_keeps_each_local_days_energy(totals, zone, layout):
    header, line = layout
    frame = silo.parse(
        "x", "\n".join([header, *(line.format(day, total / 10) for day, total in totals.items())]), zone
    ).frame
    midnights = [datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(zone)).timestamp() for day in sorted(totals)]
    assert frame["start"].tolist() == midnights
    np.testing.assert_allclose(
        frame["ghi"] * (frame["end"] - frame["start"]), [totals[day] * 1e5 for day in sorted(totals)]
    )


@seeded
@given(st.lists(st.none() | tenths, max_size=20), st.integers(-48, 56), st.booleans())
def test_open_meteo_reads_local_and_unix_times_alike(values, quarters, unix):
    values, offset = [1.0, *values], quarters * 900
    ends = [1_750_000_000 // HOUR * HOUR + HOUR * i for i in range(len(values))]
    stamps = ends if unix else [f"{datetime.fromtimestamp(end + offset, UTC):%Y-%m-%dT%H:%M}" for end in ends]
    answer = {
        "hourly_units": {"shortwave_radiation": "W/m²"},
        "hourly": {"time": stamps, "shortwave_radiation": values},
    }
    [rows] = open_meteo.parse("x", json.dumps({"utc_offset_seconds": offset, **answer}))
    np.testing.assert_array_equal(rows.frame, np.array([np.subtract(ends, HOUR), ends, values], float).T)


@pytest.mark.parametrize(
    ("name", "parse"),
    [
        ("ndbc/42040h2012.txt", ndbc.parse),
        ("ndbc/45027.srad", ndbc.parse),
        ("silo/ppd_72150.met", lambda *file: [silo.parse(*file, "Australia/Sydney")]),
        ("silo/33013.csv", lambda *file: [silo.parse(*file, "Australia/Sydney")]),
        ("giovanni/MOD08_M3_aod_tehran.csv", lambda *file: [giovanni.parse(*file)]),
        ("open-meteo/forecast.json", open_meteo.parse),
    ],
)
def test_a_damaged_file_gives_sound_rows_or_a_message(data, name, parse):
    text = (data / "formats" / name).read_text()
    text = text if name.endswith(".json") else text[:1600]
    damage = st.sampled_from(["", " ", "\n", '"', ",", "-", "9" * 30, "1e999", "nan", "\0", "é", "٣", "[]", "null"])

    @seeded
    @given(st.lists(st.tuples(st.integers(0, len(text)), st.integers(0, 12), damage), min_size=1, max_size=3))
    def check(edits):
        damaged = text
        for place, length, replacement in edits:
            damaged = damaged[:place] + replacement + damaged[place + length :]
        try:
            found = parse("the file", damaged)
        except InputError as error:
            assert str(error).startswith("the file: ")
            return
        for rows in found:
            assert rows.frame["start"].dtype == rows.frame["end"].dtype == np.int64
            assert (rows.frame["start"] <= rows.frame["end"]).all()
            assert not np.isinf(rows.frame.to_numpy(float)).any()
            assert bool(rows.rejected) == bool(rows.reasons)

    check()


@seeded
@given(
    st.lists(tenths, min_size=24, max_size=24),
    st.sets(st.integers(1, 24), min_size=1),
    st.sampled_from([1, 3, 6, 24]),
    st.booleans(),
    st.booleans(),
)
def test_every_row_is_a_true_mean_whichever_steps_are_missing(hourly, steps, period, total, labelled):
    fields = []
    for step in steps:
        first = (step - 1) // period * period
        value = np.sum(hourly[first:step]) * HOUR if total else np.mean(hourly[first:step])
        fields.append(Field("ghi", value, 0, first * HOUR if labelled else None, step * HOUR, total))
    rows = table(to_rows({"x": {"fields": fields}}, None, None if labelled else f"{period}h"), "ghi")
    start, end = rows["start"].to_numpy() // HOUR, rows["end"].to_numpy() // HOUR
    np.testing.assert_allclose(rows["ghi"], [np.mean(hourly[a:b]) for a, b in zip(start, end, strict=True)], atol=1e-6)
    assert end.tolist() == sorted(steps)
    assert all(last - first == 1 for first, last in zip(start, end, strict=True) if last - 1 in steps)
    assert (start[1:] >= end[:-1]).all()


@seeded
@given(st.floats(-60, 60), st.floats(-180, 180), st.sampled_from([0, -180]), st.booleans())
def test_the_nearest_point_in_either_longitude_convention(north, east, west_edge, parallels):
    latitudes, longitudes = (
        axis.ravel() for axis in np.meshgrid(np.arange(90, -91, -5.0), west_edge + np.arange(0, 360, 5.0))
    )
    point = nearest.locate(latitudes, longitudes, (north, east), parallels=parallels)
    assert abs(latitudes[point.position] - north) <= 2.6
    assert abs((longitudes[point.position] - east + 180) % 360 - 180) <= 2.6
