import csv
import io
from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forecaster.core.calendar import to_seconds
from forecaster.core.errors import InputError
from forecaster.sources.tabular.numbers import parse_number
from forecaster.sources.tabular.steps import infer_steps
from tests.support.tables import finished, lines, read_table

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=120)
ORDERS = {"%Y-%m-%d": None, "%Y%m%d": None, "%d %b %Y": None, "%d.%m.%Y": None, "%d/%m/%y": "dmy", "%m/%d/%Y": "mdy"}
CHANGES = ["2024-03-10 06:00", "2024-11-03 04:00", "2024-10-26 22:00", "2024-04-06 13:00", "2024-02-29 20:00"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "logger.csv"


@seeded
@given(
    first=st.sampled_from(CHANGES) | st.datetimes(datetime(1995, 1, 1), datetime(2035, 1, 1)),  # noqa: DTZ001
    step=st.sampled_from([1, 10, 60, 600, 1800, 3600]),
    zone=st.sampled_from(["UTC", "America/Chicago", "Europe/Berlin", "Australia/Adelaide", "Asia/Kathmandu"]),
    date=st.sampled_from(list(ORDERS)),
    clock=st.sampled_from(["%H:%M:%S", "%I:%M:%S %p"]),
    apart=st.booleans(),
    separator=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from([[], [["Solarpark Süd"], []], [["Exported", "2025-01-01"], ["Height", "2"]]]),
    seed=st.integers(0, 1000),
)
def test_what_is_written_is_read(
    path, first, step, zone, date, clock, apart, separator, mark, encoding, ending, quoting, title, seed
):
    times = pd.date_range(pd.Timestamp(first).floor("h"), periods=40, freq=f"{step}s", tz="UTC") + pd.Timedelta("3min")
    values = np.random.default_rng(seed).uniform(-5, 1200, len(times)).round(2)
    values[seed % len(values)] = np.nan
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting)
    writer.writerows([*title, [*(["Date", "Time"] if apart else ["Timestamp"]), "GHI (W/m²)"]])
    for time, value in zip(times.tz_convert(zone), values, strict=True):
        stamp = [time.strftime(date), time.strftime(clock)]
        writer.writerow([*(stamp if apart else [" ".join(stamp)]), str(value).replace("nan", "").replace(".", mark)])
    found = read_table(finished(path, text.getvalue().encode(encoding)), timezone=zone, date_order=ORDERS[date])
    np.testing.assert_equal(found.frame["end"].to_numpy(), to_seconds(times))
    np.testing.assert_equal(found.frame["ghi"].to_numpy(), values)
    assert (set(found.seconds), found.rejected) == ({step}, 0)


ROWS = [f"2024-06-15 {hour:02}:00Z,{100 + hour}.5,20" for hour in range(24)]


@seeded
@given(place=st.integers(1, len(ROWS)), junk=st.text(max_size=40) | st.text('0123456789,;.:-" \tT', max_size=40))
def test_a_stray_line_spoils_no_other(path, place, junk):
    """Except right under the header, where it may be a row of units."""
    found = read_table(finished(path, lines("time,ghi,temp_air", *ROWS[:place], junk, *ROWS[place:])))
    assert found.ghi == [100.5 + hour for hour in range(24)]


@seeded
@given(edits=st.lists(st.tuples(st.integers(0, 150), st.integers(0, 30), st.binary(max_size=6)), max_size=5))
def test_any_damage_gives_sound_rows_or_a_message(path, edits):
    content = bytearray(lines("time,ghi,temp_air", *ROWS[:5]).encode())
    for place, length, replacement in edits:
        content[place : place + length] = replacement
    with suppress(InputError):
        frame = read_table(finished(path, bytes(content)), timezone="America/Chicago").frame
        assert frame.empty or ((frame["end"] > frame["start"]).all() and not np.isinf(frame.to_numpy()).any())


@seeded
@given(hundredths=st.integers(-(10**11), 10**11), marks=st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, ".") == parse_number(text, ",") == hundredths / 100


@seeded
@given(
    step=st.sampled_from([1, 7, 60, 900, 3600]),
    lost=st.floats(0, 0.5),
    label=st.sampled_from(["start", "centre", "end"]),
    seed=st.integers(0, 1000),
)
def test_lost_rows_never_lengthen_the_step(step, lost, label, seed):
    random = np.random.default_rng(seed)
    times = step * np.flatnonzero(random.random(500) >= lost)
    assert set(infer_steps(random.permutation(times), label)) == {step}
