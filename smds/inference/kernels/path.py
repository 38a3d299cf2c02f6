"""The likeliest sequence of regimes, by Viterbi's recursion on the smoother's own chain.

The smoother takes P(before i | now j, all bins) ∝ filtered(i) × transition[i, j]. The filtered probabilities
already hold the trust and the cues, so the path weighs the evidence just as `regime_prob` does.
"""

import math

import numpy as np

from smds.inference.kernels.gaussians import origins
from smds.inference.primitives.compiler import inlined, kernel
from smds.inference.primitives.linalg import Array


def likeliest_path(filtered: Array, transitions: Array, is_first: Array) -> Array:
    """Each bin's regime, from the filtered probabilities (time, M).

    `transitions` has a matrix for each bin, or one for all.
    """
    path, came_from = np.empty(len(filtered), np.int64), np.zeros(filtered.shape, np.int32)
    _viterbi(path, came_from, filtered, transitions, is_first, np.empty((3, filtered.shape[1])))
    return path


@inlined
def _best(log_past: Array, prob: Array) -> tuple[int, float]:
    """The regime with the highest log_past + log prob, and that value."""
    regime, best = 0, -math.inf
    for i in range(len(prob)):
        value = log_past[i] + math.log(prob[i]) if prob[i] > 0.0 else -math.inf
        if value > best:
            regime, best = i, value
    return regime, best


@kernel
def _viterbi(
    path: Array, came_from: Array, filtered: Array, transitions: Array, is_first: Array, work: Array
) -> None:
    (n_bins, m), weights = filtered.shape, work[2]
    for t in range(n_bins):
        # For each regime now, the log-probability of the best way to it.
        log_past, earlier = work[t % 2], work[1 - t % 2]
        for j in range(m):
            log_past[j] = 0.0
            if not is_first[t]:
                origins(weights, filtered[t - 1], transitions[min(t, len(transitions) - 1)], j)
                came_from[t, j], log_past[j] = _best(earlier, weights)
        path[t] = _best(log_past, filtered[t])[0]  # which stands if the trial ends here
    for t in range(n_bins - 1, 0, -1):
        if not is_first[t]:
            path[t - 1] = came_from[t, path[t]]
