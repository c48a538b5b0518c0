"""Open sources, look into their rows, and make the GRIB messages that no sample file has."""

import json
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter

from forecaster.config.sources import AnySource
from forecaster.core.clock import parse_time
from forecaster.core.site import Site
from forecaster.sources.gridded import child
from forecaster.sources.registry import open_source
from tests.support.replay import Answer
from tests.support.servers import http

DELHI = Site("delhi", 29, 77, 200, "Asia/Kolkata")
_SETTINGS = TypeAdapter(AnySource)


def source(cache, site=DELHI, **settings):
    return open_source(_SETTINGS.validate_python(settings), site, cache)


def read(parts):
    return [rows for part in parts for rows in part.read()]


def table(found, variable):
    """Return the rows that have a variable."""
    frames = [rows.frame for rows in found if variable in rows.frame]
    return pd.concat(frames, ignore_index=True).dropna(subset=variable)


def at(found, variable, end):
    """Return the one row of a variable that ends at a time."""
    rows = table(found, variable)
    [row] = rows[rows["end"] == parse_time(end)].itertuples()
    return row


def by_lead(found, variable="ghi"):
    """Return a run's values by their first and last hour."""
    rows = table(found, variable)
    hours = [((rows[edge] - rows["run_time"]) / 3600).tolist() for edge in ("start", "end")]
    return dict(zip(zip(*hours, strict=True), rows[variable].round(1), strict=True))


@pytest.fixture
def decoded(monkeypatch, tmp_path_factory):
    """Decode in this process, which saves starting one for each test. Is the list of the files decoded."""
    import importlib

    paths = []

    def run(decoder, batch, places, columns):
        paths.extend(batch)
        reader = partial(
            importlib.import_module(f"forecaster.sources.gridded.{decoder}_decoder").decode, columns=columns
        )
        scratch = tmp_path_factory.mktemp("unpacked")
        return [json.loads(json.dumps(child._decode_file(reader, Path(p), places, scratch))) for p in batch], 0

    monkeypatch.setattr(child, "_run", run)
    return paths


_CODES = {
    "ghi": (4, 7, 1, 0),
    "cloud": (6, 1, 10, 0),
    "cloud fraction": (6, 192, 1, 0),
    "temperature": (0, 0, 103, 2),
    "dew point": (0, 6, 103, 2),
    "humidity": (1, 1, 103, 2),
    "u": (2, 2, 103, 10),
    "v": (2, 3, 103, 10),
    "height": (3, 5, 1, 0),
}


def message(what, run, hours, value, *, over=None, member=None, box=(30, 76, 28, 78), sample=None, **keys):
    """Return a message of edition 2.

    `hours` is a step, or the first and last of a mean (`over="avg"`) or total ("accum"). `value` may be a function of
    latitudes and longitudes. The grid is three points by three in `box`, or that of one of ecCodes' samples.
    """
    import eccodes

    handle = eccodes.codes_grib_new_from_samples(sample or "regular_ll_sfc_grib2")
    began = datetime.fromtimestamp(run, UTC)
    category, number, surface, level = _CODES[what]
    settings = {
        "productDefinitionTemplateNumber": (8 if over else 0) if member is None else (11 if over else 1),
        "dataDate": int(f"{began:%Y%m%d}"),
        "dataTime": int(f"{began:%H%M}"),
        "parameterCategory": category,
        "parameterNumber": number,
        "typeOfFirstFixedSurface": surface,
        "scaleFactorOfFirstFixedSurface": 0,
        "scaledValueOfFirstFixedSurface": level,
        "bitsPerValue": 24,
    }
    if over:
        settings |= {
            "typeOfStatisticalProcessing": {"avg": 0, "accum": 1, "max": 2}[over],
            "indicatorOfUnitForTimeRange": 1,
        }
        settings |= {"startStep": hours[0], "endStep": hours[1]}
    else:
        settings["forecastTime"] = hours
    if member is not None:
        settings["perturbationNumber"] = member
    if not sample:
        north, west, south, east = box
        settings |= {
            "Ni": 3,
            "Nj": 3,
            "latitudeOfFirstGridPointInDegrees": north,
            "longitudeOfFirstGridPointInDegrees": west,
            "latitudeOfLastGridPointInDegrees": south,
            "longitudeOfLastGridPointInDegrees": east,
            "iDirectionIncrementInDegrees": (east - west) % 360 / 2,
            "jDirectionIncrementInDegrees": (north - south) / 2,
        }
    for key, setting in (settings | keys).items():
        eccodes.codes_set(handle, key, setting)
    if not sample:
        eccodes.codes_set_values(handle, np.zeros(9))
    grid = [eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes")]
    eccodes.codes_set(handle, "bitsPerValue", 24)
    eccodes.codes_set_values(handle, value(*grid) if callable(value) else np.full(len(grid[0]), float(value)))
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def running_mean(hourly, step):
    """Return GFS's interval and mean at a step, from the mean of each hour, which is a function of its end."""
    first = (step - 1) // 6 * 6
    return (first, step), np.mean([hourly(hour) for hour in range(first + 1, step + 1)])


def publish_gfs(server, run, steps, hourly, name="atmos/gfs.t{:%H}z.pgrb2.0p25.f{:03}"):
    """Serve a run as NOAA lays it out. Radiation is each file's last message."""
    began = datetime.fromtimestamp(run, UTC)
    paths = {}
    for step in steps:
        when = f"{step} hour fcst" if step else "anl"
        contents = {
            f"HGT:surface:{when}": message("height", run, step, 200),
            f"TMP:2 m above ground:{when}": message("temperature", run, step, 290 + step),
        }
        if step:
            hours, mean = running_mean(hourly, step)
            contents[f"DSWRF:surface:{hours[0]}-{step} hour ave fcst"] = message("ghi", run, hours, mean, over="avg")
        offsets = np.cumsum([0, *map(len, contents.values())])
        path = paths[step] = f"/gfs.{began:%Y%m%d/%H}/{name.format(began, step)}"
        server.files[path] = b"".join(contents.values())
        lines = [f"{i + 1}:{offsets[i]}:d={began:%Y%m%d%H}:{name}:\n" for i, name in enumerate(contents)]
        server.files[f"{path}.idx"] = "".join(lines).encode()
    return paths


def publish_ecmwf(server, run, steps, hourly, stream="oper", without=()):
    began = datetime.fromtimestamp(run, UTC)
    for step in steps:
        total = 3600 * sum(hourly(hour) for hour in range(1, step + 1))
        contents = {
            "z": message("height", run, step, 200),
            "ssrd": message("ghi", run, (0, step), total, over="accum"),
            "tcc": message("cloud fraction", run, step, 0.25),
            "2t": message("temperature", run, step, 293.15),
            "2d": message("dew point", run, step, 283.15),
            "10u": message("u", run, step, 3),
            "10v": message("v", run, step, 4),
        }
        contents = {name: content for name, content in contents.items() if name not in without}
        offsets = np.cumsum([0, *map(len, contents.values())]).tolist()
        stem = f"/{began:%Y%m%d/%H}z/ifs/0p25/{stream}/{began:%Y%m%d%H}0000-{step}h-{stream}-fc"
        server.files[f"{stem}.grib2"] = b"".join(contents.values())
        entries = [
            {"levtype": "sfc", "param": name, "_offset": offset, "_length": len(content)}
            for (name, content), offset in zip(contents.items(), offsets, strict=False)
        ]
        server.files[f"{stem}.index"] = "".join(json.dumps(entry) + "\n" for entry in entries).encode()


def open_meteo_run(request, hours):
    """Answer for the run that was asked for, with nulls after so many hours."""
    run = parse_time(request.query["run"])
    hourly = {
        "time": [run + 3600 * hour for hour in range(217)],
        "shortwave_radiation": [100 if hour <= hours else None for hour in range(217)],
    }
    return json.dumps(
        {"utc_offset_seconds": 0, "hourly_units": {"shortwave_radiation": "W/m²"}, "hourly": hourly}
    ).encode()


def influx_3(server, databases, behind=None):
    """Answer as InfluxDB 3.9 does. A real 1.x `behind` works out the queries."""

    def write(request):
        databases.add(request.query["bucket"])
        return Answer(204)

    def query(request):
        if request.query["q"] == "SHOW DATABASES":
            return json.dumps({"results": [{"series": [{"values": [[name] for name in databases]}]}]}).encode()
        chunks = http.get(f"{behind.url}/query", params=request.query, auth=behind.login).content.splitlines()
        return b"".join(chunk for chunk in chunks if b'"series"' in chunk or b'"error"' in chunk)

    server.files |= {
        "/ping": b'{"version": "3.9.0", "revision": "0"}',
        "/api/v3/configure/database": lambda _: json.dumps([{"iox::database": name} for name in databases]).encode(),
        "/api/v2/write": write,
        "/query": query,
    }
