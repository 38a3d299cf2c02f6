"""Bringing a day's own fit into the coordinates of a model with which it shares no channel."""

import numpy as np

from smds.inference.kernels.system import long_run_moments
from smds.learning.coordinates import nearest_rotation, transformed
from smds.learning.covariances import spectral, whitener
from smds.parameters import Parameters

_LAGS = (1, 2, 4, 8, 16, 32)  # bins
_TURNS, _STARTS = 200, 8
_OWN_TURN = 0.5  # a regime turns apart from the others if that leaves less than this share of its mismatch


def turned_toward(
    model: Parameters, day: Parameters, occupancy: np.ndarray, *, is_shared: bool
) -> Parameters:
    """The day's parameters, whose regimes are in the model's order. If `is_shared`, they must turn as one."""
    shares = occupancy + 1e-6
    white, own_white = (whitener(np.tensordot(shares / shares.sum(), _moments(p), 1)) for p in (model, day))
    wanted, own = _shapes(transformed(model, white)), _shapes(transformed(day, own_white))
    root = np.sqrt(shares)[:, None, None, None]
    starts = nearest_rotation(np.random.default_rng(0).standard_normal((_STARTS, *white.shape)))
    starts = np.concatenate([starts, starts * np.where(np.arange(len(white)) == 0, -1, 1)])
    common = _best_turn(np.concatenate(root * wanted), np.concatenate(root * own), starts)[0]
    turns = np.tile(common, (day.n_regimes, 1, 1))
    for j in range(0 if is_shared else day.n_regimes):
        near, near_mismatch = _best_turn(wanted[j], own[j], common[None])
        far, far_mismatch = _best_turn(wanted[j], own[j], starts)
        turns[j] = far if far_mismatch < _OWN_TURN * near_mismatch else near
    return transformed(day, np.linalg.inv(white) @ turns @ own_white)


def _moments(p: Parameters) -> np.ndarray:
    """The state's own in each regime, bounded where a mode hardly decays."""
    moments = long_run_moments(p) - p.initial_cov - np.outer(p.initial_mean, p.initial_mean)
    return spectral(lambda values: np.minimum(values, 10 * np.median(values)), moments)


def _visibility(p: Parameters) -> np.ndarray:
    """(M, d, d): the information on the state in one count of each unit and one sample of each feature."""
    rates = np.exp(np.minimum(p.spike_bias, 10)) / p.spike_dispersion
    precisions = p.field_trust / np.diagonal(p.field_cov, axis1=1, axis2=2)
    weights = np.concatenate([p.spike_weights, p.field_weights], axis=1)
    return weights.mT * np.hstack([rates, precisions])[:, None] @ weights + 1e-9 * np.eye(p.n_latents)


def _shapes(p: Parameters) -> np.ndarray:
    """(M, shape, d, d): matrices that turn with the coordinates, each without its part that cannot."""
    seen = spectral(lambda values: np.sqrt(np.abs(values / values[..., -1:])), _visibility(p))
    shapes = np.stack([seen, *(seen @ _power(p, lag) @ seen for lag in _LAGS)], axis=1)
    return shapes - np.trace(shapes, axis1=2, axis2=3)[..., None, None] * np.eye(p.n_latents) / p.n_latents


def _power(p: Parameters, lag: int) -> np.ndarray:
    radius = np.abs(np.linalg.eigvals(p.dynamics)).max(axis=1)
    return np.linalg.matrix_power(p.dynamics / np.maximum(radius, 1)[:, None, None], lag)


def _best_turn(wanted: np.ndarray, own: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, float]:
    """The orthogonal T, from any of the starts, with the least Σ |T own Tᵀ − wanted|²; and that sum."""
    inertia = np.sum(np.linalg.norm(wanted, 2, (1, 2)) * np.linalg.norm(own, 2, (1, 2))) + 1e-12
    turns = starts[:, None]
    for _ in range(_TURNS):
        pull = np.sum(wanted @ turns @ own.mT + wanted.mT @ turns @ own, axis=1, keepdims=True)
        turns = nearest_rotation(pull + 2 * inertia * turns)
    mismatches = np.sum((turns @ own @ turns.mT - wanted) ** 2, axis=(1, 2, 3))
    return turns[mismatches.argmin(), 0], float(mismatches.min())
