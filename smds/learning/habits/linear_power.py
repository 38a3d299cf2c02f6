"""Telling power in linear units from power in decibels."""

from itertools import islice

import numpy as np

from smds.observations.rows import Rows, columns_of

_FEWEST_SAMPLES = 100
_CLEAR_GAIN, _STARK_GAIN = 0.03, 1.0  # of log-likelihood a sample


def in_linear_units(values: Rows, n_neural: int) -> np.ndarray:
    """Which of the first `n_neural` features are far more Gaussian after a logarithm.

    Features mostly share their unit, so a few skewed ones among many positive others must be stark cases.
    """
    gains = np.array([_gain_from_logarithm(column) for column in islice(columns_of(values), n_neural)])
    is_usual = 2 * np.sum(gains > _CLEAR_GAIN) >= np.isfinite(gains).sum()
    return gains > (_CLEAR_GAIN if is_usual else _STARK_GAIN)


def _gain_from_logarithm(column: np.ndarray) -> float:
    """The lesser gain, of the values and of their steps, which tell growing noise from a rare high level."""
    finite = column[np.isfinite(column)]
    values = finite[finite > 0]
    if len(values) < max(_FEWEST_SAMPLES, 0.9 * len(finite)) or finite.min() < 0:
        return -np.inf
    logs = np.log(values)
    logs = logs.clip(*np.quantile(logs, (0.02, 0.99)))  # so that artefacts do not decide
    if np.ptp(logs) < 1e-9:
        return -np.inf
    linear = np.exp(np.minimum(logs - logs.mean(), 100))  # at a geometric mean of 1, there is no Jacobian
    return float(np.log(min(linear.std() / logs.std(), np.diff(linear).std() / np.diff(logs).std())))
