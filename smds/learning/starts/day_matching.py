"""Bringing a day's own fit into the regimes and coordinates of a model with which it shares no channel."""

import numpy as np

from smds.inference.kernels.system import long_run_moments
from smds.learning.coordinates import nearest_rotation, transformed
from smds.learning.covariances import spectral, whitener
from smds.learning.ordering import with_regimes
from smds.parameters import Parameters

_LAGS = (1, 2, 4, 8, 16, 32)  # bins
# The differences between days that count as one, in the logarithms of one less the autocorrelation, of the
# rate, of the depth of modulation and of the occupancy.
_CHANGE, _RATE, _DEPTH, _OCCUPANCY = 0.3, 0.5, 0.7, 1.0
_FAINT = 0.2  # of a signal's variance over the noise's, summed over the channels
_TURNS, _STARTS = 200, 8
_OWN_TURN = 0.5  # a regime turns apart from the others if that leaves less than this share of its mismatch


def matched_day(
    day: Parameters,
    occupancy: np.ndarray,
    model: Parameters,
    model_occupancy: np.ndarray,
    *,
    keeps_order: bool,
    is_shared: bool,
) -> Parameters:
    """`is_shared` is whether the regimes share their observation parameters, and so must turn as one.

    A model that was never fitted has no occupancy, and it is then taken as even.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    if not len(model_occupancy):
        model_occupancy = np.full(model.n_regimes, 1 / model.n_regimes)
    if not keeps_order:
        distances = np.sum((_marks(model, model_occupancy)[:, None] - _marks(day, occupancy)) ** 2, axis=-1)
        order = linear_sum_assignment(distances)[1]
        day, occupancy = with_regimes(day, order), occupancy[order]
    shares = np.sqrt(occupancy * model_occupancy) + 1e-6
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


def _marks(p: Parameters, occupancy: np.ndarray) -> np.ndarray:
    """(M, mark): what sets each regime apart, whichever channels see it and in whatever coordinates."""
    seen, moments = _visibility(p), _moments(p)
    # What the channels barely see counts as noise, or a latent that only fits noise would mark its regime.
    depth = np.einsum("jab,jba->j", seen, moments) + _FAINT
    correlations = [np.einsum("jab,jba->j", seen, _power(p, lag) @ moments) / depth for lag in _LAGS]
    variances = np.sum(p.spike_weights @ moments * p.spike_weights, axis=-1)
    log_rate = np.log(np.exp(np.minimum(p.spike_bias + np.minimum(variances, 2) / 2, 10)).sum(axis=1) + 1e-9)
    changes = np.log(np.maximum(1 - np.transpose(correlations), 1e-4)) / _CHANGE / len(_LAGS) ** 0.5
    marks = np.column_stack(
        [changes, log_rate / _RATE, np.log(depth) / _DEPTH, np.log(occupancy + 0.01) / _OCCUPANCY]
    )
    return marks - marks.mean(axis=0)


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
