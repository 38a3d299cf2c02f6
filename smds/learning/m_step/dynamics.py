"""The M-step for the regimes, the dynamics and the initial state (eq. 38)."""

import numpy as np

from smds.inference.kernels.smoothing import StateSums
from smds.learning.covariances import floored, mean_variance, regress
from smds.parameters import Parameters

EMPTY = 1e-3  # in bins: parameters that rest on less data stay as they are
_RELATIVE_FLOOR = 1e-9  # of a noise variance, against the state's own
_LEAST_COUNT = 1e-10  # so that no regime becomes impossible


def occupancy(sums: StateSums) -> np.ndarray:
    """The expected number of bins in each regime."""
    return sums.first_regime + sums.switches.sum(axis=0)


def estimate_dynamics(old: Parameters, sums: StateSums) -> dict[str, np.ndarray]:
    """A = Σ xₜxₜ₋₁ᵀ (Σ xₜ₋₁xₜ₋₁ᵀ)⁻¹ and Q = (Σ xₜxₜᵀ − A Σ xₜ₋₁xₜᵀ) / n, for each regime."""
    dynamics, noise = old.dynamics.copy(), old.dynamics_cov.copy()
    used = occupancy(sums) > EMPTY
    n_bins = occupancy(sums)[used, None, None]
    current, cross = sums.current[used] / n_bins, sums.cross[used] / n_bins
    dynamics[used] = regress(cross, sums.previous[used] / n_bins)
    noise[used] = floored(current - dynamics[used] @ cross.mT, _RELATIVE_FLOOR * mean_variance(current))
    return {"dynamics": dynamics, "dynamics_cov": noise}


def estimate_regimes(old: Parameters, sums: StateSums) -> dict[str, np.ndarray]:
    left = sums.switches.sum(axis=1, keepdims=True) > EMPTY
    return {
        "transition": np.where(left, normalised(sums.switches + _LEAST_COUNT), old.transition),
        "initial_probs": normalised(sums.first_regime + _LEAST_COUNT),
    }


def estimate_initial_state(sums: StateSums) -> dict[str, np.ndarray]:
    n_trials = sums.first_regime.sum()
    mean, moment = sums.initial_mean / n_trials, sums.initial_moment / n_trials
    cov = floored(moment - np.outer(mean, mean), _RELATIVE_FLOOR * mean_variance(moment))
    return {"initial_mean": mean, "initial_cov": cov}


def normalised(counts: np.ndarray) -> np.ndarray:
    return counts / counts.sum(axis=-1, keepdims=True)
