"""The metrics of section 2.4.2 of the paper. Arrays are (time, column), and NaN in a truth is unobserved."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from smds.checks.values import varies

_ROUNDING = 1e-8  # of an estimate's size


class UndefinedMetricError(ValueError):
    """The data are valid, but hold nothing that the metric could score."""


def mean_cc(truth: ArrayLike, estimate: ArrayLike) -> float:
    """Pearson's correlation over the observed bins, averaged over columns.

    A column whose truth never varies is left out, with a warning. A constant estimate scores 0.
    """
    pairs = _observed_pairs(truth, estimate)
    scores = [_correlation(true, estimated) for true, estimated in pairs if varies(true)]
    if not scores:
        raise UndefinedMetricError(
            "The true signal is missing or constant throughout, so it has no correlation. "
            "Score a stretch in which it varies."
        )
    if len(scores) < len(pairs):
        warnings.warn(
            f"The correlation leaves out {len(pairs) - len(scores)} of {len(pairs)} columns, "
            "whose true signal is missing or constant.",
            stacklevel=2,
        )
    return float(np.mean(scores))


def fit_linear_map(states: ArrayLike, targets: ArrayLike) -> Callable[[ArrayLike], np.ndarray]:
    """Least squares with an intercept, for each target on the bins in which it was observed."""
    inputs, outputs = _columns(states, "states"), _columns(targets, "targets")
    if len(inputs) != len(outputs):
        raise ValueError(f"There are {len(inputs)} bins of states but {len(outputs)} of targets. Align them.")
    _check_finite(inputs, "states")
    weights, intercept = np.empty((inputs.shape[1], outputs.shape[1])), np.empty(outputs.shape[1])
    for column, target in enumerate(outputs.T):
        observed = ~np.isnan(target)
        if not observed.any():
            raise UndefinedMetricError(
                f"Target {column + 1} is never observed, so no map to it can be fitted. Leave it out."
            )
        centre, level = inputs[observed].mean(axis=0), target[observed].mean()
        weights[:, column] = np.linalg.lstsq(inputs[observed] - centre, target[observed] - level)[0]
        intercept[column] = level - centre @ weights[:, column]
    return lambda new_states: _columns(new_states, "states") @ weights + intercept


def regime_accuracy(truth: ArrayLike, regime_prob: ArrayLike) -> float:
    """The share of bins whose likeliest regime is the true one, under the best one-to-one relabelling."""
    labels, probabilities = np.asarray(truth), _columns(regime_prob, "regime_prob")
    if labels.shape != probabilities.shape[:1] or not probabilities.size:
        raise ValueError(
            f"Give one true regime for each row of regime_prob, not {labels.shape} and {probabilities.shape}."
        )
    _check_finite(labels, "The true regimes")
    _check_finite(probabilities, "regime_prob")
    names, true = np.unique(labels, return_inverse=True)
    confusion = np.zeros((len(names), probabilities.shape[1]))
    np.add.at(confusion, (true, probabilities.argmax(axis=1)), 1)
    return float(confusion[linear_sum_assignment(confusion, maximize=True)].sum() / len(labels))


def spike_pp(spikes: ArrayLike, spike_prob: ArrayLike) -> tuple[float, int]:
    """Predictive power, 2 AUC − 1, and the number of units left out for having no spike or no empty bin."""
    pairs = _observed_pairs(spikes, spike_prob)
    areas = [_auc(count > 0, prob) for count, prob in pairs if varies(count > 0)]
    if not areas:
        raise UndefinedMetricError(
            "No unit has both a bin with a spike and a bin without, so spike prediction cannot be scored. "
            "Score a longer stretch, or use narrower bins."
        )
    return float(2 * np.mean(areas) - 1), len(pairs) - len(areas)


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    if _is_constant(second):
        return 0.0
    # Scaling first keeps the squares of very large or very small signals in range.
    return float(np.corrcoef(first / np.ptp(first), second / np.ptp(second))[0, 1])


def _auc(is_positive: np.ndarray, scores: np.ndarray) -> float:
    """P(a positive scores above a negative), with ties counting half."""
    if _is_constant(scores):
        return 0.5
    positive, ordered = scores[is_positive], np.sort(scores[~is_positive])
    below, not_above = ordered.searchsorted(positive, "left"), ordered.searchsorted(positive, "right")
    return float((below + not_above).mean() / (2 * len(ordered)))


def _is_constant(estimate: np.ndarray) -> bool:
    """A constant mixed over regimes varies by rounding, which ranks or a correlation would magnify."""
    return bool(np.ptp(estimate) <= _ROUNDING * np.abs(estimate).max())


def _observed_pairs(truth: ArrayLike, estimate: ArrayLike) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each column, the truth and the estimate in the bins where the truth was observed."""
    true, estimated = _columns(truth, "The truth"), _columns(estimate, "The estimate")
    if true.shape != estimated.shape:
        raise ValueError(f"The truth has shape {true.shape} but the estimate {estimated.shape}. Align them.")
    observed = ~np.isnan(true)
    _check_finite(estimated[observed], "The estimate")
    return [(true[bins, column], estimated[bins, column]) for column, bins in enumerate(observed.T)]


def _columns(values: ArrayLike, name: str) -> np.ndarray:
    array = np.asarray(values, dtype=float)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must be (time,) or (time, column), but has shape {array.shape}.")
    _check_finite(array[~np.isnan(array)], name)
    return array[:, None] if array.ndim == 1 else array


def _check_finite(values: np.ndarray, name: str) -> None:
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, but there is NaN or infinity. Check the step that made it.")
