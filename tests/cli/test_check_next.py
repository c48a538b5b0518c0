"""Each step that `check` ends with leads to the next."""

import pandas as pd

from forecaster.config import load_config
from forecaster.core.clock import DAY, HOUR, iso
from forecaster.ingest import check
from tests.support.inspecting import MESA, export, weather
from tests.support.tables import finished

SITE = '[[sites]]\nname = "mesa"\nlatitude = 40.5\nlongitude = -108.5\ntimezone = "America/Denver"\n'
MODEL = '[[sites.sources]]\nkind = "nwp_table"\npath = "runs"\nlabel = "end"\ndelay = "5h"\n'
LOGGER = '[[sites.sources]]\nkind = "table"\npath = "a.csv"\nlabel = "end"\ntimezone = "UTC"\n'
PLANT = "[sites.plant]\ndc_kw = 6\nac_kw = 5\ntilt = 20\n"


def test_the_steps_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr(check, "_check_training", lambda _: check.Result("ok", "training", ""))
    truth = weather(MESA, "2023-06-01", 30, HOUR)
    now = int(truth["end"].iloc[-48])

    def last(text, now=now):
        config = load_config(finished(tmp_path / "a.toml", text))
        *_, result = check.check_all(config, config.sites, now)
        assert result.outcome == "next"
        return f"{result.subject}: {result.text}"

    assert last(SITE + SITE.replace("mesa", "other")).startswith("mesa, other: add a weather model")
    assert last(SITE + MODEL).startswith("mesa/nwp_table: mend what is marked `bad`")
    (tmp_path / "runs").mkdir()
    assert "get rows into the source nwp_table" in last(SITE + MODEL)
    run = pd.DataFrame({"run_time": iso(now), "time": truth["end"].map(iso), "ghi": truth["ghi"]})[-47:]
    finished(tmp_path / "runs/a.csv", run.to_csv(index=False))
    assert "does not reach the present" in last(SITE + MODEL, now + 3 * DAY)
    assert "add the site's own measurements" in last(SITE + MODEL)
    settings = SITE + MODEL + LOGGER
    finished(tmp_path / "a.csv", "date,ghi (MJ/m2)\n2023-06-01,25\n2023-06-02,28\n")
    assert "add measurements by the hour" in last(settings)
    export(tmp_path / "a.csv", truth[:-96], zone="America/Denver")
    assert "mesa/table: mend this before relying on a forecast: radiation runs" in last(settings)
    export(tmp_path / "a.csv", truth[: -47 - 3 * 24])
    assert "the newest is 3 days old" in last(settings)
    export(tmp_path / "a.csv", truth[:-48])
    assert "mesa: ready" in last(settings) and "[sites.plant]" in last(settings)
    assert "`forecaster neighbours`" in last(settings + PLANT)
    export(tmp_path / "a.csv", weather(MESA, "2023-06-01", 28, 600))
    assert 'resolution = "15min"' in last(settings + PLANT)
    assert "`forecaster neighbours`" in last(SITE + 'resolution = "15min"\n' + MODEL + LOGGER + PLANT)
