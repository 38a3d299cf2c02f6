"""Random systems after section 2.4.1 of the paper."""

import numpy as np

from smds.analysis.sampling import Seed, gaussian_noise, sample_latents, seeded_generator
from smds.checks.values import check_whole
from smds.learning.chains import sticky_transition
from smds.parameters import Parameters

BIN_WIDTH = 0.01  # seconds
STAY_PROBABILITY = 0.99
CALIBRATION_BINS = 10_000  # length of the path on which peaks and ranges are measured

# Each of these is drawn uniformly between its two limits.
RADIUS = (0.99, 0.995)
ANGLE = (0.0, 0.063)  # radians a bin
STATE_NOISE = (0.01, 0.04)
BASE_RATE = (6.0, 9.0)  # Hz
PEAK_RATE = (40.0, 50.0)  # Hz
FIELD_RANGE = (26.0, 30.0)
FIELD_SNR = (0.3, 0.35)


def random_system(
    n_regimes: int, n_latents: int = 10, n_units: int = 30, n_features: int = 30, random_state: Seed = None
) -> Parameters:
    """Draw a system whose regimes each have their own dynamics and observation parameters.

    The dynamics are damped rotations of pairs of latents; an odd last latent only decays. Given both
    modalities, the first fifth of these modes shows in spikes alone and the second in fields alone.
    """
    check_whole("n_regimes", n_regimes, 1)
    check_whole("n_latents", n_latents, 1)
    check_whole("n_units", n_units, 0)
    check_whole("n_features", n_features, 0)
    if n_units + n_features == 0:
        raise ValueError("n_units and n_features are both 0. Ask for at least one unit or feature.")
    rng = seeded_generator(random_state)
    regimes = [_random_regime(n_latents, n_units, n_features, rng) for _ in range(n_regimes)]
    stacked = {name: np.stack([regime[name] for regime in regimes]) for name in regimes[0]}
    return Parameters(
        **stacked,
        transition=sticky_transition(n_regimes, STAY_PROBABILITY),
        initial_probs=np.full(n_regimes, 1 / n_regimes),
        initial_mean=np.zeros(n_latents),
        initial_cov=_stationary_cov(stacked["dynamics"], stacked["dynamics_cov"]).mean(axis=0),
    )


def _random_regime(
    n_latents: int, n_units: int, n_features: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    dynamics = _random_rotations(n_latents, rng)
    dynamics_cov = np.diag(rng.uniform(*STATE_NOISE, n_latents))
    start = gaussian_noise(_stationary_cov(dynamics, dynamics_cov), 1, rng)[0]
    path = sample_latents(dynamics[None], dynamics_cov[None], np.zeros(CALIBRATION_BINS, int), start, rng)

    spike_weights = rng.standard_normal((n_units, n_latents))
    field_weights = rng.standard_normal((n_features, n_latents))
    if n_units and n_features:
        n_modes = (n_latents + 1) // 2
        n_distinct = 2 * round(n_modes / 5)
        field_weights[:, :n_distinct] = 0
        spike_weights[:, n_distinct : 2 * n_distinct] = 0

    base_rate = rng.uniform(*BASE_RATE, n_units)
    log_gain = np.log(rng.uniform(*PEAK_RATE, n_units) / base_rate)
    spike_weights *= (log_gain / (path @ spike_weights.T).max(axis=0))[:, None]
    field_weights *= (rng.uniform(*FIELD_RANGE, n_features) / np.ptp(path @ field_weights.T, axis=0))[:, None]
    noise_std = (path @ field_weights.T).std(axis=0) / rng.uniform(*FIELD_SNR, n_features)
    return {
        "dynamics": dynamics,
        "dynamics_cov": dynamics_cov,
        "spike_bias": np.log(base_rate * BIN_WIDTH),
        "spike_weights": spike_weights,
        "field_bias": np.zeros(n_features),
        "field_weights": field_weights,
        "field_cov": np.diag(noise_std**2),
    }


def _random_rotations(n_latents: int, rng: np.random.Generator) -> np.ndarray:
    dynamics = np.zeros((n_latents, n_latents))
    for first in range(0, n_latents - 1, 2):
        mode = rng.uniform(*RADIUS) * np.exp(1j * rng.uniform(*ANGLE))
        dynamics[first : first + 2, first : first + 2] = [[mode.real, -mode.imag], [mode.imag, mode.real]]
    if n_latents % 2:
        dynamics[-1, -1] = rng.uniform(*RADIUS)
    return dynamics


def _stationary_cov(dynamics: np.ndarray, dynamics_cov: np.ndarray) -> np.ndarray:
    """The sum of Aᵏ Q Aᵏᵀ over all k. Each pass doubles the number of terms."""
    power, total = dynamics, dynamics_cov
    for _ in range(16):
        power, total = power @ power, total + power @ total @ power.mT
    return total
