"""The two kinds of readout, each with its penalty chosen in contiguous folds.

Inputs are centred, with a mean variance of 1. Targets are standardised, with NaN in their gaps. A fold
is trained on by its `inputs`, and validated by its `unseen` ones, whose model did not learn from it.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from smds.decoding.readout import HiddenLayer

N_FOLDS = 4
PENALTIES = np.geomspace(1e-5, 1e3, 17)  # of ridge regression, on the mean squared error
_DECAYS = (0.3, 0.1, 0.03, 0.01, 0.003)  # of a network, tried until one does worse
_HIDDEN_UNITS = 16  # in each fold's network
_ITERATIONS = 60


class Candidate(NamedTuple):
    weights: np.ndarray  # (input, column)
    intercept: np.ndarray
    hidden: HiddenLayer
    held_out: np.ndarray  # (row, column): each row's estimate by a fit without its fold


def contiguous_folds(targets: np.ndarray) -> np.ndarray:
    """(row, column): each column's values in equal shares, and −1 in its gaps."""
    observed = ~np.isnan(targets)
    return np.where(observed, (observed.cumsum(axis=0) - 1) * N_FOLDS // observed.sum(axis=0), -1)


def fit_linear(
    inputs: np.ndarray, unseen: np.ndarray, targets: np.ndarray, penalties: np.ndarray = PENALTIES
) -> Candidate:
    """Each column has its own penalty. Columns with the same gaps share their work."""
    (n_rows, width), n_columns, folds = inputs.shape, targets.shape[1], contiguous_folds(targets)
    weights, intercept, held_out = np.zeros((width, n_columns)), np.zeros(n_columns), np.zeros(targets.shape)
    for fold in {column.tobytes(): column for column in folds.T}.values():
        columns = np.flatnonzero((fold == folds.T).all(axis=1))
        terms = np.column_stack([np.ones(n_rows), inputs, targets[:, columns]])
        moments = np.array([part.T @ part for part in (terms[fold == k] for k in range(N_FOLDS))])
        by_fold = [_ridge(moments.sum(axis=0) - own, width, penalties) for own in moments]
        estimates = np.hstack(
            [each[:, :1] + unseen[fold == k] @ each[:, 1:] for k, each in enumerate(by_fold)]
        )
        best = np.sum((estimates - terms[fold >= 0, width + 1 :]) ** 2, axis=1).argmin(axis=0)
        each = np.arange(len(columns))
        solutions = _ridge(moments.sum(axis=0), width, penalties)[best, :, each].T
        intercept[columns], weights[:, columns] = solutions[0], solutions[1:]
        held_out[np.ix_(fold >= 0, columns)] = estimates[best, :, each].T
    return Candidate(weights, intercept, HiddenLayer(weights[:, :0], intercept[:0], weights[:0]), held_out)


def fit_network(inputs: np.ndarray, unseen: np.ndarray, targets: np.ndarray, seed: int) -> Candidate:
    """The mean of the folds' networks, which is one network with all their hidden units."""
    inputs, folds = inputs.astype(np.float32), contiguous_folds(targets)
    known, least_error = np.nan_to_num(targets).astype(np.float32), np.inf
    for decay in _DECAYS:
        networks = [
            _train(inputs, known, (folds >= 0) & (folds != k), decay, np.random.default_rng([seed, k]))
            for k in range(N_FOLDS)
        ]
        held_out = sum((folds == k) * (layer(unseen) + level) for k, (layer, level) in enumerate(networks))
        if (error := np.nanmean((held_out - targets) ** 2)) >= least_error:
            break
        least_error, best = error, (networks, held_out)
    layers, levels = zip(*best[0], strict=True)
    layer = side_by_side([layer._replace(output=layer.output / N_FOLDS) for layer in layers])
    return Candidate(np.zeros((inputs.shape[1], targets.shape[1])), np.mean(levels, axis=0), layer, best[1])


def side_by_side(layers: list[HiddenLayer]) -> HiddenLayer:
    """The layer whose output is the sum of theirs."""
    weights, biases, outputs = zip(*layers, strict=True)
    return HiddenLayer(
        np.hstack(weights, dtype=float), np.hstack(biases, dtype=float), np.vstack(outputs, dtype=float)
    )


def network_loss(
    flat: np.ndarray, inputs: np.ndarray, targets: np.ndarray, used: np.ndarray, decay: float
) -> tuple[float, np.ndarray]:
    """½ (mean over rows of the squared errors that are `used`) + ½ decay ‖weights‖², and its gradient."""
    layer, level = _unflattened(flat.astype(inputs.dtype), inputs.shape[1], targets.shape[1])
    active = np.maximum(inputs @ layer.weights + layer.bias, 0)
    errors = used * (active @ layer.output + level - targets)
    back = (active > 0) * (errors @ layer.output.T)
    parts = inputs.T @ back, active.T @ errors, back.sum(axis=0), errors.sum(axis=0)
    gradient = np.concatenate([part.ravel() for part in parts], dtype=float) / len(inputs)
    decayed = flat[: layer.weights.size + layer.output.size]
    gradient[: len(decayed)] += decay * decayed
    return 0.5 * (np.sum(errors**2, dtype=float) / len(inputs) + decay * decayed @ decayed), gradient


def _train(
    inputs: np.ndarray, targets: np.ndarray, used: np.ndarray, decay: float, rng: np.random.Generator
) -> tuple[HiddenLayer, np.ndarray]:
    rows, width, n_columns = used.any(axis=1), inputs.shape[1], targets.shape[1]
    spreads = [0.5 / width**0.5, 0.3 / _HIDDEN_UNITS**0.5, 0.3, 0.0]
    start = rng.normal(0, np.repeat(spreads, _sizes(width, n_columns)))
    data = inputs[rows], targets[rows], used[rows], decay
    found = minimize(network_loss, start, data, "L-BFGS-B", jac=True, options={"maxiter": _ITERATIONS})
    return _unflattened(found.x.astype(np.float32), width, n_columns)


def _sizes(width: int, n_columns: int) -> list[int]:
    return [width * _HIDDEN_UNITS, _HIDDEN_UNITS * n_columns, _HIDDEN_UNITS, n_columns]


def _unflattened(flat: np.ndarray, width: int, n_columns: int) -> tuple[HiddenLayer, np.ndarray]:
    weights, output, bias, level = np.split(flat, np.cumsum(_sizes(width, n_columns))[:-1])
    return HiddenLayer(weights.reshape(width, -1), bias, output.reshape(-1, n_columns)), level


def _ridge(moments: np.ndarray, width: int, penalties: np.ndarray) -> np.ndarray:
    """(penalty, intercept and inputs, column), from the sums of products of (1, inputs, targets)."""
    moments = moments / max(moments[0, 0], 1.0)
    mean = moments[0, 1:]
    cov = moments[1 : width + 1, 1:] - np.outer(mean[:width], mean)
    variances, directions = np.linalg.eigh(cov[:, :width])
    inverses = 1 / np.where(variances > 1e-12 * max(variances[-1], 1), variances + penalties[:, None], np.inf)
    weights = directions @ (inverses[..., None] * (directions.T @ cov[:, width:]))
    return np.concatenate([(mean[width:] - mean[:width] @ weights)[:, None], weights], axis=1)
