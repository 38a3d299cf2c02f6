"""The unbroken stretches of observed time that are spent in one regime."""

import numpy as np
import pandas as pd
import xarray as xr

from smds.analysis.timeline import Timeline, joined, path_in, regime_labels, timeline
from smds.observations.checked import Observations


def visit_table(trials: list[xr.Dataset], bins: Timeline) -> pd.DataFrame:
    path = path_in(trials)
    first, last = _ends(bins, path)
    summed = np.append(0, np.cumsum(joined(trials, "regime_prob")[np.arange(len(path)), path]))
    return pd.DataFrame(
        {
            "trial": bins.trial[first],
            "regime": regime_labels(trials[0])[path[first]],
            "start": bins.start[first],
            "stop": bins.stop[last],
            "probability": ((summed[last + 1] - summed[first]) / (last + 1 - first)).clip(0, 1),
        }
    )


def count_visits(data: Observations, path: np.ndarray, m: int) -> tuple[np.ndarray, np.ndarray]:
    """For each regime, the number of its visits and of the bins in them."""
    first, last = _ends(timeline(data.times, data.lengths, data.observed, data.channels.bin_width or 1), path)
    return np.bincount(path[first], minlength=m), np.bincount(
        np.repeat(path[first], last + 1 - first), None, m
    )


def _ends(bins: Timeline, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each visit's first and last bin."""
    goes_on = bins.follows & (path == np.roll(path, 1)) & bins.observed & np.roll(bins.observed, 1)
    return np.flatnonzero(bins.observed & ~goes_on), np.flatnonzero(bins.observed & ~np.roll(goes_on, -1))
