import json
from dataclasses import replace

import pytest

from forecaster.config.settings import SiteSettings
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.errors import ForecasterError, InputError
from forecaster.sources.download import Unavailable
from forecaster.sources.gridded import open_data
from forecaster.sources.gridded.extracts import announce_sites
from tests.support.providers import DELHI, by_lead, publish_ecmwf, publish_gfs, read, source
from tests.support.replay import FAULTS, Answer, closed_url, serving

pytestmark = pytest.mark.usefixtures("decoded")
RUN = parse_time("2025-01-30")
DUE, LATER = RUN + 5 * HOUR, RUN + DAY
HOURS = {(end - 1, end): 50 * end for end in range(1, 9)}


@pytest.fixture
def gfs(replay, tmp_path):
    return lambda site=DELHI, **more: source(tmp_path, site, kind="gfs", **{"url": replay.url, "max_lead": "8h"} | more)


@pytest.fixture
def published(replay):
    return publish_gfs(replay, RUN, range(9), lambda end: 50 * end)


def the_run(opened, now=LATER, run=RUN):
    return read(opened.archive(run, run + 1, now))


def test_gfs_is_downloaded_by_the_message(gfs, replay, published):
    found = the_run(gfs())
    assert (by_lead(found), found[0].rejected) == (HOURS, 0)
    assert by_lead(found, "temp_air")[0, 0] == pytest.approx(16.85, abs=0.06)
    ranges = [request.headers["Range"] for request in replay.requests if request.path == published[3]]
    assert len(ranges) == 2
    assert not ranges[0].startswith("bytes=0-")
    assert ranges[1].endswith("-")


def test_the_real_gfs_message_through_the_real_index(data, gfs, replay):
    index = (data / "formats/grib/index/gfs.t06z.pgrb2.0p25.f021.idx").read_text()
    opened = gfs(variables=["ghi"], max_lead="27h")
    [(first, stop)] = opened.spans(index)
    content = (data / "formats/grib/gfs_20250129T06_f027_radiation.grib").read_bytes()
    real = content[: int.from_bytes(content[8:16])]
    path = "/gfs.20250129/06/atmos/gfs.t06z.pgrb2.0p25.f027"
    replay.files[f"{path}.idx"] = index.replace(f":{stop}:", f":{first + len(real)}:").encode()
    replay.files[path] = Answer(206, real, [("Content-Range", f"bytes {first}-{first + len(real) - 1}/*")])
    assert by_lead(the_run(opened, run=parse_time("2025-01-29T06"))) == {(24, 27): 639.2}


def test_the_real_indexes_give_the_right_messages(data, gfs, tmp_path):
    folder = data / "formats/grib/index"
    assert gfs().spans((folder / "gfs.t00z.pgrb2.0p25.f007.idx").read_text())[:-1] == [
        (418201888, 418725309),
        (420498098, 421298881),
        (422898981, 423882841),
        (423882841, 424844938),
        (446359275, 447193389),
    ]
    assert len(gfs().spans((folder / "hrrr.t00z.wrfsfcf08.grib2.idx").read_text())) == 6
    ecmwf = source(tmp_path, kind="ecmwf", variables=["ghi", "cloud_cover"])
    index = (folder / "aifs_single_20250301_00z_6h.index").read_text()
    assert ecmwf.spans(index) == [(39587095, 39587095 + 821168), (51889927, 51889927 + 1389799)]


def test_ecmwf_totals_become_means_and_weather_comes_along(replay, tmp_path):
    run = RUN + 6 * HOUR
    publish_ecmwf(replay, run, (0, 3, 6), lambda end: 100 * end, "scda")
    found = the_run(source(tmp_path, kind="ecmwf", url=replay.url, max_lead="6h"), run=run)
    assert by_lead(found) == {(0, 3): 200, (3, 6): 500}
    weather = {"cloud_cover": 25, "temp_air": 20, "relative_humidity": 52.6, "wind_speed": 5, "wind_direction": 216.9}
    assert {name: by_lead(found, name)[3, 3] for name in weather} == weather


@pytest.mark.parametrize(
    ("kind", "run", "paths"),
    [
        ("gfs", "2021-03-01T06", ["gfs.20210301/06/gfs.t06z.pgrb2.0p25.f003"]),
        ("gfs", "2021-03-22T06", [f"gfs.20210322/06/{atmos}gfs.t06z.pgrb2.0p25.f003" for atmos in ("atmos/", "")]),
        ("ecmwf", "2024-02-10T00", ["20240210/00z/0p25/oper/20240210000000-3h-oper-fc.grib2"]),
        ("ecmwf", "2026-05-11T18", ["20260511/18z/ifs/0p25/scda/20260511180000-3h-scda-fc.grib2"]),
        ("ecmwf", "2026-05-13T06", ["20260513/06z/ifs/0p25/oper/20260513060000-3h-oper-fc.grib2"]),
    ],
)
def test_archives_changed_their_layout(tmp_path, kind, run, paths):
    addresses = source(tmp_path, kind=kind, url="http://127.0.0.1").addresses(parse_time(run), 3)
    assert [path for path, _ in addresses] == paths


def test_no_run_is_listed_before_its_delay(gfs):
    assert [part.name for part in gfs().parts(DUE - 1, {})] == ["run 2025-01-29T12:00:00Z", "run 2025-01-29T18:00:00Z"]
    assert list(gfs().parts(DUE, {}))[-1].name == "run 2025-01-30T00:00:00Z"
    assert len(list(gfs(run_hours=[0]).archive(RUN - 3 * DAY, LATER, DUE - 1))) == 3


def test_nomads_rate_limit_is_kept(tmp_path):
    opened = source(tmp_path, kind="gfs")
    assert [opened.spacing(root) > 60 / 120 for root in opened.settings.roots] == [False, False, True]


def test_every_passing_fault_is_survived(gfs, replay, published):
    for step, fault in enumerate(FAULTS.values(), 1):
        replay.faults[published[step]].append(fault)
        replay.faults[f"{published[step]}.idx"].append(fault)
    assert by_lead(the_run(gfs())) == HOURS


def test_an_unfinished_run_costs_one_request_a_layout_until_it_is_given_up_on(gfs, replay, published):
    del replay.files[f"{published[8]}.idx"]
    with pytest.raises(ForecasterError, match="not complete yet") as error:
        the_run(gfs(), DUE)
    assert (len(replay.requests), isinstance(error.value, InputError)) == (2, False)
    found = the_run(gfs())
    assert (max(by_lead(found)), found[0].rejected) == ((6, 7), 1)


@pytest.mark.parametrize("status", [403, 404])
def test_a_run_that_the_archive_lacks_is_set_aside_cheaply(gfs, replay, status):
    replay.always = Answer(status)
    with pytest.raises(InputError, match="is not there"):
        the_run(gfs(max_lead="8d"))
    assert len(replay.requests) == 8


def test_a_wrong_offset_spoils_only_its_message(gfs, replay, published):
    replay.files[published[3]] = replay.files[published[3]][:-9]
    found = the_run(gfs())
    assert (by_lead(found)[2, 4], len(by_lead(found)), len(by_lead(found, "temp_air"))) == (175, 7, 9)
    assert "f003: has no whole message at byte" in found[0].reasons[0]


def test_a_file_of_another_run_is_not_used(gfs, replay, published):
    newer = publish_gfs(replay, RUN + 6 * HOUR, [8], lambda _: 999)[8]
    replay.files |= {published[8] + suffix: replay.files[newer + suffix] for suffix in ("", ".idx")}
    found = the_run(gfs())
    assert (set(found[0].frame["run_time"]), found[0].rejected) == ({RUN}, 1)


def test_a_provider_that_is_down_costs_a_few_requests_however_many_runs(gfs, replay):
    replay.always = FAULTS["500"]
    for part in gfs().archive(RUN - 30 * DAY, RUN, LATER):
        with pytest.raises(Unavailable):
            part.read()
    assert len(replay.requests) == 16


def test_a_broken_off_run_carries_on_where_it_stopped(gfs, replay, published):
    content, replay.files[published[1]] = replay.files[published[1]], FAULTS["500"]
    with pytest.raises(Unavailable, match=r"HTTP 500.*1 of 9 steps"):
        the_run(gfs())
    replay.files[published[1]] = content
    replay.requests.clear()
    assert by_lead(the_run(gfs())) == HOURS
    assert set(replay.paths()) == {published[1], f"{published[1]}.idx"}


def test_a_step_that_fails_is_tried_again_after_the_others(gfs, replay, published):
    replay.faults[published[1]] += [FAULTS["slow down"]] * 8
    assert by_lead(the_run(gfs())) == HOURS


@pytest.mark.parametrize("fault", [FAULTS["slow down"], Answer(401)])
def test_mirrors_take_over_and_the_server_that_failed_is_spared(gfs, replay, fault):
    replay.always = fault
    with serving() as mirror:
        publish_gfs(mirror, RUN, range(9), lambda end: 50 * end)
        assert by_lead(the_run(gfs(mirrors=[closed_url(), mirror.url]))) == HOURS
    assert len(set(replay.paths())) == 1


def test_a_mirror_that_lacks_a_run_does_not_set_it_aside(gfs, replay):
    replay.always = FAULTS["slow down"]
    with serving() as mirror, pytest.raises(Unavailable, match=replay.url):
        the_run(gfs(mirrors=[mirror.url]))


@pytest.mark.parametrize("kind", ["gfs", "ecmwf"])
def test_only_the_default_url_has_the_providers_mirrors(tmp_path, kind):
    def roots(**settings):
        return source(tmp_path, kind=kind, **settings).settings.roots

    default, *mirrors = roots()
    assert len(mirrors) == 2
    assert roots(url="http://127.0.0.1:1") == ["http://127.0.0.1:1"]
    assert roots(url=default) == roots(mirrors=[]) == [default]


def test_gfs_17_is_found_and_the_old_layout_is_tried_once(gfs, replay):
    name = "products/atmos/grib2/0p25/gfs.t{:%H}z.pres_a.0p25.f{:03}.grib2"
    publish_gfs(replay, RUN, range(9), lambda end: 50 * end, name)
    assert by_lead(the_run(gfs())) == HOURS
    assert sum("pgrb2" in path for path in replay.paths()) == 1


def test_any_other_layout_is_a_setting(gfs, replay):
    publish_gfs(replay, RUN, range(9), lambda end: 50 * end, "{:%H}-{:03}.grb")
    assert by_lead(the_run(gfs(file_pattern="gfs.{date}/{hour}/{hour}-{step}.grb"))) == HOURS
    for wrong in ("gfs.{date}/f000", "{step}/{day}", "{step:03}"):
        with pytest.raises(ValueError, match="not a pattern of file names"):
            gfs(file_pattern=wrong)


@pytest.mark.parametrize(("run", "last"), [("2024-10-15T06", 90), ("2025-01-30T18", 144), ("2025-01-30T12", 240)])
def test_how_far_ecmwf_runs_reach(tmp_path, run, last):
    assert source(tmp_path, kind="ecmwf").steps(parse_time(run))[-1] == last


def test_a_variable_that_a_run_lacks_is_named(replay, tmp_path):
    publish_ecmwf(replay, RUN, (0, 3, 6), lambda _: 100, without=["tcc", "10v"])
    settings = {"kind": "ecmwf", "url": replay.url, "max_lead": "6h"}
    [rows] = the_run(source(tmp_path, **settings))
    assert rows.notes[0].endswith("has no cloud_cover (published from about 2025-11-20), wind_speed")
    with pytest.raises(InputError, match="has no cloud_cover"):
        the_run(source(tmp_path, variables=["cloud_cover"], **settings))


def test_a_slow_run_does_not_hold_up_a_live_ingest(gfs, published, monkeypatch):
    monkeypatch.setattr(open_data, "RUN_SECONDS", -1)
    with pytest.raises(ForecasterError, match="slow to download"):
        list(gfs().parts(DUE, {}))[-1].read()


def test_sites_download_and_decode_a_run_once(gfs, replay, published, decoded, tmp_path):
    second = SiteSettings(
        name="b", latitude=30.0, longitude=78.0, timezone="UTC", sources=[{"kind": "gfs", "url": replay.url}]
    )
    announce_sites(tmp_path, [second])
    the_run(gfs())
    replay.requests.clear()
    assert by_lead(the_run(gfs(second.site))) == HOURS
    assert (replay.requests, len(decoded)) == ([], 9)
    assert by_lead(the_run(gfs(replace(DELHI, latitude=28)))) == HOURS
    assert replay.requests == []


def test_the_cache_of_downloads_is_bounded(gfs, replay, published, tmp_path, monkeypatch):
    monkeypatch.setattr(open_data, "CACHE_BYTES", 0)
    publish_gfs(replay, RUN + 6 * HOUR, range(9), lambda _: 1)
    read(gfs().archive(RUN, RUN + 7 * HOUR, LATER))
    assert len(list((tmp_path / "grib").iterdir())) == 9


def test_an_index_that_is_cut_short_is_no_index(tmp_path):
    line = json.dumps({"param": "ssrd", "levtype": "sfc", "_offset": 0, "_length": 9})
    assert source(tmp_path, kind="ecmwf")._index_flaw(line[:-5].encode())
    assert source(tmp_path, kind="gfs")._index_flaw(b"1:0:d=2025013000:DSWRF:surf")
