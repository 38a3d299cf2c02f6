"""What sets each regime apart in the data, whichever channels see it."""

from dataclasses import replace

import numpy as np

from smds.learning.starts.guesses import finest_width
from smds.learning.starts.windows import Sample, centred_means
from smds.observations.checked import Observations
from smds.observations.rows import mapped

_LAGS = (1, 2, 4, 8, 16, 32)  # samples
_FAINT = 0.02  # of the variance: a signal below this hardly marks its regime
# The differences between days that count as one: in autocorrelation, and in the logarithms of the others.
_CORRELATION, _RATE, _DEPTH, _OCCUPANCY = 0.15, 0.3, 0.3, 1.0


def regime_marks(data: Observations, path: np.ndarray, n_regimes: int) -> np.ndarray:
    """(M, mark): autocorrelation, rate, depth of modulation and occupancy, each less the regimes' mean."""
    roots = replace(data, counts=mapped(data.counts, lambda block, _: np.sqrt(block)), log_gains=None)
    width, n = min(finest_width(data), data.n_bins), data.n_units
    _, chosen, sums, n_observed = Sample.of(roots, width)
    regime, is_seen, values = (
        path[::width][: len(chosen)][chosen],
        n_observed > 0,
        centred_means(sums, n_observed)[1],
    )
    values = values.clip(-1e100, 1e100)
    values[:, n:] /= 2 * np.sqrt(np.mean(values[:, n:] ** 2, axis=0)) + 1e-300  # a root count's noise is ½
    rows = []
    for j in range(n_regimes):
        inside = is_seen & (regime == j)[:, None]
        own = inside * (values - values.sum(axis=0, where=inside) / np.maximum(inside.sum(axis=0), 1))
        variance, signal, *later = (
            np.vdot(own[lag:], own[: max(len(own) - lag, 0)])
            / max(np.sum(inside[lag:] & inside[: max(len(own) - lag, 0)]), 1)
            for lag in (0, *_LAGS)
        )
        signal = max(signal, 0.0) + _FAINT * variance + 1e-300
        rate = np.sum(sums[:, :n] ** 2, where=inside[:, :n]) / max(inside[:, :n].sum(), 1)
        logs = np.log([rate + 1e-3, signal / (variance + 1e-300), inside.any(axis=1).mean() + 0.01])
        rows.append(
            [
                *(np.array(later) / signal / _CORRELATION / len(later) ** 0.5),
                *(logs / [_RATE, _DEPTH, _OCCUPANCY]),
            ]
        )
    return np.array(rows) - np.mean(rows, axis=0)


def matching_order(wanted: np.ndarray, own: np.ndarray) -> np.ndarray:
    """For each regime with the `wanted` marks, the number of the regime whose `own` suit them."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    return linear_sum_assignment(np.sum((wanted[:, None] - own) ** 2, axis=-1))[1]
