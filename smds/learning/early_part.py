"""On a long recording, EM converges on a part of the data, and then takes a few iterations over all of it."""

from typing import NamedTuple

import numpy as np

from smds.learning.fit_settings import FitSettings
from smds.learning.starts.windows import evenly_spread
from smds.observations.checked import Observations

PART_BINS, STRETCH_BINS = 40_000, 625
WHOLE_ITERATIONS = 5
_LEAST_SHARE = 0.25  # of an even share of the part, for each regime that has so many bins


class Stage(NamedTuple):
    most_iterations: int
    n_bins: int  # about


def is_long(data: Observations) -> bool:
    return data.n_bins > 2 * PART_BINS


def schedule(data: Observations, settings: FitSettings) -> list[Stage]:
    n_whole = min(WHOLE_ITERATIONS, (settings.max_iter + 1) // 2)
    if not (settings.priors and is_long(data)) or n_whole == settings.max_iter:
        return [Stage(settings.max_iter, data.n_bins)]
    return [Stage(settings.max_iter - n_whole, PART_BINS), Stage(n_whole, data.n_bins)]


def early_part(data: Observations, settings: FitSettings, regime_prob: np.ndarray | None) -> np.ndarray:
    """A mask of the first stage's bins: stretches from all over the observed time, and from each regime."""
    if len(schedule(data, settings)) == 1:
        return np.ones(data.n_bins, bool)
    observed = data.observed
    wanted, least = [(observed, PART_BINS)], int(_LEAST_SHARE * PART_BINS / settings.n_regimes)
    for known in (regime_prob, data.labels):
        wanted += [] if known is None else [(observed & (column > 0.5), least) for column in known.T]
    part, stretch = np.zeros(data.n_bins, bool), np.arange(data.n_bins) // STRETCH_BINS
    for bins, n_wanted in wanted:
        if np.sum(part & bins) < min(n_wanted, bins.sum()):
            chosen = stretch[bins][evenly_spread(int(bins.sum()), n_wanted, STRETCH_BINS)]
            part |= np.isin(stretch, np.unique(chosen))
    return part
