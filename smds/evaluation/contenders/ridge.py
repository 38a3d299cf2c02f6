"""The supervised baseline: ridge regression from the recent counts and features to behaviour."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import cho_factor, cho_solve

from smds.evaluation.contenders.dropout import score_dropout
from smds.evaluation.findings import Findings
from smds.evaluation.folds import joined
from smds.evaluation.method_names import BOTH, RIDGE
from smds.evaluation.recording_fold import Fold

LAG_SECONDS = 0.05  # counts are summed over lags this long, and features read this far apart
PENALTIES = np.logspace(-4, 2, 13)  # on the mean squared error, for inputs of unit variance
N_INNER_FOLDS = 4
BLOCK_BINS = 4096


class Ridge:
    """Spikes and fields each have a penalty, chosen by CC in contiguous folds of the training set.

    A missing input takes its training mean.
    """

    def __init__(self, trials: Sequence[xr.Dataset], history: float) -> None:
        bin_width = trials[0].attrs["bin_width"]
        self._lag_bins = max(1, round(LAG_SECONDS / bin_width))
        self._n_lags = max(1, round(history / (self._lag_bins * bin_width)))
        self._scales = {name: _mean_and_scale(joined(trials, name)) for name in BOTH if name in trials[0]}
        if "spikes" in self._scales:  # one scale for all units, or the noise of rare ones would be magnified
            mean, spread = self._scales["spikes"]
            alive = np.isfinite(spread)
            self._scales["spikes"] = mean, np.where(alive, spread[alive].sum() / max(alive.sum(), 1), np.inf)
        self._target_mean, spread = _mean_and_scale(joined(trials, "behavior"))
        self._target_scale = np.where(np.isfinite(spread), spread, 1.0)

        moments = self._moments_by_fold(trials)
        total = moments.sum(axis=0)
        self.penalties = self._best_penalties(moments)
        self._weights = self._solve(_covariance(total), self.penalties)
        means = total[0, 1:] / max(total[0, 0], 1)
        self._intercept = means[len(self._weights) :] - means[: len(self._weights)] @ self._weights

    def predict(self, trial: xr.Dataset) -> np.ndarray:
        scaled = np.concatenate([inputs @ self._weights for inputs in self._lagged_blocks(trial)])
        return (scaled + self._intercept) * self._target_scale + self._target_mean

    def _best_penalties(self, moments: np.ndarray) -> tuple[float, ...]:
        """Search one penalty for all inputs, then each modality's own in turn."""
        total = moments.sum(axis=0)
        folds = [(_covariance(total - held_out), _covariance(held_out)) for held_out in moments]

        @cache
        def score(penalties: tuple[float, ...]) -> float:
            return sum(_correlation(test, self._solve(train, penalties)) for train, test in folds)

        best = max(((value,) * len(self._scales) for value in PENALTIES), key=score)
        for at in reversed(range(len(best))):
            best = max(((*best[:at], value, *best[at + 1 :]) for value in PENALTIES), key=score)
        return best

    def _moments_by_fold(self, trials: Sequence[xr.Dataset]) -> np.ndarray:
        """For each inner fold, the sum of z zᵀ over its bins with behaviour; z is (1, inputs, targets)."""
        targets = (joined(trials, "behavior") - self._target_mean) / self._target_scale
        inner_fold = np.full(len(targets), -1)
        for fold, bins in enumerate(
            np.array_split(np.flatnonzero(~np.isnan(targets).any(axis=1)), N_INNER_FOLDS)
        ):
            inner_fold[bins] = fold
        size = 1 + self._n_lags * sum(len(mean) for mean, _ in self._scales.values()) + targets.shape[1]
        moments, start = np.zeros((N_INNER_FOLDS, size, size)), 0
        for inputs in (block for trial in trials for block in self._lagged_blocks(trial)):
            block = slice(start, start := start + len(inputs))
            rows = np.column_stack([np.ones(len(inputs)), inputs, targets[block]])
            for fold in set(inner_fold[block]) - {-1}:
                inside = rows[inner_fold[block] == fold]
                moments[fold] += inside.T @ inside
        return moments

    def _lagged_blocks(self, trial: xr.Dataset) -> Iterator[np.ndarray]:
        """The inputs for successive blocks of bins: all bins at once would be too large for a wide array."""
        reach = self._n_lags * self._lag_bins
        signals = [np.pad(self._signal(trial, name), ((reach, 0), (0, 0))) for name in self._scales]
        for start in range(0, trial.sizes["time"], BLOCK_BINS):
            now = reach + np.arange(start, min(start + BLOCK_BINS, trial.sizes["time"]))
            yield np.hstack(
                [signal[now - lag] for signal in signals for lag in range(0, reach, self._lag_bins)]
            )

    def _signal(self, trial: xr.Dataset, name: str) -> np.ndarray:
        mean, scale = self._scales[name]
        if name not in trial:
            return np.zeros((trial.sizes["time"], len(mean)))
        values = _finite((trial[name].values - mean) / scale)
        if name == "fields":
            return values.ffill(limit=self._n_lags * self._lag_bins).fillna(0).to_numpy()
        return values.fillna(0).rolling(self._lag_bins, min_periods=1).sum().to_numpy() / self._lag_bins**0.5

    def _solve(self, covariance: np.ndarray, penalties: Sequence[float]) -> np.ndarray:
        diagonal = np.repeat(penalties, [self._n_lags * len(mean) for mean, _ in self._scales.values()])
        n = len(diagonal)
        return cho_solve(cho_factor(covariance[:n, :n] + np.diag(diagonal)), covariance[:n, n:])


def score_ridge(fold: Fold, history: float, dropout: Mapping[str, Any]) -> Findings:
    findings, labels = Findings(), fold.labels("comparison", RIDGE, saw_behavior=True)
    if not fold.data.has("behavior"):
        findings.note(labels, "Ridge needs behaviour: skipped.")
        return findings
    ridge = Ridge(fold.data.train, history)
    fold.score_decoding(findings, labels, ridge.predict(fold.data.test[0]))
    score_dropout(findings, fold, labels, ridge.predict, **dropout)
    return findings


def _finite(values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(np.where(np.isfinite(values), values, np.nan))


def _mean_and_scale(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A column that is flat or missing gets no weight, whatever it holds later."""
    frame = _finite(values)
    return frame.mean().fillna(0).to_numpy(), frame.std().where(frame.max() > frame.min(), np.inf).to_numpy()


def _covariance(moments: np.ndarray) -> np.ndarray:
    means = moments[0, 1:] / max(moments[0, 0], 1)
    return moments[1:, 1:] / max(moments[0, 0], 1) - np.outer(means, means)


def _correlation(covariance: np.ndarray, weights: np.ndarray) -> float:
    """The mean CC of the predictions, in data with this covariance of (inputs, targets)."""
    n = len(weights)
    shared = (weights * covariance[:n, n:]).sum(axis=0)
    variances = (weights * (covariance[:n, :n] @ weights)).sum(axis=0) * np.diag(covariance)[n:]
    return float(np.mean(shared / np.sqrt(np.maximum(variances, 1e-30))))
