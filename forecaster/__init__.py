"""Solar radiation forecasts with intervals.

The names in `__all__` are the whole public API; every module is internal. They load on first use, which keeps the
command quick to start.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from forecaster.core.errors import ForecasterError

if TYPE_CHECKING:
    from forecaster.api import backtest, forecast
    from forecaster.config import load_config
    from forecaster.decomposition.memd import decompose

__all__ = ["ForecasterError", "backtest", "decompose", "forecast", "load_config"]
_HOMES = {"backtest": "api", "decompose": "decomposition.memd", "forecast": "api", "load_config": "config"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'forecaster' has no attribute {name!r}")
    return resolve_name(f"forecaster.{_HOMES[name]}:{name}")
