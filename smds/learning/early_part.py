"""On a long recording, EM converges on a part of the data, and then settles on all of it."""

from typing import NamedTuple

import numpy as np

from smds.learning.fit_settings import FitSettings
from smds.learning.starts.windows import evenly_spread
from smds.observations.checked import Observations

PART_BINS, PIECE_BINS = 40_000, 625
# Iterations over all bins get a fifth of max_iter, and as many bins as 20 have in an hour; or at least five.
_FEWEST_WHOLE, _MOST_WHOLE_BINS = 5, 7_200_000
_LEAST_SHARE = 0.25  # of an even share of the part, for each regime that has so many bins


class Stage(NamedTuple):
    most_iterations: int
    n_bins: int  # about


def is_long(data: Observations) -> bool:
    return data.n_bins > 2 * PART_BINS


def schedule(data: Observations, settings: FitSettings) -> list[Stage]:
    affordable = min(settings.max_iter // 5, _MOST_WHOLE_BINS // data.n_bins)
    n_whole = min(max(affordable, _FEWEST_WHOLE), (settings.max_iter + 1) // 2)
    if not (settings.priors and is_long(data)) or n_whole == settings.max_iter:
        return [Stage(settings.max_iter, data.n_bins)]
    return [Stage(settings.max_iter - n_whole, PART_BINS), Stage(n_whole, data.n_bins)]


def early_part(data: Observations, settings: FitSettings, regime_prob: np.ndarray | None) -> np.ndarray:
    """A mask of the first stage's bins: pieces from all over the observed time, and from each regime."""
    if len(schedule(data, settings)) == 1:
        return np.ones(data.n_bins, bool)
    observed = data.observed
    wanted, least = [(observed, PART_BINS)], int(_LEAST_SHARE * PART_BINS / settings.n_regimes)
    for known in (regime_prob, data.labels):
        wanted += [] if known is None else [(observed & (column > 0.5), least) for column in known.T]
    part, piece = np.zeros(data.n_bins, bool), np.arange(data.n_bins) // PIECE_BINS
    for bins, n_wanted in wanted:
        if np.sum(part & bins) < min(n_wanted, bins.sum()):
            chosen = piece[bins][evenly_spread(int(bins.sum()), n_wanted, PIECE_BINS)]
            part |= np.isin(piece, np.unique(chosen))
    return part
