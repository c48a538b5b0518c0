"""Which of a site's neighbours read unlike it."""

import numpy as np

from forecaster.core.history import History
from forecaster.features.past import LOOKBACK, Past
from forecaster.features.stations import Stations
from forecaster.features.timeline import Timeline

_USUAL_RATIO = 1.25
"""More than two months of weather part stations by, within a few hundred km; a judgement."""


def miscalibrated(history: History, now: int) -> dict[str, str]:
    """Say, by its name, what is odd about each such neighbour, and what the forecast does about it."""
    if not history.neighbours:
        return {}
    issued = np.array([now])
    stations = Stations(Past(Timeline(history, now - LOOKBACK, now), issued, issued), issued[:, None])
    found = {}
    for place, gain, steady in zip(stations.places, stations.gain[0][0], stations.steady[0], strict=True):
        if not steady:
            found[place.site.name] = "its radiation has suddenly changed against the site's, and is not used"
        elif not 1 / _USUAL_RATIO < gain < _USUAL_RATIO:
            found[place.site.name] = f"its clear-sky index is {1 / gain - 1:+.0%} on the site's, and is scaled to match"
    return found
