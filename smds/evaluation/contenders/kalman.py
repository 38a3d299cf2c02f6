"""The second supervised baseline: the Kalman filter of brain–computer interfaces, whose state is behaviour.

Its steps are windows of several bins. Each bin ends a window, so that many filters run side by side.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smds.evaluation.contenders.signals import N_INNER_FOLDS, Signals, Targets
from smds.evaluation.findings import Findings
from smds.evaluation.method_names import KALMAN
from smds.evaluation.recording_fold import Fold

WINDOWS = (0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6)  # seconds
SHRINKAGES = (0.03, 0.3)  # of the observations' noise toward their variances
INFLATIONS = (1, 3, 10)  # of that noise, which lasts longer than the filter takes it to
N_TAPS = 3  # the state is the behaviour now and in the next windows, which gives it a velocity and a lead
_RICCATI_STEPS = 500

Window = float | Literal["auto"]


class LinearSystem(NamedTuple):
    """x' = A x + noise, and y = H x + noise, for centred x and y."""

    dynamics: np.ndarray
    dynamics_cov: np.ndarray
    weights: np.ndarray
    noise_cov: np.ndarray
    state_mean: np.ndarray
    signal_mean: np.ndarray


class Kalman:
    """The window, shrinkage and inflation are chosen by squared error in contiguous inner folds."""

    def __init__(self, trials: Sequence[xr.Dataset], window: Window = "auto") -> None:
        self._signals, self._targets = Signals(trials), Targets(trials)
        bin_width = trials[0].attrs["bin_width"]
        widths = {max(1, round(each / bin_width)) for each in (WINDOWS if window == "auto" else [window])}
        tried = [each for width in sorted(widths) for each in self._validated(trials, width)]
        _, self.width, self.system = min(tried, key=lambda each: each[0])

    def predict(self, trial: xr.Dataset) -> np.ndarray:
        states = run_filter(self.system, self._windows(trial, self.width), self.width)
        return self._targets.restored(states[:, : states.shape[1] // N_TAPS])

    def _validated(
        self, trials: Sequence[xr.Dataset], width: int
    ) -> Iterator[tuple[float, int, LinearSystem]]:
        """For each kind of noise: the error in the inner folds, the width, and the system from all folds."""
        targets, inner_fold = self._targets.values, self._targets.inner_fold
        by_trial, n_columns = [self._windows(trial, width) for trial in trials], targets.shape[1]
        signals, cuts = np.concatenate(by_trial), np.cumsum([len(part) for part in by_trial])[:-1]
        taps = np.concatenate([_taps(part, width) for part in np.split(targets, cuts)])
        sums = np.array([_sums(signals, taps, inner_fold == fold) for fold in range(N_INNER_FOLDS)])
        for noise in product(SHRINKAGES, INFLATIONS):
            error = 0.0
            for fold, own in enumerate(sums):
                system = _identify(sums.sum(axis=0) - own, n_columns, *noise)
                decoded = np.concatenate([run_filter(system, part, width) for part in by_trial])
                error += np.sum((decoded[:, :n_columns] - targets)[inner_fold == fold] ** 2)
            yield error, width, _identify(sums.sum(axis=0), n_columns, *noise)

    def _windows(self, trial: xr.Dataset, width: int) -> np.ndarray:
        return pd.DataFrame(self._signals.of(trial)).rolling(width, min_periods=1).sum().to_numpy() / width


def run_filter(system: LinearSystem, signals: np.ndarray, width: int) -> np.ndarray:
    """The states by the steady-state gain. Each follows from the one `width` bins before."""
    a, q, h = system.dynamics, system.dynamics_cov, system.weights
    weighted, eye = np.linalg.solve(system.noise_cov, h), np.eye(len(a))
    information, cov = h.T @ weighted, eye
    for _ in range(_RICCATI_STEPS):
        predicted = a @ cov @ a.T + q
        cov, last = np.linalg.solve(eye + predicted @ information, predicted), cov
        if np.abs(cov - last).max() < 1e-9:
            break
    states, carried = (signals - system.signal_mean) @ (weighted @ cov.T), (eye - cov @ information) @ a
    for start in range(width, len(states), width):
        now = states[start : start + width]
        now += states[start - width : start - width + len(now)] @ carried.T
    return states + system.state_mean


def score_kalman(fold: Fold, window: Window) -> Findings:
    findings = Findings()
    if not (labels := fold.baseline_labels(findings, KALMAN)):
        return findings
    kalman = Kalman(fold.data.train, window)
    print(f"Window: {kalman.width} bins.")
    fold.score_decoding(findings, labels, kalman.predict(fold.data.test[0]))
    return findings


def _taps(behavior: np.ndarray, width: int) -> np.ndarray:
    """A trial's behaviour now and in each of the next `N_TAPS` windows. Gaps within a window are bridged."""
    frame = pd.DataFrame(behavior).bfill(limit=width)
    return np.hstack([frame.shift(-tap * width) for tap in range(N_TAPS + 1)])


def _sums(signals: np.ndarray, taps: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Σ z zᵀ, where z is (1, taps, signals)."""
    used = used & ~np.isnan(taps).any(axis=1)
    rows = np.column_stack([np.ones(used.sum()), taps[used], signals[used]])
    return rows.T @ rows


def _identify(sums: np.ndarray, n_columns: int, shrinkage: float, inflation: float) -> LinearSystem:
    """By least squares. The next state is the taps but the first."""
    mean = sums[0, 1:] / max(sums[0, 0], 1)
    cov = sums[1:, 1:] / max(sums[0, 0], 1) - np.outer(mean, mean)
    now, later = slice(N_TAPS * n_columns), slice(n_columns, (N_TAPS + 1) * n_columns)
    seen, inverse = slice(later.stop, None), np.linalg.pinv(cov[now, now], 1e-8, hermitian=True)
    a, h = cov[later, now] @ inverse, cov[seen, now] @ inverse
    noise = (1 - shrinkage) * (cov[seen, seen] - h @ cov[now, seen])
    noise += np.diag(shrinkage * (np.diag(cov)[seen] + np.diag(cov)[seen].mean()) / 2 + 1e-9)
    return LinearSystem(
        a, cov[later, later] - a @ cov[now, later], h, inflation * noise, mean[now], mean[seen]
    )
