import time

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption, SiteOption
from forecaster.core.errors import ForecasterError, InputError


def check(config: ConfigOption = DEFAULT_CONFIG, site: SiteOption = None) -> None:
    """Try the GPU, every source and InfluxDB, hold the data against sun and plant, and say what would help most."""
    from forecaster.config import load_config
    from forecaster.ingest.check import check_all

    settings = load_config(config)
    failed = []
    for result in check_all(settings, settings.select(site), int(time.time())):
        print(f"{result.outcome:<8}{result.subject}: {result.text}", flush=True)
        if result.outcome in ("bad", "failed"):
            failed.append(result)
    if failed:
        subjects = ", ".join(dict.fromkeys(result.subject for result in failed))
        raise (InputError if any(r.outcome == "bad" for r in failed) else ForecasterError)(f"check failed: {subjects}")
