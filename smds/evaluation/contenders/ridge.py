"""The first supervised baseline: ridge regression from the recent counts and features to behaviour."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy.linalg import cholesky, solve_triangular

from smds.evaluation.contenders.dropout import score_dropout
from smds.evaluation.contenders.ridge_inputs import FilterBank, Lags
from smds.evaluation.contenders.signals import N_INNER_FOLDS, Targets
from smds.evaluation.findings import Findings
from smds.evaluation.method_names import RIDGE
from smds.evaluation.recording_fold import Fold

PENALTIES = np.logspace(-4, 2, 13)  # on the mean squared error, for signals of unit variance

History = float | Literal["auto"]


class Ridge:
    """The history, and a penalty each for spikes and fields, are chosen in contiguous inner folds.

    They go by squared error. With a fixed history the penalties go by CC, which gives its published results.
    """

    def __init__(self, trials: Sequence[xr.Dataset], history: History = "auto") -> None:
        self._inputs = FilterBank(trials) if history == "auto" else Lags(trials, history)
        self._merit = _explained if history == "auto" else _correlation
        self._targets = Targets(trials)
        moments = self._moments_by_fold(trials)
        total = moments.sum(axis=0)
        self.penalties, n_inputs = self._best_settings(moments)
        self.history = self._inputs.histories[n_inputs]
        self._weights = self._solve(_covariance(total), self.penalties)[n_inputs]
        means = total[0, 1:] / max(total[0, 0], 1)
        self._intercept = means[len(self._weights) :] - means[: len(self._weights)] @ self._weights

    def predict(self, trial: xr.Dataset) -> np.ndarray:
        scaled = np.concatenate([inputs @ self._weights for inputs in self._inputs.blocks(trial)])
        return self._targets.restored(scaled + self._intercept)

    def _best_settings(self, moments: np.ndarray) -> tuple[tuple[float, ...], int]:
        """Search one penalty for all inputs, then each modality's own in turn; each with its best history."""
        total = moments.sum(axis=0)
        folds = [(_covariance(total - held_out), held_out, total - held_out) for held_out in moments]

        @cache
        def score(penalties: tuple[float, ...]) -> tuple[float, int]:
            merits = dict.fromkeys(self._inputs.histories, 0.0)
            for train, *sums in folds:
                for n_inputs, weights in self._solve(train, penalties).items():
                    merits[n_inputs] += self._merit(weights, *sums)
            return max((merit, n_inputs) for n_inputs, merit in merits.items())

        best = max(((value,) * (self._inputs.modality.max() + 1) for value in PENALTIES), key=score)
        for at in reversed(range(len(best))):
            best = max(((*best[:at], value, *best[at + 1 :]) for value in PENALTIES), key=score)
        return best, score(best)[1]

    def _moments_by_fold(self, trials: Sequence[xr.Dataset]) -> np.ndarray:
        """For each inner fold, the sum of z zᵀ over its bins with behaviour; z is (1, inputs, targets)."""
        targets, inner_fold = self._targets.values, self._targets.inner_fold
        size = 1 + len(self._inputs.modality) + targets.shape[1]
        moments, start = np.zeros((N_INNER_FOLDS, size, size)), 0
        for inputs in (block for trial in trials for block in self._inputs.blocks(trial)):
            block = slice(start, start := start + len(inputs))
            rows = np.column_stack([np.ones(len(inputs)), inputs, targets[block]])
            for fold in set(inner_fold[block]) - {-1}:
                inside = rows[inner_fold[block] == fold]
                moments[fold] += inside.T @ inside
        return moments

    def _solve(self, covariance: np.ndarray, penalties: Sequence[float]) -> dict[int, np.ndarray]:
        """The weights for each history. One Cholesky factor holds those of all its leading blocks."""
        diagonal = np.array(penalties)[self._inputs.modality]
        n = len(diagonal)
        root = cholesky(covariance[:n, :n] + np.diag(diagonal), lower=True)
        halfway, used = solve_triangular(root, covariance[:n, n:], lower=True), np.arange(n)[:, None]
        return {
            n_inputs: solve_triangular(root, halfway * (used < n_inputs), "T", lower=True, check_finite=False)
            for n_inputs in self._inputs.histories
        }


def score_ridge(fold: Fold, history: History, dropout: Mapping[str, Any]) -> Findings:
    findings = Findings()
    if not (labels := fold.baseline_labels(findings, RIDGE)):
        return findings
    ridge = Ridge(fold.data.train, history)
    print(f"History: {ridge.history:g} s. Penalties: {', '.join(f'{each:.2g}' for each in ridge.penalties)}.")
    fold.score_decoding(findings, labels, ridge.predict(fold.data.test[0]))
    score_dropout(findings, fold, labels, ridge.predict, **dropout)
    return findings


def _covariance(moments: np.ndarray) -> np.ndarray:
    means = moments[0, 1:] / max(moments[0, 0], 1)
    return moments[1:, 1:] / max(moments[0, 0], 1) - np.outer(means, means)


def _explained(weights: np.ndarray, test: np.ndarray, train: np.ndarray) -> float:
    """Minus the squared error in the `test` moments, with the intercept that suits those of `train`."""
    residual = np.vstack([weights, -np.eye(weights.shape[1])])
    residual = np.vstack([-train[0, 1:] @ residual / max(train[0, 0], 1), residual])
    return -float(np.sum(residual * (test @ residual)))


def _correlation(weights: np.ndarray, test: np.ndarray, train: np.ndarray) -> float:
    """The mean CC of the predictions in the `test` moments."""
    n, covariance = len(weights), _covariance(test)
    shared = (weights * covariance[:n, n:]).sum(axis=0)
    variances = (weights * (covariance[:n, :n] @ weights)).sum(axis=0) * np.diag(covariance)[n:]
    return float(np.mean(shared / np.sqrt(np.maximum(variances, 1e-30))))
