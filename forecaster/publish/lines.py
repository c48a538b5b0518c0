"""InfluxDB's line protocol, with times in seconds. Every point that the product writes is spelt here."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeGuard

from forecaster.core.clock import HOUR, MINUTE
from forecaster.core.forecast import QUANTILES
from forecaster.core.horizon import HORIZONS, Horizon
from forecaster.core.target import GHI, Target

if TYPE_CHECKING:
    import pandas as pd

_TAG_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ ", "\n": r"\ "})
_TEXT_ESCAPES = str.maketrans({'"': r"\"", "\\": r"\\", "\n": " "})


def is_finite(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def point(
    measurement: str,
    tags: Mapping[str, object],
    time: int,
    floats: Mapping[str, float | None],
    integers: Mapping[str, int] | None = None,
    texts: Mapping[str, str] | None = None,
) -> str:
    """Spell one point. A field's type follows from its argument, never from its value; a missing float is left out."""
    key = "".join(f",{name}={str(value).translate(_TAG_ESCAPES)}" for name, value in sorted(tags.items()))
    fields = [f"{name}={float(value)!r}" for name, value in floats.items() if is_finite(value)]
    fields += [f"{name}={int(value)}i" for name, value in (integers or {}).items()]
    fields += [f'{name}="{value.translate(_TEXT_ESCAPES)}"' for name, value in (texts or {}).items()]
    return f"{measurement}{key} {','.join(fields)} {int(time)}"


def forecast_points(table: pd.DataFrame, prefix: str = GHI.prefix, backdated: bool = False) -> list[str]:
    """Spell each row of a forecast table."""
    names = [name for name in ("mean", *QUANTILES, "clear_sky") if name in table]
    numbers = table[names].to_numpy(float).round(3).tolist()
    labels = (table[name].tolist() for name in ("site", "horizon", "lead", "start", "issued", "method", "model"))
    return [
        point(
            f"{prefix}_forecast",
            {"site": site, "horizon": horizon, "lead": int(lead)},
            start,
            dict(zip(names, values, strict=True)),
            {"issued": issued} | _lead(HORIZONS[horizon], lead) | ({"backdated": 1} if backdated else {}),
            {"method": method, "model": model},
        )
        for values, site, horizon, lead, start, issued, method, model in zip(numbers, *labels, strict=True)
    ]


def _lead(horizon: Horizon, lead: int) -> dict[str, int]:
    """Steps shorter than an hour must not pass for hours, in a query that compares `lead_hours`."""
    seconds = horizon.step.seconds
    return {"lead_hours": lead} if seconds >= HOUR else {"lead_minutes": lead * seconds // MINUTE}


def observed_point(
    site_name: str, horizon: str, start: int, revision: int, value: float | None, clear_sky: float, target: Target = GHI
) -> str:
    tags = {"site": site_name, "horizon": horizon, "revision": revision}
    floats = {target.variable: value, "clear_sky": clear_sky}
    return point(f"{target.prefix}_observed", tags, start, floats, {"revision_number": revision})
