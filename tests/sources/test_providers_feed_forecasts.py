"""Each provider's data goes through ingest into a forecast."""

from functools import partial

import numpy as np
import pytest

from forecaster.config.settings import Config
from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.horizon import DAILY
from forecaster.ensemble.groups import SKIES, Group
from forecaster.features.build import IssueTimes, build
from forecaster.features.spec import choose_inputs
from forecaster.ingest.backfill import backfill
from forecaster.ingest.history import load_history
from forecaster.ingest.read import ingest
from forecaster.lifecycle.champion import Champions
from forecaster.pipeline.issue import issue
from forecaster.store.database import Store
from tests.support.providers import DELHI, open_meteo_run, publish_ecmwf, publish_gfs
from tests.support.servers import influxd

pytestmark = pytest.mark.usefixtures("decoded")
RUN = parse_time("2025-01-30")


@pytest.fixture
def farm(tmp_path):
    stores = []

    def make(place, *sources):
        site = dict(zip(("latitude", "longitude", "timezone"), place, strict=True), name="farm", sources=sources)
        config = Config.model_validate({"state_dir": tmp_path / f"state{len(stores)}", "sites": [site]})
        stores.append(Store(config.state_dir))
        return stores[-1], config, config.sites[0]

    yield make
    for store in stores:
        store.db.close()


@pytest.fixture
def forecast(farm):
    def run(place, at, *sources):
        store, config, site = farm(place, *sources)
        report = ingest(store, site, at)
        assert not report.failed, report.failure
        assert not any(source.rows for source in ingest(store, site, at).sources)
        return issue(store, config, site, at, Champions()).forecasts

    return run


def hours(table, first, last):
    return table[(table["horizon"] == "hourly") & table["lead"].between(first, last)]


def inputs(table):
    """Return what the forecasts of the daylight periods had to go on."""
    return {Group.numbered(cell // SKIES).inputs for cell in table["cell"] if cell >= 0}


def test_ndbc(data, replay, forecast):
    for suffix, name in (("txt", "41002.txt"), ("srad", "45027.srad")):
        replay.files[f"/data/realtime2/45027.{suffix}"] = (data / "formats/ndbc" / name).read_bytes()
    place, at = (46.86, -91.93, "America/Chicago"), parse_time("2018-07-04T18:00")
    used = hours(forecast(place, at, {"kind": "ndbc", "station": "45027", "url": replay.url, "delay": "0s"}), 1, 1)
    assert inputs(used) == {"sensor"}
    # The hour before was overcast.
    assert used["mean"].item() < 0.85 * hours(forecast(place, at), 1, 1)["mean"].item()


def test_silo_alone_gives_days_and_months(data, forecast):
    place, at = (-35.16, 147.46, "Australia/Sydney"), parse_time("2024-03-01T20:00")
    used = forecast(place, at, {"kind": "silo", "path": data / "formats/silo/ppd_72150.met"})
    assert used["horizon"].value_counts().to_dict() == {"daily": 7, "monthly": 3}
    assert inputs(used.head(1)) == {"sensor"}


def test_influxdb(tmp_path, hasty, forecast):
    place, at = (29.0, 77.0, "Asia/Kolkata"), RUN + 7 * HOUR
    with influxd(tmp_path / "influx") as server:
        times = np.arange(RUN - DAY, at, 600)
        clear = sun.over(DELHI, times, times + 600).ghi_clear
        server.write("\n".join(f"met sun={0.2 * value} {time}" for time, value in zip(times, clear, strict=True)))
        source = {"url": server.url, "bucket": "solar", "measurement": "met", "columns": {"ghi": "sun"}}
        used = hours(forecast(place, at, {"kind": "influxdb", "label": "start", **source}), 1, 1)
    assert inputs(used) == {"sensor"}
    assert used["mean"].item() < 0.7 * hours(forecast(place, at), 1, 1)["mean"].item()


@pytest.mark.parametrize(
    ("kind", "path", "place", "usable", "lead"),
    [
        ("grib", "grib/hrrr_utah", (40.7463, -111.9047, "America/Denver"), "2016-09-14T09:00", 9),
        ("netcdf", "netcdf/gfs_0p25.nc", (32.25, -110.75, "America/Phoenix"), "2019-07-15T08:00", 12),
    ],
)
def test_model_files_are_used_from_their_delay_on(data, forecast, kind, path, place, usable, lead):
    source, at = {"kind": kind, "path": data / "formats" / path}, parse_time(usable)
    used, early = (
        hours(forecast(place, at, source), lead, lead),
        hours(forecast(place, at - HOUR, source), lead + 1, lead + 1),
    )
    assert (inputs(used), inputs(early)) == ({"nwp"}, {"none"})
    # Both runs have a clear sky in that hour.
    assert used["mean"].item() > 1.1 * early["mean"].item()


@pytest.mark.parametrize(("kind", "publish", "steps"), [("gfs", publish_gfs, 1), ("ecmwf", publish_ecmwf, 3)])
def test_open_data(replay, forecast, kind, publish, steps):
    for run in (RUN - DAY, RUN):
        publish(replay, run, range(0, 10, steps), lambda end: 60 * (end > 3))
    place, at = (29.0, 77.0, "Asia/Kolkata"), RUN + 5 * HOUR
    source = {"kind": kind, "url": replay.url, "max_lead": "9h", "delay": "5h", "run_hours": [0]}
    used = hours(forecast(place, at, source), 1, 4)
    assert inputs(used) == {"nwp"}
    assert used["mean"].sum() < 0.6 * hours(forecast(place, at), 1, 4)["mean"].sum()


def test_an_ecmwf_run_arrives_in_one_ingest_though_30_percent_of_requests_are_refused(replay, farm):
    publish_ecmwf(replay, RUN, [*range(0, 144, 3), *range(144, 193, 6)], lambda _: 100)
    replay.refusing = 0.3
    store, _, site = farm((29.0, 77.0, "Asia/Kolkata"), {"kind": "ecmwf", "url": replay.url, "run_hours": [0]})
    [report] = ingest(store, site, RUN + 9 * HOUR).sources
    # The run of the day before is not on the server.
    assert [failure.part for failure in report.failures] == ["run 2025-01-29T00:00:00Z"]
    assert (report.rows, report.rejected) == (56 + 57, 0)
    assert len(replay.requests) - len(replay.refused) > 400
    assert len(replay.refused) / len(replay.requests) == pytest.approx(0.3, abs=0.04)


def test_runs_that_the_provider_has_dropped_outlast_a_new_mirror_and_file_pattern(replay, farm):
    publish_gfs(replay, RUN, range(9), lambda end: 50 * end)
    source = {"kind": "gfs", "url": replay.url, "run_hours": [0], "max_lead": "6h", "variables": ["ghi"]}
    store, _, site = farm((29.0, 77.0, "Asia/Kolkata"), source)
    ingest(store, site, RUN + 6 * HOUR)
    replay.files.clear()
    publish_gfs(replay, RUN + 5 * DAY, range(9), lambda end: 50 * end)
    pattern = "gfs.{date}/{hour}/atmos/gfs.t{hour}z.pgrb2.0p25.f{step}"
    *_, edited = farm((29.0, 77.0, "Asia/Kolkata"), source | {"mirrors": [replay.url], "file_pattern": pattern})
    ingest(store, edited, RUN + 5 * DAY + 6 * HOUR)
    assert set(load_history(store, edited).nwp["gfs"].run_time) == {RUN, RUN + 5 * DAY}


def test_an_open_meteo_run_is_read_until_it_is_whole(replay, farm):
    store, _, site = farm((29.0, 77.0, "Asia/Kolkata"), {"kind": "open_meteo", "url": replay.url, "run_hours": [0]})
    counts = []
    for hour, reach in enumerate([72, 72, 216, 216], 8):
        replay.files["/v1/forecast"] = partial(open_meteo_run, hours=reach)
        replay.requests.clear()
        counts.append((ingest(store, site, RUN + hour * HOUR).sources[0].rows, len(replay.requests)))
    assert counts == [(2 * 72, 2), (0, 2), (2 * 144, 2), (0, 0)]


def test_a_backfill_goes_past_runs_that_open_meteo_lacks(replay, farm):
    def answer(request):
        missing = request.query["run"] < "2024-03-17"
        return (
            b"Unexpected error while streaming data: modelRunUnavailable(...)"
            if missing
            else open_meteo_run(request, 9)
        )

    replay.files["/v1/forecast"] = answer
    store, _, site = farm((29.0, 77.0, "Asia/Kolkata"), {"kind": "open_meteo", "url": replay.url, "run_hours": [0]})
    [report] = backfill(store, site, parse_time("2024-03-01"), parse_time("2024-03-19"), RUN).sources
    assert [request.query["run"][8:10] for request in replay.requests] == ["14", "15", "16", "17", "18"]
    assert (report.rows, [failure.bad_input for failure in report.failures]) == (18, [True] * 3)


def test_open_meteo(data, replay, forecast):
    replay.files["/v1/forecast"] = (data / "formats/open-meteo/forecast.json").read_bytes()
    place, at = (50.0, 10.0, "Europe/Berlin"), parse_time("2026-03-02T08:00")
    used = hours(forecast(place, at, {"kind": "open_meteo", "url": replay.url}), 4, 4)
    assert inputs(used) == {"nwp"}
    assert abs(used["mean"].item() - 519.5) < 0.5 * abs(hours(forecast(place, at), 4, 4)["mean"].item() - 519.5)


@pytest.mark.parametrize(
    ("kind", "path", "place", "at", "variable"),
    [
        ("giovanni", "giovanni/MOD08_D3_aod_wuhan.csv", (30.5, 114.5, "Asia/Shanghai"), "2018-11-01", "aod550"),
        ("netcdf", "netcdf/rsds_test.nc", (39.0, -105.0, "America/Denver"), "2015-11-01", "model_ghi"),
    ],
)
def test_predictors_reach_a_models_inputs_and_pass_for_no_measurement(data, farm, kind, path, place, at, variable):
    at, (store, config, site) = parse_time(at), farm(place, {"kind": kind, "path": data / "formats" / path})
    assert not ingest(store, site, at).failed
    assert inputs(issue(store, config, site, at, Champions()).forecasts) == {"none"}
    history = load_history(store, site, at - 100 * DAY, at)
    features = build(history, choose_inputs(history, at), IssueTimes.at(np.array([at])), [DAILY])[DAILY]
    assert any(np.isfinite(features.column(name)).all() for name in features.names if variable in name)


def test_an_interrupted_backfill_asks_only_for_what_it_lacks(replay, farm):
    paths = [publish_gfs(replay, RUN + day * DAY, range(7), lambda _: 1)[6] for day in range(3)]
    source = {"kind": "gfs", "url": replay.url, "max_lead": "6h", "run_hours": [0]}
    store, _, site = farm((29.0, 77.0, "Asia/Kolkata"), source)
    replay.faults[paths[1]] += ["cut"] * 16
    assert len(backfill(store, site, RUN, RUN + 3 * DAY, RUN + 9 * DAY).failures) == 1
    replay.requests.clear()
    assert not backfill(store, site, RUN, RUN + 3 * DAY, RUN + 9 * DAY).failed
    assert set(replay.paths()) == {paths[1], f"{paths[1]}.idx"}
    assert len(set(load_history(store, site).nwp["gfs"].run_time)) == 3
