"""What stands wrong between a site's settings, its stored rows, its model and the sun."""

from collections.abc import Iterator

from forecaster.config import Config, SiteSettings
from forecaster.config.settings import STATION_MARK
from forecaster.core.clock import HINDSIGHT
from forecaster.core.target import GHI, Target
from forecaster.ingest.meaning import differences, digest, meaning
from forecaster.ingest.settings_problems import Gives, settings_problems
from forecaster.lifecycle import provenance
from forecaster.lifecycle.provenance import Effect
from forecaster.store import daemon_settings, findings, registry, source_state, source_versions
from forecaster.store.database import Store
from forecaster.store.findings import Finding
from forecaster.store.source_state import ISSUES_REMEMBERED
from forecaster.store.source_versions import SourceVersion
from forecaster.targets import live_targets


def standing_findings(store: Store, config: Config, site: SiteSettings) -> list[Finding]:
    """Return those that a person may acknowledge, whether or not one has."""
    versions = source_versions.of_site(store, site.name)
    names = {source.id for source in site.sources}
    in_use = {version.source: version for version in versions if version.in_use and version.source in names}
    found = [
        finding
        for version in in_use.values()
        for check in ("sun", "rows")
        for finding in findings.standing(store, site.name, f"{check} {version.id}")
    ]
    given = {
        name: Gives(source_versions.variables(store, version.id), first, last)
        for name, version in in_use.items()
        if (first := source_state.oldest(store, version.id)) is not None
        and (last := source_state.newest(store, version.id, HINDSIGHT)) is not None
    }
    return [
        *found,
        *settings_problems(config, site, given),
        *_sources(store, config, site, in_use),
        *_left_under_other_names(store, config, site, [v for v in versions if v.source not in names]),
        *(
            finding._replace(key=told_of(target, finding.key), message=told_of(target, finding.message))
            for target in live_targets(store, site)
            for finding in _model(store, config, site, target.key(site.name))
        ),
    ]


def told_of(target: Target, message: str) -> str:
    """Say which target a message is about, unless that is radiation."""
    return message if target == GHI else f"{target.noun}: {message}"


def _sources(store: Store, config: Config, site: SiteSettings, in_use: dict[str, SourceVersion]) -> Iterator[Finding]:
    for source in (source for source in site.sources if source.id in in_use):
        version, present = in_use[source.id], meaning(source)
        if version.digest != digest(present):
            names = differences(version.settings["meaning"], present) if version.settings else []
            changed = " and ".join(f"`{name}`" for name in names) or "a setting"
            yield Finding(
                f"unread {version.id} {digest(present)}",
                "settings",
                f"source {source.id}: no row has been read since {changed} changed, so those read before are in use",
            )
        if 2 * (missed := source_state.issues_missed(store, version.id)) >= ISSUES_REMEMBERED:
            yield Finding(
                f"late {version.id} {source.delay} {config.schedule.issue_after}",
                "settings",
                f"source {source.id}: its newest rows came too late for {missed} of the last {ISSUES_REMEMBERED} "
                "daylight issues: raise `schedule.issue_after`, or set the source's `delay` to how late it is",
            )


def _left_under_other_names(
    store: Store, config: Config, site: SiteSettings, orphans: list[SourceVersion]
) -> Iterator[Finding]:
    for name in dict.fromkeys(version.source for version in orphans):
        own = [version.id for version in orphans if version.source == name]
        if rows := max(source_state.row_count(store, version) for version in own):
            yield Finding(
                f"source gone {max(own)}",
                "settings",
                f"no source is called {name} any more, so its {rows:,} stored rows are out of use: "
                "if it has another name now, run `forecaster rename source`",
            )
    configured = {each.name for each in config.sites}
    for name in source_versions.sites_at(store, site.name, site.latitude, site.longitude):
        if name not in configured and not name.startswith(STATION_MARK):
            yield Finding(
                f"site gone {name}",
                "settings",
                f"the rows and models of {name}, which was at this place, are out of use: "
                "if it is this site under its old name, run `forecaster rename site`",
            )


def _model(store: Store, config: Config, site: SiteSettings, key: str) -> Iterator[Finding]:
    for entry in registry.succession(store, key):
        found = provenance.changes(store, site, entry, config)
        effect, why = provenance.effect(found), provenance.describe(found)
        cure = "" if config.retrain.automatic else ": run `forecaster retrain`"
        if effect == Effect.UNFIT:
            yield Finding(f"{entry.version} {why}", "settings", f"model {entry.version} is passed over: {why}{cure}")
        elif entry.fault is not None:
            continue
        elif effect == Effect.SUPERSEDED or (
            effect == Effect.OUTDATED and not provenance.is_tried(store, config, site, key)
        ):
            yield Finding(f"{entry.version} {why}", "settings", f"model {entry.version} is out of date: {why}{cure}")
        return


def daemon_problem(store: Store, config: Config, site: SiteSettings) -> str | None:
    """Say how a running daemon's settings are not those of its file."""
    if refusal := daemon_settings.refusal(store):
        return f"the daemon refused the new settings, and goes on with the old: {refusal}"
    return None if daemon_settings.are(store, config, site) else daemon_settings.OLDER
