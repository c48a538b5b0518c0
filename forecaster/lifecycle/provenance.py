"""The settings that a model was trained under, and how the present ones differ from them."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from enum import IntEnum
from typing import Any, NamedTuple

from forecaster.config import Config, SiteSettings
from forecaster.config.sources.base import SourceSettings
from forecaster.core.clock import HINDSIGHT, iso
from forecaster.core.errors import ForecasterError
from forecaster.core.site import Site
from forecaster.ingest.meaning import differences
from forecaster.store import registry, source_state, source_versions
from forecaster.store.database import Store
from forecaster.store.source_versions import RUNS, SourceVersion
from forecaster.targets import targets_of

SAME_ELEVATION = 100
"""Metres. Over so many the clear sky moves by under 1%."""
_TRAINING = {"members", "alone", "memd", "recipes", "pretrained"}
_HOURLY = "1h"
"""The `resolution` of a model whose record names none."""

Record = dict[str, Any]


class Effect(IntEnum):
    """What a change does to a model. Each starts a retrain, and includes those before it."""

    IMPROVABLE = 1
    """It stays the champion unless the challenger is as good, and nobody need know."""
    OUTDATED = 2
    """The same, but it is a problem until a challenger has been tried."""
    SUPERSEDED = 3
    """It is no champion to beat, but is used until it has a successor."""
    UNFIT = 4
    """Its data has changed meaning, so it is passed over."""


class Change(NamedTuple):
    effect: Effect
    what: str


def record(store: Store, config: Config, site: SiteSettings, versions: Mapping[str, int] | None = None) -> Record:
    """Describe what a model would now be trained under: the settings, and the source versions in use."""
    stored = {version.id: version for version in source_versions.of_site(store, site.name)}
    versions = source_state.in_use(store, site.name) if versions is None else versions
    sources = [_source(store, site, s, stored[versions[s.id]]) for s in site.sources if s.id in versions]
    return {
        "place": _place(site.site),
        "resolution": site.resolution,
        "training": config.training.model_dump(mode="json", include=_TRAINING, exclude_defaults=True),
        "ignore": sorted(set(site.quality.ignore)),
        "sources": [source for source in sources if source["origins"]],
        "neighbours": _neighbours(store, site),
    }


def _neighbours(store: Store, site: SiteSettings) -> list[int]:
    """Return the source versions that its neighbours are read under."""
    return sorted(
        version for place in site.stations.values() for version in source_state.in_use(store, place.name).values()
    )


def _place(site: Site) -> Record:
    return {name: value for name, value in asdict(site).items() if name != "name"}


def _source(store: Store, site: SiteSettings, source: SourceSettings, version: SourceVersion) -> Record:
    steps = source_versions.variables(store, version.id)
    measured = sorted(name for name, step in steps.items() if step != RUNS)
    return {
        "version": version.id,
        "meaning": version.settings and version.settings["meaning"],
        "origins": {name: version.origin(name) for name in steps},
        "measured": measured,
        "delay": source.delay,
        "backup": source.backup,
        "excluded": _excluded(site, source.id, measured),
        "withdrawals": [number for number, _, _ in source_versions.withdrawals(store, site.name, source.id)],
    }


def _excluded(site: SiteSettings, source: str, variables: list[str]) -> list[list[Any]]:
    return [
        [name, period.since, HINDSIGHT if period.until is None else period.until]
        for period in site.quality.exclude
        for name in variables
        if period.covers(source, name)
    ]


def adopt(store: Store, config: Config, site: SiteSettings, key: str) -> None:
    """Give a record to each model of store format 1, from its manifest and from the settings at its first use since."""
    for entry in registry.versions(store, key):
        if "place" not in (known := registry.trained_under(store, entry)):
            then = [v for v in source_versions.of_site(store, site.name) if v.id in known.get("versions", ())]
            try:
                place = _place(registry.read_manifest(store, entry).site)
            except ForecasterError:
                continue
            guessed = record(store, config, site, {version.source: version.id for version in then} or None)
            registry.note_trained_under(
                store, entry, guessed | {"place": place, "neighbours": [], "resolution": _HOURLY}
            )


def changes(store: Store, site: SiteSettings, entry: registry.Version, config: Config | None = None) -> list[Change]:
    """Return what has changed since a model was trained, the gravest first. `[training]` counts only with `config`."""
    then = registry.trained_under(store, entry)
    if "place" not in then:
        return []
    found = [*_of_place(then["place"], _place(site.site)), *_of_sources(store, site, entry, then["sources"])]
    if then["ignore"] != sorted(set(site.quality.ignore)):
        found.append(Change(Effect.OUTDATED, "`quality.ignore` has changed"))
    if then.get("neighbours", []) != _neighbours(store, site):
        found.append(Change(Effect.IMPROVABLE, "the neighbours have changed"))
    if then.get("resolution", _HOURLY) != site.resolution:
        # A model without quarter hours must give way even to a challenger whose hours are no better.
        gravity = Effect.IMPROVABLE if site.resolution == _HOURLY else Effect.SUPERSEDED
        found.append(Change(gravity, "`resolution` has changed"))
    if config:
        training = config.training.model_dump(mode="json", include=_TRAINING, exclude_defaults=True)
        names = differences(then["training"], training)
        found += [Change(Effect.SUPERSEDED, f"`training.{name}` has changed") for name in names]
    return sorted(dict.fromkeys(found), key=lambda change: -change.effect)


def effect(found: list[Change]) -> int:
    return found[0].effect if found else 0


def describe(found: list[Change]) -> str:
    return "; ".join(change.what for change in found)


def is_tried(store: Store, config: Config, site: SiteSettings, key: str) -> bool:
    """Tell whether any model, promoted or not, has been trained under the present settings."""
    return any(not changes(store, site, entry, config) for entry in registry.versions(store, key))


def _of_place(then: Record, now: Record) -> Iterator[Change]:
    for name in differences(then, now):
        unfit = name == "timezone" or (name == "elevation" and abs(then[name] - now[name]) > SAME_ELEVATION)
        what = f"the site's `{name}` has changed from {then[name]} to {now[name]}"
        yield Change(Effect.UNFIT if unfit else Effect.OUTDATED, what)


def _of_sources(store: Store, site: SiteSettings, entry: registry.Version, records: list[Record]) -> Iterator[Change]:
    stored = {version.id: version for version in source_versions.of_site(store, site.name)}
    sources, targets = {source.id: source for source in site.sources}, {t.variable for t in targets_of(site)}
    in_use = {version.source: version for version in stored.values() if version.in_use and version.source in sources}
    # A version keeps its id through a rename, and so tells what its source is called now.
    known = {stored[then["version"]].source: then for then in records if then["version"] in stored}
    for name, then in known.items():
        if name in in_use:
            yield from _of_version(store, in_use[name], then)
            yield from _of_periods(store, site, name, entry, then)
            for setting in ("delay", "backup"):
                if then[setting] != getattr(sources[name], setting):
                    yield Change(Effect.OUTDATED, f"`{setting}` of source {name} has changed")
        else:
            gave_a_target = targets & set(then["measured"])
            yield Change(Effect.SUPERSEDED if gave_a_target else Effect.OUTDATED, f"source {name} has gone")
    for name, version in in_use.items():
        if name not in known and source_versions.variables(store, version.id):
            yield Change(Effect.OUTDATED, f"source {name} is new")
    if [name for name in sources if name in known] != [name for name in known if name in sources]:
        yield Change(Effect.OUTDATED, "the order of the sources has changed")


def _of_version(store: Store, version: SourceVersion, then: Record) -> Iterator[Change]:
    if version.id == then["version"]:
        return
    names = differences(then["meaning"], version.settings["meaning"]) if then["meaning"] and version.settings else []
    still_read = source_versions.variables(store, version.id).keys() & then["origins"].keys()
    unfit = not still_read or any(version.origin(name) != then["origins"][name] for name in still_read)
    settings = " and ".join(f"`{name}`" for name in names) or "a setting"
    yield Change(Effect.UNFIT if unfit else Effect.OUTDATED, f"{settings} of source {version.source} changed")


def _of_periods(
    store: Store, site: SiteSettings, source: str, entry: registry.Version, then: Record
) -> Iterator[Change]:
    """Only what the model was fitted on counts."""

    def beyond(periods: list[list[Any]], others: list[list[Any]]) -> Iterator[int]:
        for name, since, until in periods:
            since, until = max(since, entry.trained_from), min(until, entry.trained_until)
            for other, first, last in sorted(others):
                since = last if other == name and first <= since < last else since
            if since < until:
                yield since

    excluded = _excluded(site, source, then["measured"])
    for since in beyond(excluded, then["excluded"]):
        yield Change(Effect.UNFIT, f"`quality.exclude` now leaves out rows of source {source} from {iso(since)}")
    for since in beyond(then["excluded"], excluded):
        yield Change(Effect.OUTDATED, f"`quality.exclude` now lets in rows of source {source} from {iso(since)}")
    for number, since, until in source_versions.withdrawals(store, site.name, source):
        if number not in then["withdrawals"] and since < entry.trained_until and until >= entry.trained_from:
            yield Change(Effect.UNFIT, f"rows of source {source} from {iso(since)} were withdrawn")
