"""Write the dashboards' JSON: python -m deploy.grafana.build"""

import json
from pathlib import Path

from deploy.grafana.forecasts import accuracy, forecast, plant, quarters
from deploy.grafana.health import health

FOLDER = Path(__file__).with_name("dashboards")


def files() -> dict[Path, str]:
    return {
        FOLDER / f"{build.__name__}.json": json.dumps(build(), indent=2, ensure_ascii=False) + "\n"
        for build in (plant, forecast, quarters, accuracy, health)
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, "utf-8")
