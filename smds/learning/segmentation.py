"""A first guess at the regimes: cluster stretches of a series by its covariance and its autoregression."""

import numpy as np

_RESTARTS, _SWEEPS = 12, 20
_MOST_WINDOWS = 3000  # on which to compare the restarts
_POOLED_WINDOWS = 10.0  # pull of each regime's moments toward those of all


def segment(series: np.ndarray, n_regimes: int, span: int, rng: np.random.Generator) -> np.ndarray:
    """Each window's regime probabilities. Evidence is pooled over about `span` windows either side."""
    series = series / (series.std(axis=0) + 1e-12)
    past = np.column_stack([np.ones(len(series)), np.vstack([series[:1], series[:-1]])])
    rows, k = np.hstack([past, series]), series.shape[1]
    taper = np.hanning(2 * span + 3)[1:-1]
    # Restarts see evenly spread stretches of a long series.
    chosen = np.arange(len(rows)) // 100 % -(-len(rows) // _MOST_WINDOWS) == 0
    some = rows[chosen]

    results = []
    for restart in range(_RESTARTS):
        prob = _pooled_probabilities(rng.standard_normal((len(some), n_regimes)), np.hanning(6 * span + 3))[0]
        for sweep in range(_SWEEPS):
            # Covariances alone have fewer parameters, and so fewer false optima; but they miss dynamics.
            columns = np.r_[0, k + 1 : 2 * k + 1] if restart % 3 and sweep < _SWEEPS - 3 else slice(None)
            used = some[:, columns]
            prob, score = _pooled_probabilities(_log_densities(used, _moments(used, prob), k), taper)
        results.append((score, prob))
    best = max(results, key=lambda result: round(result[0], 6))[1]
    return _pooled_probabilities(_log_densities(rows, _moments(some, best), k), taper)[0]


def _moments(rows: np.ndarray, prob: np.ndarray) -> np.ndarray:
    sums = (rows.T * prob.T[:, None, :]) @ rows
    pooled = sums.sum(axis=0) / len(rows) + 1e-4 * np.eye(rows.shape[1])
    return (sums + _POOLED_WINDOWS * pooled) / (prob.sum(axis=0) + _POOLED_WINDOWS)[:, None, None]


def _log_densities(rows: np.ndarray, moments: np.ndarray, k: int) -> np.ndarray:
    """(window, regime): of the last k columns, given the others."""
    root = np.linalg.cholesky(moments)
    residuals = rows @ np.linalg.inv(root)[:, -k:].mT
    log_scale = np.log(np.diagonal(root, axis1=1, axis2=2)[:, -k:]).sum(axis=1)
    return -0.5 * np.einsum("jtk,jtk->tj", residuals, residuals) - log_scale


def _pooled_probabilities(log_densities: np.ndarray, taper: np.ndarray) -> tuple[np.ndarray, float]:
    half = len(taper) // 2
    pooled = np.column_stack([np.convolve(column, taper)[half:-half] for column in log_densities.T])
    peak = pooled.max(axis=1, keepdims=True)
    odds = np.exp(pooled - peak)
    total = odds.sum(axis=1, keepdims=True)
    return odds / total, float(np.mean(peak + np.log(total)))
