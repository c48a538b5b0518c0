import numpy as np
import pandas as pd
import pytest
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

from forecaster.config import Config, SiteSettings, load_config
from forecaster.core import sun
from forecaster.core.calendar import day_start, local_day, to_datetimes, to_seconds
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.errors import ConfigError
from forecaster.core.forecast import COLUMNS, QUANTILES
from forecaster.lifecycle.champion import Champions
from forecaster.pipeline.issue import issue
from forecaster.plant.chain import ac_power, power_curves
from forecaster.plant.power import power_forecasts
from forecaster.store import outbox
from forecaster.store.database import Store
from tests.support.forecast_tables import table
from tests.support.model_chain import model_chain

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:forecaster")

JUNE = parse_time("2023-06-20T05:00")
VALUES = ["mean", *QUANTILES]


def farm(latitude=40.05, **plant):
    place = {"name": "farm", "latitude": latitude, "longitude": -88.37, "elevation": 230, "timezone": "America/Chicago"}
    return SiteSettings(**place, plant={"dc_kw": 1300, "ac_kw": 1000} | plant)


def quarter_hours(first, days):
    return first + 450 + 900 * np.arange(96 * days)


@pytest.mark.parametrize(
    ("site", "mount"),
    [
        (farm(tilt=30, temp_air=list(range(0, 36, 3))), FixedMount(30, 180)),
        (farm(-30.0, tilt=25, losses=0.05), FixedMount(25, 0)),
        (farm(tilt=45, azimuth=100, albedo=0.6), FixedMount(45, 100)),
        (farm(mount="single_axis", gcr=0.5), SingleAxisTrackerMount(0, 180, 60, True, 0.5)),
        (farm(mount="single_axis", backtrack=False, max_angle=45, tilt=10), SingleAxisTrackerMount(10, 180, 45, False)),
    ],
)
def test_power_agrees_with_model_chain(site, mount):
    times = np.concatenate([quarter_hours(JUNE + days * DAY, 3) for days in (0, 100, 190)])
    ghi = sun.at_instants(site.site, times).ghi_clear * np.random.default_rng(0).uniform(0.1, 1.1, len(times))
    expected = model_chain(site, site.plant, mount, pd.Series(ghi, to_datetimes(times))).to_numpy()
    assert expected.max() > 800
    assert ac_power(site.site, site.plant, times, ghi) == pytest.approx(expected, abs=1)


def test_a_certain_forecast_gives_model_chain_s_hours_and_days():
    site, issued = farm(mount="single_axis", uncertainty=0), parse_time("2023-11-04T05:00")
    power = power_forecasts(site, table(site.site, issued, index=(1, 1)))
    times = quarter_hours(issued, 3)
    ghi = pd.Series(sun.at_instants(site.site, times).ghi_clear, to_datetimes(times))
    hours = model_chain(site, site.plant, SingleAxisTrackerMount(0, 180, 60, True, 0.35), ghi).resample("h").mean()
    assert list(power.columns) == list(COLUMNS)
    assert power["horizon"].tolist() == ["hourly"] * 48 + ["daily"] * 7
    for name in ("mean", "q01", "q99"):
        assert power[name][:48].to_numpy() == pytest.approx(hours[:48].to_numpy(), abs=5)
        # The clocks go back on the second day.
        assert power[name][48:50].tolist() == pytest.approx([hours[:24].sum(), hours[24:49].sum()], rel=0.01)


def test_a_day_s_energy_is_near_the_sum_of_its_real_hours(data):
    site = farm(mount="single_axis")
    ghi = pd.read_csv(data / "benchmarks/bondville/observed.csv", index_col="time", parse_dates=True)["ghi"]
    ghi = ghi["2018-03":"2018-05"].clip(lower=0)

    def mean_kw(start, end, values):
        curves = power_curves(site.site, site.plant, start, end)
        return np.array([np.interp(*each) for each in zip(values, *curves, strict=True)])

    end = to_seconds(ghi.index)
    hours = pd.DataFrame({"ghi": ghi.to_numpy(), "kw": mean_kw(end - HOUR, end, ghi)})
    days = hours.groupby(local_day(end - HOUR, site.timezone)).mean()[1:-1]
    whole = mean_kw(day_start(days.index, site.timezone), day_start(days.index + 1, site.timezone), days["ghi"])
    assert whole.sum() == pytest.approx(days["kw"].sum(), rel=0.02)
    assert np.std(whole - days["kw"]) < 0.06 * days["kw"].mean()


@pytest.mark.parametrize(
    ("site", "issued"),
    [
        (farm(tilt=90, azimuth=0), JUNE),
        (farm(mount="single_axis", dc_kw=2500, uncertainty=0.3), JUNE),
        (farm(80.0, mount="single_axis", backtrack=False), JUNE),
        (farm(80.0, tilt=60), JUNE + 180 * DAY),
    ],
    ids=["sun behind", "clipped", "midnight sun", "polar night"],
)
def test_quantiles_are_ordered_and_within_the_inverters(site, issued):
    radiation = table(site.site, issued, ["hourly", "daily"], index=(0, 1.8))
    power = power_forecasts(site, radiation)
    assert (np.diff(power[list(QUANTILES)], prepend=0) >= 0).all()
    assert power["mean"].between(power["q01"], power["q99"]).all()
    assert (power["q99"] <= 1000 * (power["end"] - power["start"]) / HOUR).all()
    assert (power.loc[radiation["clear_sky"] == 0, VALUES] == 0).all(axis=None)


def test_the_plant_s_own_uncertainty_widens_a_certain_forecast():
    site = farm(tilt=0, ac_kw=2000, temperature_coefficient=0, uncertainty=0.05)
    power = power_forecasts(site, table(site.site, JUNE, index=(0.5, 0.5)))
    noon, dawn = power.iloc[12], power[power["mean"] > 20].iloc[0]
    assert dawn["q95"] / dawn["mean"] > 1.12
    assert noon[["q05", "q50", "q95"]].to_numpy() / noon["mean"] == pytest.approx([0.918, 1, 1.082], abs=0.004)


def test_many_issues_at_once_give_what_each_gives_alone():
    site = farm(tilt=30)
    radiation = table(site.site, JUNE + 30 * HOUR * np.arange(8))
    together, last = power_forecasts(site, radiation), radiation["issued"].max()
    alone = power_forecasts(site, radiation[radiation["issued"] == last])
    np.testing.assert_allclose(together.loc[together["issued"] == last, VALUES], alone[VALUES], atol=0.002)


def test_power_is_queued_once_and_only_for_a_plant(tmp_path):
    site = farm(tilt=30)
    bare = site.model_copy(update={"plant": None})
    config = Config(sites=[site], influxdb={"url": "http://127.0.0.1:1", "bucket": "solar"})
    with Store(tmp_path) as store:
        issue(store, config, bare, JUNE - 2 * HOUR, Champions())
        issue(store, Config(sites=[site]), site, JUNE - HOUR, Champions())
        for _ in range(2):
            radiation = issue(store, config, site, JUNE, Champions()).forecasts
        parcels = outbox.read(store, [number for number, _ in outbox.waiting(store)])
    (parcel,) = (parcel for parcel in parcels if parcel.lines[0].startswith("power"))
    mean = power_forecasts(site, radiation)["mean"][12]
    assert len(parcel.lines) == 55
    assert parcel.lines[12].startswith(f"power_forecast,horizon=hourly,lead=13,site=farm mean={mean},")


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ("dc_kw = 12", "need a `tilt`"),
        ("dc_kw = 12\ntilt = 20\ngcr = 0.4", "`gcr` is for trackers"),
        ("dc_kw = 12\ntilt = 20\nlosses = 14", "losses: should be less than 1"),
        ("dc_kw = 12\ntilt = 20\ntemperature_coefficient = -0.37", "temperature_coefficient"),
        ("dc_kw = 12\ntilt = 20\ntemp_air = [1, 2]", "has 2 values"),
        ("dc_kw = 12000\ntilt = 20", "give both in kW"),
    ],
)
def test_a_bad_plant_is_explained(tmp_path, plant, message):
    site = '[[sites]]\nname = "a"\nlatitude = 1\nlongitude = 2\ntimezone = "UTC"'
    (tmp_path / "a.toml").write_text(f"{site}\n[sites.plant]\nac_kw = 10\n{plant}")
    with pytest.raises(ConfigError, match=rf"sites\[1\].plant.*{message}"):
        load_config(tmp_path / "a.toml")
