import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from forecaster.backtesting.report import figures
from forecaster.backtesting.report.cases import Cases, gather
from forecaster.backtesting.report.evidence import Evidence
from forecaster.backtesting.report.scoring import SEASONS, Scores, score
from forecaster.charts.fans import local
from forecaster.charts.templates import environment
from forecaster.core.horizon import HORIZONS, steps
from forecaster.core.memory import release_freed_memory
from forecaster.pipeline.performance import LEAST_SCORED_DAYS
from forecaster.plant.target import Power

_HEADLINES = (
    ("hourly", "7-24h", "From 7 to 24 hours ahead, a daylight hour's radiation"),
    ("daily", "tomorrow", "Tomorrow's total of radiation"),
    ("hourly", "1h", "The next hour's radiation"),
    ("daily", "today", "Today's total of radiation"),
)


def _judged_by(scores: Scores, cases: Mapping[str, Cases]) -> dict[str, Any] | None:
    """Pick the lead group that a verdict on radiation rests on."""
    for name, leads, what in _HEADLINES:
        if group := scores["horizons"].get(name, {}).get("groups", {}).get(leads):
            rows, horizon = cases[name].rows, HORIZONS[name]
            rows = rows[horizon.lead_group(rows["step"].to_numpy()) == list(dict(horizon.lead_groups)).index(leads)]
            days = rows["block"].nunique()
            return {"what": what, "group": group, "unit": scores["horizons"][name]["unit"], "days": days}
    return None


def write_report(folder: Path, evidence: Evidence, power: Scores | None = None) -> Scores:
    """Write `scores.json` and `report.html`, and return what the first holds.

    `power` is what was returned for the site's meter, whose report is in the folder `power` under this one.
    """
    present = set(evidence.forecasts["horizon"].unique())
    cases = {name: gather(evidence, horizon) for name, horizon in HORIZONS.items() if name in present}
    release_freed_memory()
    scores = score(evidence, cases)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "scores.json").write_text(json.dumps(scores, indent=1, allow_nan=False) + "\n", "utf-8")

    template = environment("forecaster.backtesting.report").get_template("report.html")
    page = template.render(
        scores=scores,
        evidence=evidence,
        is_power=isinstance(evidence.history.target, Power),
        power=power,
        judged_by=_judged_by(scores, cases),
        least_days=LEAST_SCORED_DAYS,
        site=evidence.history.site,
        examples={name: list(figures.examples(evidence, HORIZONS[name], cases[name])) for name in cases},
        figures=figures,
        seasons=SEASONS,
        steps=steps(),
        local=local,
    )
    (folder / "report.html").write_text(page, "utf-8")
    return scores
