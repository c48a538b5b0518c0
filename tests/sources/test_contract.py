"""What ingest relies on, for every kind of source."""

import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import islice
from typing import get_args

import numpy as np
import pytest

from forecaster.config.sources import AnySource
from forecaster.core.clock import parse_time
from forecaster.core.errors import ForecasterError, InputError
from forecaster.core.site import Site
from forecaster.core.variables import VARIABLES
from forecaster.sources.base import Source
from forecaster.sources.registry import source_class
from tests.support.providers import DELHI, decoded, read, source  # noqa: F401

SECTIONS = {get_args(each.model_fields["kind"].annotation)[0]: each for each in get_args(get_args(AnySource)[0])}
FROM_FILES = [kind for kind, section in SECTIONS.items() if "path" in section.model_fields]
FROM_SERVERS = [kind for kind, section in SECTIONS.items() if "url" in section.model_fields]
NOW = parse_time("2025-02-01T12:00")
SAMPLES = {
    "table": "formats/tables/midc_20181014.txt",
    "nwp_table": "benchmarks/bondville/nwp.csv",
    "ndbc": "formats/ndbc/45027.srad",
    "silo": "formats/silo/33013.csv",
    "giovanni": "formats/giovanni/MOD08_M3_aod_tehran.csv",
    "grib": "formats/grib/gfs_20250129T06_f027_radiation.grib",
    "netcdf": "formats/netcdf/gfs_0p25.nc",
    "open_meteo": "formats/open-meteo/forecast.json",
}
TO_DOWNLOAD = {
    "ndbc": {"station": "45027"},
    "silo": {"station": 33013, "email": "operator@example.org"},
    "influxdb": {"bucket": "farm", "measurement": "met", "columns": {"ghi": "ghi"}, "label": "end"},
}


def from_files(kind, path, cache):
    site = Site("tucson", 32.25, -110.75, 800, "America/Phoenix") if kind == "netcdf" else DELHI
    return source(
        cache, site, kind=kind, path=path, **({"label": "end"} if "label" in SECTIONS[kind].model_fields else {})
    )


@pytest.mark.parametrize("kind", SECTIONS)
def test_each_kind_has_a_source_and_describes_its_settings(kind):
    assert issubclass(source_class(kind), Source)
    assert kind in FROM_FILES + FROM_SERVERS
    assert [name for name, field in SECTIONS[kind].model_fields.items() if not field.description] in ([], ["kind"])


@pytest.mark.usefixtures("decoded")
@pytest.mark.parametrize("kind", FROM_FILES)
def test_rows_keep_the_convention_and_unchanged_parts_their_fingerprints(kind, data, tmp_path):
    # A saved forecast says by its name when it was saved.
    path = shutil.copy(data / SAMPLES[kind], tmp_path / "2026-03-01T00.data")
    opened = from_files(kind, path, tmp_path / "cache")
    parts = list(opened.parts(NOW, {}))
    frames = [rows.frame for rows in read(parts)]
    assert sum(map(len, frames))
    for frame in frames:
        times = [name for name in ("start", "end", "run_time") if name in frame]
        assert times[:2] == ["start", "end"]
        assert set(frame[times].dtypes) == {np.dtype(np.int64)}
        assert {dtype.kind for dtype in frame.drop(columns=times).dtypes} == {"f"}
        assert (frame["start"] <= frame["end"]).all()
        for name in VARIABLES.keys() & set(frame):
            assert frame[name].dropna().between(VARIABLES[name].low, VARIABLES[name].high).all(), name
    seen = {part.name: part.fingerprint for part in parts}
    assert {part.name: part.fingerprint for part in opened.parts(NOW + 86400, seen)} == seen
    assert not list(opened.archive(0, NOW, NOW))


@pytest.mark.usefixtures("decoded")
@pytest.mark.parametrize("kind", FROM_FILES)
def test_a_missing_or_foreign_file_is_bad_input_and_is_named(kind, tmp_path):
    path = tmp_path / "export"
    opened = from_files(kind, path, tmp_path / "cache")
    with pytest.raises(InputError, match="export"):
        list(opened.parts(NOW, {}))
    path.write_text("<html><body>Please sign in.</body></html>\n")
    [part] = opened.parts(NOW, {})
    with pytest.raises(InputError, match="export"):
        read([part])


class Forbidding(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_error(401)

    do_POST = do_HEAD = do_GET

    def log_message(self, *_):
        pass


@pytest.mark.parametrize("kind", FROM_SERVERS)
def test_a_refused_download_is_tried_again_rather_than_set_aside(kind, tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), Forbidding) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            opened = source(
                tmp_path, kind=kind, url=f"http://127.0.0.1:{server.server_port}", **TO_DOWNLOAD.get(kind, {})
            )
            with pytest.raises(ForecasterError) as refusal:
                read(islice(opened.parts(NOW, {}), 1))
        finally:
            server.shutdown()
    assert not isinstance(refusal.value, InputError)
