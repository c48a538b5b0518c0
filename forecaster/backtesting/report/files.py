import json
from pathlib import Path

from forecaster.backtesting.report import figures
from forecaster.backtesting.report.cases import gather
from forecaster.backtesting.report.evidence import Evidence
from forecaster.backtesting.report.scoring import SEASONS, Scores, score
from forecaster.charts.fans import local
from forecaster.charts.templates import environment
from forecaster.core.horizon import HORIZONS, steps


def write_report(folder: Path, evidence: Evidence) -> Scores:
    """Write `scores.json` and `report.html`, and return what the first holds."""
    present = set(evidence.forecasts["horizon"].unique())
    cases = {name: gather(evidence, horizon) for name, horizon in HORIZONS.items() if name in present}
    scores = score(evidence, cases)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "scores.json").write_text(json.dumps(scores, indent=1, allow_nan=False) + "\n", "utf-8")

    template = environment("forecaster.backtesting.report").get_template("report.html")
    page = template.render(
        scores=scores,
        evidence=evidence,
        site=evidence.history.site,
        examples={name: list(figures.examples(evidence, HORIZONS[name], cases[name])) for name in cases},
        figures=figures,
        seasons=SEASONS,
        steps=steps(),
        local=local,
    )
    (folder / "report.html").write_text(page, "utf-8")
    return scores
