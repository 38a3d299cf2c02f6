"""Weak priors, as pseudo-observations. They are stated for a state of unit covariance, so neither the
data's units nor the latent coordinates matter."""

from dataclasses import replace

import numpy as np

from smds.inference.kernels.smoothing import StateSums
from smds.learning.chains import sticky_transition
from smds.learning.coordinates import transformed_arrays
from smds.learning.covariances import mean_variance, spectral, whitener
from smds.learning.m_step.dynamics import normalised, occupancy
from smds.parameters import Parameters

NOISE_BINS = 40.0  # for each latent: of noise that is equal in all directions
DYNAMICS_BINS = 1.0  # for each latent: of dynamics that only decay
VISITS = 0.5  # from each regime, of the expected length
USUAL_DWELL = 100.0  # bins, where the user expects none
INITIAL_TRIALS = 10.0  # that begin as any bin does
SPIKE_PRECISION = 4.0  # of a unit's weights
FIELD_SAMPLES = 3.0  # of a feature that is noise alone
PUSH_BINS = 1.0  # in which the inputs and the bias do nothing
SWITCH_BINS = 2.0  # where the state and the inputs are 0, with visits of the expected length
SWITCH_PRECISION = 0.1  # of their weights on a regime's log-odds


def state_moment(sums: StateSums) -> np.ndarray:
    return sums.current.sum(axis=0) / occupancy(sums).sum()


def regularised(p: Parameters, sums: StateSums, dwell: float | None, *, recurrent: bool) -> Parameters:
    """Apply the priors on the state and the regimes to their maximum-likelihood estimate.

    The result is in coordinates in which the state is white. Recurrent switches have had their prior.
    """
    new = transformed_arrays(p, whitener(state_moment(sums)))
    d, eye = p.n_latents, np.eye(p.n_latents)
    n_bins, n_trials = occupancy(sums)[:, None, None] + 1e-9, sums.first_regime.sum()

    # Averaging logarithms lets slow and fast modes coexist.
    log_noise = spectral(lambda values: np.log(np.maximum(values, 1e-9)), new["dynamics_cov"])
    log_level = mean_variance(log_noise)[:, None, None]
    log_noise = (n_bins * log_noise + d * NOISE_BINS * log_level * eye) / (n_bins + d * NOISE_BINS)
    decay = np.sqrt(1 - min(np.exp(np.average(log_level, weights=n_bins)), 1.0)) * eye

    dwell = dwell or USUAL_DWELL
    share = n_trials / (n_trials + INITIAL_TRIALS)
    spread = new["initial_cov"] + (1 - share) * np.outer(new["initial_mean"], new["initial_mean"])
    new |= {
        "dynamics": (n_bins * new["dynamics"] + d * DYNAMICS_BINS * decay) / (n_bins + d * DYNAMICS_BINS),
        "dynamics_cov": spectral(np.exp, log_noise),
        "initial_probs": normalised(sums.first_regime + INITIAL_TRIALS * normalised(occupancy(sums) + 1)),
        "initial_mean": share * new["initial_mean"],
        "initial_cov": share * spread + (1 - share) * eye,
    }
    if not recurrent:
        expected = VISITS * dwell * sticky_transition(p.n_regimes, 1 - 1 / dwell)
        new["transition"] = normalised(sums.switches + expected)
    return replace(p, **new)
