"""Templates that escape everything they are given, and the way numbers are written in them."""

import math
from functools import cache

import jinja2

from forecaster.core.forecast import FALLBACK_PREFIX

MISSING = "–"


def number(value: float | None, decimals: int = 1) -> str:
    return MISSING if value is None or not math.isfinite(value) else f"{value:z,.{decimals}f}".replace("-", "−")


def percent(share: float | None, decimals: int = 1) -> str:
    return MISSING if share is None or not math.isfinite(share) else f"{number(100 * share, decimals)}%"


def amount(value: float | None) -> str:
    """Write about three figures, whatever the unit."""
    size = abs(value or 0)
    return number(value, 0 if size >= 100 else 1 if size >= 10 else 2)


@cache
def environment(package: str) -> jinja2.Environment:
    """Return the templates that lie in a package, with the shared ones behind them."""
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(name, "") for name in (package, "forecaster.charts")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(number=number, percent=percent, amount=amount)
    templates.tests["fallback"] = lambda method: method.startswith(FALLBACK_PREFIX)
    return templates
