"""Settings that are valid, but do not do what was meant, given what the sources turn out to hold."""

from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import combinations
from typing import NamedTuple

from forecaster.config import Config, SiteSettings
from forecaster.config.sources.base import SourceSettings
from forecaster.core.clock import DAY, HOUR, MINUTE
from forecaster.core.step import HOURS
from forecaster.plant.limits import limits_of
from forecaster.plant.target import PlaneOfArray
from forecaster.store.findings import Finding
from forecaster.store.source_versions import RUNS
from forecaster.targets import targets_of


class Gives(NamedTuple):
    """What one source holds."""

    steps: Mapping[str, str]
    """Each variable's step: `hourly` for that or any finer, `daily`, `monthly`, or `RUNS` for a weather model's."""
    first: int
    last: int
    spacing: float = HOUR
    """The usual seconds between its measurements of radiation, where that is known."""


def settings_problems(config: Config, site: SiteSettings, given: Mapping[str, Gives]) -> list[Finding]:
    """`given` has an entry for each source that has rows, by its name."""
    fault = limits_of(site).fault
    found = [_finding(fault, fault)] if fault else []
    if not site.sources and not site.stations:
        found.append(_finding("no sources", "it has no sources, so the forecast ignores the weather: add one"))
    if given and len(given) == len(site.sources):
        found += [*_nothing_to_go_on(site, given), *_idle_exclusions(site, given)]
    for variable in (target.variable for target in targets_of(site)):
        sensors = [s for s in site.sources if s.id in given and given[s.id].steps.get(variable, RUNS) != RUNS]
        found += _rivals(variable, sensors, given)
        found += _always_late([s for s in sensors if given[s.id].steps[variable] == HOURS.name], config)
    return found


def _finding(key: str, message: str) -> Finding:
    return Finding(key, "settings", message)


def _nothing_to_go_on(site: SiteSettings, given: Mapping[str, Gives]) -> Iterator[Finding]:
    wanted = [target.variable for target in targets_of(site)] + [PlaneOfArray.variable] * bool(site.plant)
    variables = sorted({name for gives in given.values() for name in gives.steps})
    if not set(wanted) & set(variables):
        yield _finding(
            "nothing to forecast from",
            f"no source gives {' or '.join(wanted)}, so the forecast ignores the weather: "
            f"they give {', '.join(variables)}. Name its column in `columns`, or add a sensor or a weather model",
        )


def _idle_exclusions(site: SiteSettings, given: Mapping[str, Gives]) -> Iterator[Finding]:
    for period in site.quality.exclude:
        sources = [gives for name, gives in given.items() if period.source in (None, name)]
        measured = sorted({name for gives in sources for name, step in gives.steps.items() if step != RUNS})
        for name in (name for name in period.variables if name not in measured):
            nearest = get_close_matches(name.lower(), measured, 1)
            cure = f"did you mean {nearest[0]!r}?" if nearest else f"use one of {', '.join(measured) or 'none'}"
            yield _finding(
                f"idle exclusion {name}", f"quality.exclude names {name!r}, which no source of it measures: {cure}"
            )
        if period.source and not measured and not period.variables:
            yield _finding(
                f"idle exclusion of {period.source}",
                f"quality.exclude names {period.source}, which measures nothing: take runs out with `withdraw`",
            )


def _rivals(variable: str, sensors: Sequence[SourceSettings], given: Mapping[str, Gives]) -> Iterator[Finding]:
    """An archive may be followed by a live source, and daily totals may stand behind hours."""
    for first, second in combinations([sensor.id for sensor in sensors if not sensor.backup], 2):
        one, other = given[first], given[second]
        overlap = min(one.last, other.last) - max(one.first, other.first)
        if one.steps[variable] == other.steps[variable] and overlap >= DAY:
            yield _finding(
                f"rivals {variable} {first} {second}",
                f"sources {first} and {second} both give {variable}, so {second} fills the gaps of {first} unchecked: "
                "set `backup = true` if it is a second sensor at this site, or else move it to [[sites.neighbours]]",
            )


def _always_late(sensors: Sequence[SourceSettings], config: Config) -> Iterator[Finding]:
    promptest = min(sensors, key=lambda sensor: sensor.delay, default=None)
    if promptest and config.schedule.issue_after < promptest.delay < HOUR:
        yield _finding(
            f"always late {promptest.id} {promptest.delay}",
            f"source {promptest.id} has a `delay` beyond `schedule.issue_after`, so every issue goes without its "
            f'newest rows: set `issue_after = "{-(-promptest.delay // MINUTE)}m"`',
        )
