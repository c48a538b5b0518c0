# ruff: noqa: F811
"""Of several columns, the one that holds each row's own value is read."""

import numpy as np
import pytest

from forecaster.core.errors import InputError
from tests.support.tables import read_lines  # noqa: F401

DAYLIGHT = np.sin(np.linspace(-np.pi / 2, 3 * np.pi / 2, 288, endpoint=False)).clip(0) * 1000
TOA5 = '"TOA5","Farm","CR1000","1","x","CPU:x.CR1","1","Hourly"'


def hours(*cells):
    return [f"2024-06-15T{hour:02}:00Z,{cell}" for hour, cell in enumerate(cells, 1)]


def five_minutes(*columns):
    stamps = np.datetime64("2025-01-14T00:00") + 5 * np.arange(len(columns[0]))
    return [",".join([f"{stamp}Z", *(f"{v:.4f}" for v in row)]) for stamp, *row in zip(stamps, *columns, strict=True)]


@pytest.mark.parametrize(
    "header",
    [
        [TOA5, "TIMESTAMP,GHI,GHI_Avg", "TS,W/m^2,W/m^2", ",Smp,Avg"],
        [TOA5, "TIMESTAMP,GHI,SlrW", "TS,W/m^2,W/m^2", ",Max,Avg"],
        [TOA5, "TIMESTAMP,ghi,SlrW", "TS,W/m^2,W/m^2", ",Std,Avg"],
        [TOA5, "TIMESTAMP,SlrW_Tot,SlrW_Avg", "TS,W/m^2,W/m^2", ",Tot,Avg"],
        ["time,GHI,GHI_Avg"],
        ["time,GHI_Smp,GHI_Avg"],
        ["time,GHI instantaneous,GHI mean"],
        ["time,GHI_Max,GHI_Avg"],
        ["time,Globalstrahlung Max,Globalstrahlung Mittel"],
        ["time,ghi_spread,ghi_mean"],
        ["time,ghi_1,ghi_mean"],
        ["time,GHI (sd),GHI (avg)"],
        ["time,GHI,GHI", ",max,mean"],
        ["time,GHI,", ",max,mean"],
        [",Max,Avg", "time,GHI,GHI"],
        ["time,Solar,Solar", ",Peak,Radiation"],
    ],
)
def test_the_mean_is_taken_over_a_sample_an_extreme_or_a_spread(read_lines, header):
    assert read_lines(*header, *hours("475.2,386.7", "600,550")).ghi == [386.7, 550]


def test_maxima_alone_are_no_radiation(read_lines):
    assert "ghi" not in read_lines(TOA5, "TIMESTAMP,SlrW", "TS,W/m^2", ",Max", *hours(800, 900)).frame


def test_the_sensor_at_the_standard_height_is_taken(read_lines):
    header = "time,Temperature @ 80m,Temperature @ 2m,Wind Speed 2m,Wind Speed 100m,Wind Speed 10m"
    frame = read_lines(header, *hours("15,20,1,9,4", "15,20,1,9,4")).frame
    assert (frame["temp_air"][0], frame["wind_speed"][0]) == (20, 4)


@pytest.mark.parametrize(
    "heading", ["Daily irradiation(MJ/㎡)", "Irradiation (MJ/m2)", "GHI (MJ/m2)", "ghi", "GHI (W/m2)"]
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_running_total_is_refused_or_passed_over(read_lines, heading, order):
    running = np.tile(DAYLIGHT.cumsum() * 300 / 1e6, 2)
    with pytest.raises(InputError, match="is a running total, which runs up through the day"):
        read_lines(f"time,{heading}", *five_minutes(running)[::order])
    both = read_lines(
        f"time,{heading},Solar Energy (kJ/m2)", *five_minutes(running, np.tile(DAYLIGHT, 2) * 0.3)[::order]
    )
    assert max(both.ghi) == pytest.approx(1000)


def test_a_meter_that_never_starts_again_is_refused(read_lines):
    with pytest.raises(InputError, match="running total"):
        read_lines("time,Insolation (kWh/m2)", *five_minutes(5000 + DAYLIGHT.cumsum() / 12_000))


def test_a_clear_morning_or_a_stuck_sensor_is_no_running_total(read_lines):
    morning = DAYLIGHT[:145].clip(2)
    assert max(read_lines("time,GHI (kJ/m2)", *five_minutes(morning * 0.3)).ghi) == pytest.approx(1000)
    assert read_lines("time,ghi", *five_minutes([*morning, *[1000] * 100])).ghi[-1] == 1000


@pytest.mark.parametrize("share", [1.3, 0, np.nan])
def test_sensors_that_are_named_alike_must_agree(read_lines, share):
    header = "time,Irradiance 1,Irradiance 2"
    assert max(read_lines(header, *five_minutes(DAYLIGHT, DAYLIGHT * 0.95)).ghi) == 1000
    rows = five_minutes(DAYLIGHT * share, DAYLIGHT)
    with pytest.raises(InputError, match=r"'Irradiance 1' and 'Irradiance 2' could each be ghi.*set `columns`"):
        read_lines(header, *rows)
    assert max(read_lines(header, *rows, columns={"ghi": "Irradiance 2"}).ghi) == 1000


def test_a_providers_code_brings_its_unit(read_lines):
    rows = ["1766;202306091150;2;5.0;51.6;eor", "1766;202306091200;2;6.0;48.0;eor"]
    assert read_lines("STATIONS_ID;MESS_DATUM;QN;DS_10;GS_10;eor", *rows, timezone="UTC").ghi == [860, 800]


def test_a_spreadsheets_sum_below_the_rows_makes_no_running_total(read_lines):
    days = [f"2024-06-{day:02},{20 + day / 4}" for day in range(1, 21)]
    found = read_lines("date,Global radiation (MJ/m2)", *days, "Total,452.5")
    assert (found.ghi[-1], found.rejected) == (pytest.approx(25e6 / 86400), 1)


def test_units_in_the_cells(read_lines):
    cells = "512 w/m²,68.0\xa0°F,3mph", "--,50.0\xa0°F,0mph", "0.6 kW/m²,32.0\xa0°F,1mph", "0 w/m²,32.0\xa0°F,1mph"
    found = read_lines("time,Solar,Temperature,Wind Speed", *hours(*cells))
    np.testing.assert_allclose(found.frame[["ghi", "temp_air", "wind_speed"]][:1], [[512, 20, 1.34112]])
    np.testing.assert_equal(found.ghi, [512, np.nan, np.nan, 0])
    assert (found.rejected, "'0.6 kW/m²' under 'Solar' is not a number" in found.reasons[0]) == (1, True)
