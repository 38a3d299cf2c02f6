"""Smoothing for results that a user sees.

Where the data say little, as in a long gap, the switching smoother's errors can feed on each other until they
overflow, and then spoil all earlier bins. A bin whose state has run away keeps its filtered state.
"""

import numpy as np

from smds.inference.batch import Batch
from smds.inference.kernels.smoothing import blank_sums, smooth_bins, smoother_workspace
from smds.inference.kernels.system import System

_BINS_AT_ONCE = 512
# Of E|x|², over the filtered one plus the initial one. With data, an unlikely regime's may soar harmlessly.
_MOST_GROWTH, _MOST_GROWTH_WITH_DATA = 10.0, 1e6


def smooth_within_bounds(batch: Batch, system: System) -> None:
    """Turn the batch's filtered beliefs into smoothed ones."""
    beliefs, (_, m, d, _) = batch.beliefs, batch.beliefs.cov.shape
    sums, work = blank_sums(m, d), smoother_workspace(m, d)
    initial = _size(system.initial_mean[None, None], system.initial_cov[None, None])
    is_empty = np.isnan(batch.counts).all(axis=1) & (batch.fields.row < 0)
    growth = np.where(is_empty, _MOST_GROWTH, _MOST_GROWTH_WITH_DATA)

    def go_back(start: int, stop: int) -> None:
        changed = slice(max(start - 1, 0), stop - 1)
        prob, mean, cov = (array[changed] for array in beliefs)
        filtered = prob.copy(), mean.copy(), cov.copy()
        limit = growth[changed] * (_size(mean, cov) + initial)
        smooth_bins(beliefs, sums, system, batch.is_first, start, stop, work)
        if m == 1 or (_size(mean, cov) <= limit).all():
            return
        mean[:], cov[:] = filtered[1:]
        if stop - start > 1:
            prob[:] = filtered[0]
            go_back(middle := (start + stop) // 2, stop)
            go_back(start, middle)

    for first, last in batch.spans(backward=True):
        for start in reversed(range(first, last, _BINS_AT_ONCE)):
            go_back(start, min(start + _BINS_AT_ONCE, last))


@np.errstate(over="ignore", invalid="ignore")
def _size(mean: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """For each bin, E|x|² in the regime in which it is largest."""
    return (np.einsum("tja,tja->tj", mean, mean) + np.abs(np.diagonal(cov, 0, 2, 3)).sum(axis=2)).max(axis=1)
