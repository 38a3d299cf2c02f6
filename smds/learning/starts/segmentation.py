"""A first guess at the regimes: cluster stretches of a series by their covariance or their autoregression.

A regime's moments have so many entries that they would memorise the windows first given to it. So each
window is judged by moments from which its neighbourhood was left out.
"""

from dataclasses import dataclass, replace

import numpy as np

from smds.learning.starts.windows import evenly_spread, running_mean

_COVARIANCE_RESTARTS, _AUTOREGRESSION_RESTARTS = 8, 4
_SWEEPS, _SETTLING_SWEEPS = 20, 3
_N_FOLDS, _BLOCK = 8, 10  # blocks of this many windows take turns in the folds
_MOST_WINDOWS = 3000  # on which to compare the restarts
_POOLED_WINDOWS = 50.0  # pull of each regime's moments toward those of all


@dataclass(frozen=True)
class _View:
    """Rows whose last `n_targets` columns are, in each regime, Gaussian given the others."""

    rows: np.ndarray
    n_targets: int
    taper: np.ndarray  # pools the evidence of neighbouring windows

    def only(self, chosen: np.ndarray) -> "_View":
        return replace(self, rows=self.rows[chosen])

    def cluster(self, n_regimes: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        noise = rng.standard_normal((len(self.rows), n_regimes))
        prob, score = _pooled(noise, np.hanning(3 * len(self.taper)))
        for sweep in range(_SWEEPS):
            # Moving the blocks shakes the clustering out of shallow optima.
            prob, score = self.sweep(prob, int(rng.integers(_BLOCK)) * (sweep < _SWEEPS - _SETTLING_SWEEPS))
        return prob, score

    def sweep(self, prob: np.ndarray, shift: int = 0) -> tuple[np.ndarray, float]:
        fold = (np.arange(len(self.rows)) + shift) // _BLOCK % _N_FOLDS
        members = [np.flatnonzero(fold == index) for index in range(_N_FOLDS)]
        sums = np.stack([_sums(self.rows[inside], prob[inside]) for inside in members])
        counts = np.stack([prob[inside].sum(axis=0) for inside in members])
        roots = self._inverse_roots(sums.sum(axis=0) - sums, counts.sum(axis=0) - counts)
        log_densities = np.empty(prob.shape)
        for inside, root in zip(members, roots, strict=True):
            log_densities[inside] = _log_densities(self.rows[inside], root)
        return _pooled(log_densities, self.taper)

    def extend(self, prob: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Probabilities for all rows, from those of the chosen ones."""
        root = self._inverse_roots(_sums(self.rows[chosen], prob), prob.sum(axis=0))
        return _pooled(_log_densities(self.rows, root), self.taper)[0]

    def _inverse_roots(self, sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
        common = self.rows.T @ self.rows / len(self.rows) + 1e-4 * np.eye(self.rows.shape[1])
        moments = (sums + _POOLED_WINDOWS * common) / (counts + _POOLED_WINDOWS)[..., None, None]
        return np.linalg.inv(np.linalg.cholesky(moments))[..., -self.n_targets :, :]


def segment(factors: np.ndarray, n_regimes: int, d: int, span: int, rng: np.random.Generator) -> np.ndarray:
    """Each window's regime probabilities. Evidence is pooled over about `span` windows either side."""
    # A few loud stretches would otherwise get a regime of their own.
    factors = factors / np.sqrt(
        0.5 + running_mean(np.mean(_standardised(factors) ** 2, axis=1, keepdims=True), 3)
    )
    taper, ends = np.hanning(2 * span + 3)[1:-1], np.pad(factors, ((1, 1), (0, 0)), mode="edge")
    smoothed = _standardised(factors + 0.5 * (ends[:-2] + ends[2:]))
    # Regimes with their own weights differ in covariance; those that share them need the autoregression.
    searches = [
        (_View(smoothed, smoothed.shape[1], taper), _COVARIANCE_RESTARTS),
        (_autoregression(factors[:, :d], taper), _AUTOREGRESSION_RESTARTS),
    ]
    # Restarts see evenly spread stretches of a long series.
    chosen = evenly_spread(len(factors), _MOST_WINDOWS, 100)
    finalists = []
    for view, n_restarts in searches:
        results = [view.only(chosen).cluster(n_regimes, rng) for _ in range(n_restarts)]
        prob = max(results, key=lambda result: round(result[1], 6))[0]
        in_both_views = sum(judge.only(chosen).sweep(prob)[1] for judge, _ in searches)
        finalists.append((round(in_both_views, 6), view, prob))
    _, view, prob = max(finalists, key=lambda finalist: finalist[0])
    return prob if chosen.all() else view.extend(prob, chosen)


def _autoregression(factors: np.ndarray, taper: np.ndarray) -> _View:
    now = _standardised(factors)
    return _View(
        np.column_stack([np.ones(len(now)), np.vstack([now[:1], now[:-1]]), now]), now.shape[1], taper
    )


def _standardised(series: np.ndarray) -> np.ndarray:
    return series / (np.sqrt(np.mean(series**2, axis=0)) + 1e-12)


def _sums(rows: np.ndarray, prob: np.ndarray) -> np.ndarray:
    return (rows.T * prob.T[:, None, :]) @ rows


def _log_densities(rows: np.ndarray, inverse_roots: np.ndarray) -> np.ndarray:
    residuals, n_targets = rows @ inverse_roots.mT, inverse_roots.shape[1]
    log_scale = np.log(np.diagonal(inverse_roots[..., -n_targets:], axis1=1, axis2=2)).sum(axis=1)
    return log_scale - 0.5 * np.einsum("jtk,jtk->tj", residuals, residuals)


def _pooled(log_densities: np.ndarray, taper: np.ndarray) -> tuple[np.ndarray, float]:
    """Probabilities from the evidence around each window, and how well the regimes explain it."""
    half = len(taper) // 2
    pooled = np.column_stack([np.convolve(column, taper)[half:-half] for column in log_densities.T])
    peak = pooled.max(axis=1, keepdims=True)
    odds = np.exp(pooled - peak)
    total = odds.sum(axis=1, keepdims=True)
    return odds / total, float(np.mean(peak + np.log(total)))
