import numpy as np
import pandas as pd
import pytest

from forecaster.config import Config, SiteSettings
from forecaster.core.calendar import to_datetimes
from forecaster.core.clock import DAY, HOUR
from forecaster.features.table import own_name
from forecaster.ingest import periods
from forecaster.ingest.counter import with_power
from forecaster.ingest.history import load_history
from forecaster.ingest.quality import sun_check
from forecaster.ingest.read import ingest
from forecaster.pipeline.findings import standing_findings
from forecaster.plant.chain import ac_power, poa_global
from forecaster.store.database import Store
from tests.support.inspecting import MESA, inspect, logging_left_alone, place, sun_line, weather  # noqa: F401
from tests.support.tables import finished

pytestmark = pytest.mark.usefixtures("logging_left_alone")

PLANT = {"dc_kw": 15000, "ac_kw": 9000, "tilt": 30}
QUARTER = HOUR // 4


def mesa(plant=PLANT, **source):
    sources = [{"kind": "table", "label": "end", **source}] if source else []
    given = {"name": "mesa", "latitude": MESA.latitude, "longitude": MESA.longitude, "timezone": MESA.timezone}
    return SiteSettings(**given, plant=plant, sources=sources)


def metered(days=6, plant=PLANT, step=QUARTER, first="2024-05-01T06:00", chain=ac_power):
    rows = weather(MESA, first, days, QUARTER)
    rows["ac_power"] = chain(MESA, mesa(plant).plant, rows["end"].to_numpy() - QUARTER // 2, rows["ghi"].to_numpy())
    merged = rows.groupby(rows.index // (step // QUARTER))
    return merged.agg({"start": "min", "end": "max", "ghi": "mean", "ac_power": "mean"})


def write(path, rows, **columns):
    return finished(path, pd.DataFrame({"time": to_datetimes(rows["end"]), **columns}).to_csv(index=False))


def ingested(tmp_path, site, now=2**31):
    with Store(tmp_path / "state") as store:
        report = ingest(store, site, now)
        return report, load_history(store, site).hourly, standing_findings(store, Config(sites=[site]), site)


@pytest.mark.parametrize(
    ("heading", "factor", "settings"),
    [
        ("ac_power", 1, {}),
        ("AC Power (W)", 1000, {}),
        ("Pac_MW", 0.001, {}),
        ("Feeder 3 MWh", 0.00025, {"columns": {"ac_power": "Feeder 3 MWh"}}),
        ("P", -250, {"columns": {"ac_power": "P"}, "units": {"ac_power": "-Wh"}}),
    ],
)
def test_any_unit_and_sign_gives_kw_and_clipped_hours_are_kept(tmp_path, heading, factor, settings):
    rows = metered()
    site = mesa(path=write(tmp_path / "a.csv", rows, **{heading: rows["ac_power"] * factor}), **settings)
    report, hourly, findings = ingested(tmp_path, site)
    expected = metered(step=HOUR)["ac_power"].to_numpy()
    assert np.convolve(np.isclose(expected, 9000), np.ones(4)).max() == 4
    assert hourly["ac_power"].value == pytest.approx(expected)
    assert not report.failed
    assert "sun" not in [finding.topic for finding in findings]


@pytest.mark.parametrize(("unit", "factor"), [("MWh", 0.001), ("-kWh", -1)])
def test_a_counter_is_read_across_files(tmp_path, unit, factor):
    rows = metered(10)
    rows["reading"] = (5e6 + rows["ac_power"].cumsum() / 4) * factor
    for day, own in rows.groupby((rows["end"] - 18 * HOUR) // DAY):
        write(tmp_path / f"{day}.csv", own, Total=own["reading"])
    named = {"columns": {"energy_counter": "Total"}, "units": {"energy_counter": unit}}
    _, hourly, findings = ingested(tmp_path, mesa(path=tmp_path / "*.csv", label="instant", **named))
    assert list(hourly) == ["ac_power"]
    assert hourly["ac_power"].value == pytest.approx(metered(10, step=HOUR)["ac_power"].to_numpy(), abs=1e-4)
    assert (hourly["ac_power"].available_at == hourly["ac_power"].start + HOUR).all()
    assert "sun" not in [finding.topic for finding in findings]


def test_resets_roll_overs_dropouts_and_gaps_invent_nothing_and_need_no_later_row():
    rows = metered(5)
    reading = (9e4 + rows["ac_power"].cumsum() / 4) % 1e5
    reading[150:] -= reading[150]
    reading = reading % 1e5
    reading[240], reading[330:345] = 0, np.nan
    frame = rows[["start", "end"]].assign(energy_counter=reading)
    found = with_power(frame).dropna().set_index("end")
    assert found["ac_power"].to_numpy() == pytest.approx(rows.set_index("end")["ac_power"][found.index].to_numpy())
    assert len(rows) - 25 < len(found) < len(rows) - 18
    for cut in (1, 2, 151, 241, 242, 340, 346):
        earlier = with_power(frame[:cut]).dropna().set_index("end")
        assert earlier.equals(found.loc[: rows["end"][cut - 1]])


def test_a_counter_that_is_named_as_power_is_refused(tmp_path):
    rows = metered()
    path = write(tmp_path / "a.csv", rows, **{"Yield (kWh)": rows["ac_power"].cumsum() / 4})
    report, hourly, _ = ingested(tmp_path, mesa(path=path, columns={"ac_power": "Yield (kWh)"}))
    assert 'energy_counter = "Yield (kWh)"' in report.failure
    assert not hourly


@pytest.mark.parametrize(
    ("headings", "is_meter"),
    [
        (["AC Power (kW)"], True),
        (["AC Power"], False),
        (["AC Power (kVA)"], False),
        (["AC Power (kWh)"], False),
        (["Pac 1 (kW)"], False),
        (["Pac (kW)", "Plant output (MW)"], False),
        (["Active power (kW)"], False),
    ],
)
def test_only_a_plain_heading_is_the_meter_and_each_stays_a_predictor(tmp_path, headings, is_meter):
    rows = metered(2)
    path = write(tmp_path / "a.csv", rows, ghi=rows["ghi"], **dict.fromkeys(headings, -rows["ac_power"]))
    report, hourly, findings = ingested(tmp_path, mesa(None, path=path, label="instant"))
    assert set(hourly) == {"ghi", *headings, *["ac_power"] * is_meter}
    assert (report.failed, findings) == (False, [])
    assert own_name("ac_power") == "[ac_power]"


@pytest.mark.parametrize("size", [0.001, 1000])
def test_power_follows_the_sun_as_radiation_does_whatever_the_plant_s_size(size):
    rows = weather(MESA, "2024-05-01T06:00", 2, QUARTER)
    rows = rows[(rows.index % 4 != 0) & ~rows.index.isin([49, 50])]
    given = [rows[key].to_numpy() for key in ("start", "end", "ghi")]
    ghi, power = periods.intraday(MESA, "ghi", *given), periods.intraday(MESA, "ac_power", *given[:2], given[2] * size)
    assert power["flags"].tolist() == ghi["flags"].tolist()
    assert power["flags"][12]
    sound = ghi["flags"] == 0
    assert power["value"][sound] == pytest.approx(ghi["value"][sound] * size)


@pytest.mark.parametrize("variable", ["ac_power", "energy_counter"])
def test_negative_generation_is_a_problem_but_a_night_s_draw_is_not(tmp_path, variable):
    rows = metered()
    net = rows["ac_power"] - 20
    values = net if variable == "ac_power" else net.cumsum() / 4
    assert not sun_check.check(rows[["start", "end"]].assign(**{variable: values}), MESA)
    assert not sun_check.check(rows[["start", "end"]].assign(**{variable: -20.0}), MESA)
    *_, findings = ingested(tmp_path, mesa(path=write(tmp_path / "a.csv", rows, **{variable: -values})))
    (finding,) = (finding for finding in findings if finding.topic == "sun")
    assert f'{variable} = "-kW' in finding.message


@pytest.mark.parametrize("azimuth", [90, 180, 270])
@pytest.mark.parametrize("first", ["2024-05-01T06:00", "2024-11-20T06:00"])
def test_a_meter_alone_is_timed_whichever_way_it_faces(azimuth, first):
    rows = metered(30, PLANT | {"azimuth": azimuth}, HOUR, first).drop(columns="ghi")
    assert not sun_check.check(rows, MESA)
    (finding,) = sun_check.check(rows.assign(start=rows["start"] - HOUR, end=rows["end"] - HOUR), MESA)
    assert "ac_power runs" in finding.problem
    assert '"start"' in finding.cure


def test_inspect_judges_a_meter_or_a_tilted_sensor_alone(tmp_path):
    rows, where = metered(30, step=HOUR), place(MESA.latitude, MESA.longitude)
    path = write(tmp_path / "a.csv", rows, **{"AC Power (MW)": rows["ac_power"] / 1000})
    said = inspect(path, *where)
    assert "no disagreement found" in said
    assert "'AC Power (MW)' in MW" in said
    assert "global horizontal" not in said
    tilted = metered(30, step=HOUR, chain=poa_global)["ac_power"]
    assert "units.poa_global=kW/m2" in sun_line(write(path, rows, poa_global=tilted / 1000), *where)
    assert "name it in `columns` as ac_power" in inspect(write(path, rows, **{"Feeder (kW)": rows["ac_power"]}))
