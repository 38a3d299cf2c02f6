"""A causal linear map from filtered states to behaviour."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_MOST_LAGS = 7
_PENALTIES = (1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0)  # on the mean squared error, for inputs of unit variance
_N_FOLDS = 4
_BLOCK_BINS = 8192


class FilterOutput(NamedTuple):
    """The filter's output, for one bin or for many along the first axis."""

    latent: np.ndarray
    regime_prob: np.ndarray
    regime_latent: np.ndarray  # the state's mean in each regime


@dataclass(frozen=True)
class Design:
    """What the map reads: the states at some lags and, if `by_regime`, the regime probabilities at those
    lags and each regime's own current state."""

    lags: np.ndarray
    by_regime: bool

    @classmethod
    def spanning(cls, history: int, by_regime: bool) -> "Design":
        return cls(np.unique(np.linspace(0, history, _MOST_LAGS).round().astype(int)), by_regime)

    def lagged_part(self, filtered: FilterOutput) -> np.ndarray:
        # One regime's share follows from the others'.
        others = filtered.regime_prob[..., 1:] if self.by_regime else filtered.regime_prob[..., :0]
        return np.concatenate([filtered.latent, others], axis=-1)

    def current_part(self, filtered: FilterOutput) -> np.ndarray:
        others = slice(1, None if self.by_regime else 1)
        weighted = filtered.regime_prob[..., others, None] * filtered.regime_latent[..., others, :]
        return weighted.reshape(*weighted.shape[:-2], weighted.shape[-2] * weighted.shape[-1])

    def blocks(self, filtered: FilterOutput, lengths: list[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """(bins, their inputs). A lag that reaches before its trial reads the trial's first bin."""
        lagged, current = self.lagged_part(filtered), self.current_part(filtered)
        trial_starts = np.repeat(np.cumsum([0, *lengths[:-1]]), lengths)
        for start in range(0, len(lagged), _BLOCK_BINS):
            bins = np.arange(start, min(start + _BLOCK_BINS, len(lagged)))
            past = lagged[np.maximum(bins[:, None] - self.lags, trial_starts[bins, None])]
            yield bins, np.hstack([past.reshape(len(bins), -1), current[bins]])


@dataclass(frozen=True)
class Readout:
    design: Design
    weights: np.ndarray  # (input, behaviour)
    intercept: np.ndarray

    def predict(self, filtered: FilterOutput, lengths: list[int]) -> np.ndarray:
        blocks = self.design.blocks(filtered, lengths)
        return np.concatenate([inputs @ self.weights + self.intercept for _, inputs in blocks])


def fit_readout(design: Design, filtered: FilterOutput, lengths: list[int], behavior: np.ndarray) -> Readout:
    """Least squares for each behaviour on the bins where it was observed. Unless the design is the current
    state alone, a ridge penalty is chosen in contiguous folds."""
    observed, centre = ~np.isnan(behavior), np.nanmean(behavior, axis=0)
    folds = np.where(observed, (observed.cumsum(axis=0) - 1) * _N_FOLDS // observed.sum(axis=0), -1)
    moments: dict[tuple[int, int], np.ndarray] = {}
    for bins, inputs in design.blocks(filtered, lengths):
        for column, fold in np.ndindex(len(centre), _N_FOLDS):
            rows = folds[bins, column] == fold
            terms = np.column_stack(
                [np.ones(rows.sum()), inputs[rows], behavior[bins[rows], column] - centre[column]]
            )
            moments[column, fold] = moments.get((column, fold), 0.0) + terms.T @ terms

    penalties = _PENALTIES if design.by_regime else (0.0,)
    by_column = (
        np.stack([moments[column, fold] for fold in range(_N_FOLDS)]) for column in range(len(centre))
    )
    solutions = np.column_stack([_best_solution(by_fold, penalties) for by_fold in by_column])
    return Readout(design, solutions[1:], solutions[0] + centre)


def _best_solution(by_fold: np.ndarray, penalties: tuple[float, ...]) -> np.ndarray:
    total = by_fold.sum(axis=0)

    def held_out_error(penalty: float) -> float:
        residuals = (np.append(_solve(total - fold, penalty), -1.0) for fold in by_fold)
        return sum(residual @ fold @ residual for residual, fold in zip(residuals, by_fold, strict=True))

    return _solve(total, min(penalties, key=held_out_error))


def _solve(moments: np.ndarray, penalty: float) -> np.ndarray:
    """The intercept and weights, from the sums of products of (1, inputs, target)."""
    moments = moments / max(moments[0, 0], 1.0)
    mean = moments[0, 1:]
    cov = moments[1:, 1:] - np.outer(mean, mean)
    variances = np.diag(cov)[:-1]
    # An input that barely moves in training, such as an empty regime's, must not get a huge weight.
    ridge = penalty * np.maximum(variances, 0.01 * variances.max())
    weights = np.linalg.lstsq(cov[:-1, :-1] + np.diag(ridge), cov[:-1, -1], rcond=1e-12)[0]
    return np.append(mean[-1] - mean[:-1] @ weights, weights)
