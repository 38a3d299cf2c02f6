"""The M-step for the regimes, the dynamics and the initial state (eq. 38)."""

import numpy as np

from smds.inference.kernels.smoothing import StateSums
from smds.learning.covariances import floored, mean_variance, regress_free
from smds.parameters import Parameters

EMPTY = 1e-3  # in bins: parameters that rest on less data stay as they are
_RELATIVE_FLOOR = 1e-9  # of a noise variance, against the state's own
_LEAST_COUNT = 1e-10  # so that no regime becomes impossible


def occupancy(sums: StateSums) -> np.ndarray:
    """The expected number of bins in each regime."""
    return sums.first_regime + sums.switches.sum(axis=0)


def estimate_dynamics(
    old: Parameters, sums: StateSums, input_moments: np.ndarray, ridge: np.ndarray, is_free: np.ndarray
) -> dict[str, np.ndarray]:
    """A regression of xₜ on z = (xₜ₋₁, u, 1), in each regime, whose weights are (A, B, c).

    `input_moments` are Σ γ (u, 1)(u, 1)ᵀ, and `ridge` is the precision of a prior on B and c.
    """
    d, n_pushes = old.n_latents, sums.current_by_input.shape[1]
    weights, noise = np.dstack([old.dynamics, old.input_weights, old.dynamics_bias]), old.dynamics_cov.copy()
    used, size = occupancy(sums) > EMPTY, d + n_pushes
    pushes = (input_moments + np.diag(ridge))[:, :n_pushes, :n_pushes]
    by_input = sums.previous_by_input
    current, cross, moments = (
        part[used] / occupancy(sums)[used, None, None]
        for part in (
            sums.current,
            np.dstack([sums.cross, sums.current_by_input.mT]),
            np.block([[sums.previous, by_input.mT], [by_input, pushes]]),
        )
    )
    weights[used, :, :size] = fitted = regress_free(cross, moments, weights[used, :, :size], is_free[:size])
    residual = current - fitted @ cross.mT
    if not is_free[:size].all():
        residual += (fitted @ moments - cross) @ fitted.mT
    noise[used] = floored(residual, _RELATIVE_FLOOR * mean_variance(current))
    return {
        "dynamics": weights[..., :d],
        "input_weights": weights[..., d:-1],
        "dynamics_bias": weights[..., -1],
        "dynamics_cov": noise,
    }


def estimate_regimes(old: Parameters, sums: StateSums) -> dict[str, np.ndarray]:
    left = sums.switches.sum(axis=1, keepdims=True) > EMPTY
    return {
        "transition": np.where(left, normalised(sums.switches + _LEAST_COUNT), old.transition),
        "initial_probs": normalised(sums.first_regime + _LEAST_COUNT),
    }


def estimate_initial_state(sums: StateSums, fixed_mean: np.ndarray | None) -> dict[str, np.ndarray]:
    n_trials = sums.first_regime.sum()
    mean, moment = sums.initial_mean / n_trials, sums.initial_moment / n_trials
    cov = floored(moment - np.outer(mean, mean), _RELATIVE_FLOOR * mean_variance(moment))
    if fixed_mean is not None:
        cov = cov + np.outer(mean - fixed_mean, mean - fixed_mean)
    return {"initial_mean": mean, "initial_cov": cov}


def normalised(counts: np.ndarray) -> np.ndarray:
    return counts / counts.sum(axis=-1, keepdims=True)
