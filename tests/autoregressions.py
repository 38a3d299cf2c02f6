"""Synthetic decoders whose true difference in CC and R² is known."""

import numpy as np
from scipy.signal import lfilter

from smds.evaluation.bootstrap import compare
from smds.evaluation.chunks import chunk_sums

NOISES = np.array([0.6, 0.8])  # of the two decoders' errors, for a behaviour of unit variance
TRUE_DIFFERENCES = {
    "behavior_cc": -np.diff(1 / np.sqrt(1 + NOISES**2))[0],
    "behavior_r2": np.diff(NOISES**2)[0],
}


def autoregression(rng, shape, time_constant):
    """Of unit variance along the second last axis, from the start."""
    keep = np.exp(-1 / time_constant)
    noise = rng.normal(size=shape)
    noise[..., 0, :] /= np.sqrt(1 - keep**2)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], noise, axis=-2)


def two_decoders(rng, n_bins, time_constant, n_folds=5):
    """(method, fold, chunk, column, sum). Half of each error's variance is shared."""
    truth, shared, *own = autoregression(rng, (4, n_folds, n_bins, 2), time_constant)
    return np.array(
        [
            list(map(chunk_sums, truth, truth + noise * (shared + each) / np.sqrt(2)))
            for noise, each in zip(NOISES, own, strict=True)
        ]
    )


def coverage(n_bins, time_constant, n_studies):
    """For each metric, the share of the intervals that hold the truth; and the share of studies with one."""
    rng, hits = np.random.default_rng(0), {metric: [] for metric in TRUE_DIFFERENCES}
    for _ in range(n_studies):
        for metric, found in compare(two_decoders(rng, n_bins, time_constant), rng)[0].items():
            if not np.isnan(found.ci_low):
                hits[metric].append(found.ci_low < TRUE_DIFFERENCES[metric] < found.ci_high)
    return {metric: np.mean(each) for metric, each in hits.items()} | {
        "answered": len(hits["behavior_cc"]) / n_studies
    }
