"""What would help a site's forecasts most, given what its sources turn out to hold.

The order is that of the gains in docs/accuracy.md: a weather model, then the site's own hours, then its neighbours'.
"""

from collections.abc import Mapping

from forecaster.config import SiteSettings
from forecaster.core.clock import DAY
from forecaster.core.step import HOURS, QUARTERS
from forecaster.ingest.settings_problems import Gives
from forecaster.store.source_versions import RUNS
from forecaster.targets import targets_of

_STALE = 2 * DAY
"""A feed that is this far behind has stopped, or was a single export. A judgement."""
_READY = "ready for `forecaster forecast` and `forecaster run`"


def next_step(site: SiteSettings, given: Mapping[str, Gives], now: int) -> str:
    """`given` has an entry for each source that has rows, by its name."""
    targets = [target.variable for target in targets_of(site)]
    models = [gives for gives in given.values() if gives.steps.get("ghi") == RUNS]
    sensors = [gives for gives in given.values() if any(gives.steps.get(name, RUNS) != RUNS for name in targets)]
    hourly = [gives for gives in sensors if HOURS.name in map(gives.steps.get, targets)]
    if empty := [source.id for source in site.sources if source.id not in given]:
        return f"get rows into the source {empty[0]}, which has none yet"
    if not models:
        return (
            "add a weather model, which gives most of the skill beyond the first hours: "
            'a source of `kind = "gfs"` or "ecmwf" needs no account and no backfill. '
            "`init` leaves a light one in the settings, as a comment with its cost"
        )
    if all(gives.last < now for gives in models):
        return "have new runs of the weather model arrive: the newest does not reach the present"
    if not sensors:
        return (
            "add the site's own measurements, which correct the weather model and calibrate the intervals: "
            "`forecaster inspect FILE --add`, or name the radiation in the `columns` of a source that has it"
        )
    if not hourly:
        return "add measurements by the hour or finer, from which the next hours are forecast: these are days or months"
    if (behind := now - max(gives.last for gives in hourly)) > _STALE:
        return f"have the logger deliver its rows every hour: the newest is {behind // DAY:,} days old"
    if not site.plant:
        return f"{_READY}. With [sites.plant], the plant's power is forecast too"
    if site.resolution != QUARTERS.name and any(gives.spacing <= QUARTERS.seconds for gives in hourly):
        return f'{_READY}. Its rows are fine enough for `resolution = "15min"`, which forecasts quarter hours too'
    if not site.neighbours:
        return f"{_READY}. Stations within 200 km would improve the first six hours: see `forecaster neighbours`"
    return _READY
