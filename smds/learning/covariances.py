"""Keeping estimated covariances positive definite."""

from collections.abc import Callable

import numpy as np


def symmetric(matrices: np.ndarray) -> np.ndarray:
    return 0.5 * (matrices + matrices.mT)


def floored(matrices: np.ndarray, floor: float | np.ndarray) -> np.ndarray:
    """The nearest symmetric matrices with no eigenvalue below `floor`, which is one value or one each."""
    matrices = symmetric(matrices)
    values, vectors = np.linalg.eigh(matrices)
    least = np.maximum(np.asarray(floor)[..., None], 1e-12 * values[..., -1:])
    if (values >= least).all():
        return matrices
    return symmetric(vectors * np.maximum(values, least)[..., None, :] @ vectors.mT)


def mean_variance(matrices: np.ndarray) -> np.ndarray:
    return np.trace(matrices, axis1=-2, axis2=-1) / matrices.shape[-1]


def regress(cross: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """cross @ inv(moments), also where rounding has made the moments singular."""
    diagonal = np.diagonal(moments, axis1=-2, axis2=-1)
    ridge = (1e-13 * np.abs(diagonal) + 1e-200)[..., None] * np.eye(moments.shape[-1])
    return np.linalg.solve(moments + ridge, cross.mT).mT


def spectral(function: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray) -> np.ndarray:
    """A function of symmetric matrices, through their eigenvalues."""
    values, vectors = np.linalg.eigh(symmetric(matrices))
    return symmetric(vectors * function(values)[..., None, :] @ vectors.mT)


def whitener(matrices: np.ndarray) -> np.ndarray:
    return spectral(lambda values: np.maximum(values, 1e-6 * values[..., -1:]) ** -0.5, matrices)


def regress_free(cross: np.ndarray, moments: np.ndarray, old: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """The least-squares weights, where those on the regressors that are not free stay as in `old`."""
    if is_free.all():
        return regress(cross, moments)
    left = cross - np.atleast_2d(old * ~is_free) @ moments
    weights = np.broadcast_to(old, left.shape).copy()
    weights[..., is_free] = regress(left[..., is_free], moments[..., is_free, :][..., is_free])
    return weights
