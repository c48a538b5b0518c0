"""When a provider's model runs are due."""

from collections.abc import Callable, Collection, Iterable

from forecaster.core.clock import DAY, HOUR, iso
from forecaster.core.errors import InputError
from forecaster.sources.base import Part, Rows

GRACE = 3 * HOUR
"""How long past its delay a run is waited for, before what there is of it is taken. A judgement: half the usual time
between runs."""
WHOLE = "published"
"""The fingerprint of a run that has no more to come."""


def runs_between(hours: Collection[int], first: int, last: int) -> list[int]:
    return [run for run in range(-(-first // HOUR) * HOUR, last + 1, HOUR) if run % DAY // HOUR in hours]


def latest_runs(hours: Collection[int], last: int) -> list[int]:
    """Return the newest run, and the one before in case that is late. Older ones are for `backfill`."""
    return runs_between(hours, last - 2 * DAY, last)[-2:]


def name_of(run: int) -> str:
    """A run has one name, live or from the archive."""
    return f"run {iso(run)}"


def part(run: int, read: Callable[[], Iterable[Rows]], fingerprint: str = WHOLE) -> Part:
    return Part(name_of(run), fingerprint, read)


def may_yet_come(run: int, delay: int, now: int) -> bool:
    return now < run + delay + GRACE


def absent(name: str) -> InputError:
    return InputError(f"{name} is not there; if no run is, check `url`")
