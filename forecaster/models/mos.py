"""Model output statistics: from what a weather model says of an hour, and the sun, straight to the measurement."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from forecaster.features.table import Examples, Features
from forecaster.models.base import Options, learnable
from forecaster.models.network import Network

_SUN = ("clear_sky", "season_sin", "season_cos", "sun_height", "sun_east")
_RADIATION = ("index", "radiation_index", "index_before", "index_after", "index_mean_3h", "day_index")
_OF_A_MODEL = (*_RADIATION, "dew_spread", "days_from_run", "present")


class ModelOutputStatistics(Network):
    """With few inputs it need not be held back as the other members are, so its errors differ from theirs."""

    needs_modes = False
    defaults: ClassVar[Mapping[str, Any]] = {
        **Network.defaults,
        "steps": 1200,
        "batch": 128,
        "weight_decay": 0.2,
        "noise": 0.0,
        "hinged": False,
    }
    """Chosen at Bondville and at two of GEFCom2014's plants, before their test periods."""

    @classmethod
    def suits(cls, features: Features) -> bool:
        hours = features.horizon.step.intraday and not features.horizon.divides
        return hours and any(name.startswith("nwp") for name in {*_inputs(features)} & {*learnable(features)})

    def fit(self, examples: Examples, options: Options) -> Self:
        modelled = ~np.isnan(examples.features.periods.nwp)
        rows = examples.take(modelled) if modelled.any() else examples
        return super().fit(Examples(rows.features.only(_inputs(rows.features)), rows.outcome), options)


def _inputs(features: Features) -> list[str]:
    def is_read(name: str) -> bool:
        role, _, rest = name.partition(":")
        is_variable = f"{name}_change_24h" in features.period_names
        return role.startswith("nwp") and (rest in _OF_A_MODEL or is_variable)

    return [name for name in features.period_names if name in _SUN or is_read(name)]
