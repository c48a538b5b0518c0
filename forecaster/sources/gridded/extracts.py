"""What each file holds at each site, kept so that a file is decoded once however many sites use it."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from forecaster.config.settings import SiteSettings
from forecaster.core.errors import ForecasterError
from forecaster.sources.gridded import child
from forecaster.sources.gridded.fields import Columns, Extract, Field
from forecaster.store.extracts import ExtractCache, Runs

NO_RUN = -(1 << 62)


class Extracts(ExtractCache):
    def decode(
        self, decoder: child.Decoder, paths: Mapping[str, Path], columns: Columns | None = None
    ) -> dict[str, str]:
        """Decode files, by key, for every place. Return the errors that may pass, which are not kept."""
        places, passing = self.places(), {}
        for key, extracts in zip(paths, child.decode(decoder, list(paths.values()), places, columns), strict=True):
            if extracts[0].get("passing"):
                passing[key] = extracts[0]["error"]
            else:
                self.save(key, {place: (each, _runs(each)) for place, each in zip(places, extracts, strict=True)})
        return passing


def _runs(extract: Extract) -> Runs:
    runs = [NO_RUN if (run := Field(*row).run) is None else run for row in extract.get("fields", [])]
    return (min(runs), max(runs)) if runs else None


def announce_sites(cache: Path, sites: Iterable[SiteSettings]) -> None:
    """Call before the first of several sites is read, so that even their first shared file is decoded only once."""
    for site in sites:
        # A cache that cannot be used is reported by each source that needs it.
        with suppress(ForecasterError):
            Extracts(cache, (site.latitude, site.longitude), "").announce()
