"""Random systems after section 2.4.1 of the paper, and samples from any parameters."""

from bisect import bisect_right
from collections.abc import Sequence
from numbers import Integral

import numpy as np
import xarray as xr

from smds.parameters import Parameters

Seed = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None

BIN_WIDTH = 0.01  # seconds
STAY_PROBABILITY = 0.99
CALIBRATION_BINS = 10_000  # length of the path on which peaks and ranges are measured
MAX_LOG_COUNT = 40.0  # counts soon after this no longer fit in 64 bits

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
    _check_counts(1, n_regimes=n_regimes, n_latents=n_latents)
    _check_counts(0, n_units=n_units, n_features=n_features)
    if n_units + n_features == 0:
        raise ValueError("n_units and n_features are both 0. Ask for at least one unit or feature.")
    rng = _generator(random_state)
    regimes = [_random_regime(n_latents, n_units, n_features, rng) for _ in range(n_regimes)]
    stacked = {name: np.stack([regime[name] for regime in regimes]) for name in regimes[0]}
    return Parameters(
        **stacked,
        transition=_sticky_transition(n_regimes),
        initial_probs=np.full(n_regimes, 1 / n_regimes),
        initial_mean=np.zeros(n_latents),
        initial_cov=_stationary_cov(stacked["dynamics"], stacked["dynamics_cov"]).mean(axis=0),
    )


def sample(
    parameters: Parameters, n_bins: int, field_every: int = 1, random_state: Seed = None
) -> xr.Dataset:
    """Draw `spikes`, `fields`, `latent` and `regime`. Fields are NaN but in bins 0, `field_every`, ...

    A modality that the parameters lack comes back with no columns.
    """
    _check_counts(1, n_bins=n_bins, field_every=field_every)
    rng = _generator(random_state)
    regime = _sample_regimes(parameters, n_bins, rng)
    start = parameters.initial_mean + _noise(parameters.initial_cov, 1, rng)[0]
    latent = _sample_latents(parameters.dynamics, parameters.dynamics_cov, regime, start, rng)

    spikes = np.empty((n_bins, parameters.n_units), dtype=np.int64)
    fields = np.empty((n_bins, parameters.n_features))
    for index in range(parameters.n_regimes):
        bins = regime == index
        spikes[bins] = _sample_spikes(parameters, index, latent[bins], rng)
        fields[bins] = _sample_fields(parameters, index, latent[bins], rng)
    fields[np.arange(n_bins) % field_every != 0] = np.nan
    return xr.Dataset(
        {
            "spikes": (("time", "unit"), spikes),
            "fields": (("time", "feature"), fields),
            "latent": (("time", "dim"), latent),
            "regime": ("time", regime),
        },
        attrs={"synthetic": 1},
    )


def _random_regime(
    n_latents: int, n_units: int, n_features: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    dynamics = _random_rotations(n_latents, rng)
    dynamics_cov = np.diag(rng.uniform(*STATE_NOISE, n_latents))
    start = _noise(_stationary_cov(dynamics, dynamics_cov), 1, rng)[0]
    path = _sample_latents(dynamics[None], dynamics_cov[None], np.zeros(CALIBRATION_BINS, int), start, rng)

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


def _sticky_transition(n_regimes: int) -> np.ndarray:
    if n_regimes == 1:
        return np.ones((1, 1))
    return np.where(np.eye(n_regimes), STAY_PROBABILITY, (1 - STAY_PROBABILITY) / (n_regimes - 1))


def _stationary_cov(dynamics: np.ndarray, dynamics_cov: np.ndarray) -> np.ndarray:
    """The sum of Aᵏ Q Aᵏᵀ over all k. Each pass doubles the number of terms."""
    power, total = dynamics, dynamics_cov
    for _ in range(16):
        power, total = power @ power, total + power @ total @ power.mT
    return total


def _sample_regimes(parameters: Parameters, n_bins: int, rng: np.random.Generator) -> np.ndarray:
    # The last row stands for "before the first bin".
    cumulative = np.vstack([parameters.transition, parameters.initial_probs]).cumsum(axis=1)
    thresholds = (cumulative / cumulative[:, -1:]).tolist()
    regime, current = np.empty(n_bins, dtype=np.int64), -1
    for step, draw in enumerate(rng.random(n_bins).tolist()):
        regime[step] = current = bisect_right(thresholds[current], draw)
    return regime


@np.errstate(over="ignore", invalid="ignore")
def _sample_latents(
    dynamics: np.ndarray, cov: np.ndarray, regime: np.ndarray, state: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    latent = np.empty((len(regime), len(state)))
    for index, regime_cov in enumerate(cov):
        latent[regime == index] = _noise(regime_cov, int((regime == index).sum()), rng)
    for step, index in enumerate(regime.tolist()):
        latent[step] = state = dynamics[index] @ state + latent[step]
    if not np.isfinite(latent).all():
        raise _overflow("latent state")
    return latent


@np.errstate(over="ignore", invalid="ignore")
def _sample_spikes(
    parameters: Parameters, regime: int, latent: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    log_count = parameters.spike_bias[regime] + latent @ parameters.spike_weights[regime].T
    if not (log_count <= MAX_LOG_COUNT).all():
        raise _overflow("firing rate")
    return rng.poisson(np.exp(log_count))


@np.errstate(over="ignore", invalid="ignore")
def _sample_fields(
    parameters: Parameters, regime: int, latent: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    mean = parameters.field_bias[regime] + latent @ parameters.field_weights[regime].T
    if not np.isfinite(mean).all():
        raise _overflow("field signal")
    return mean + _noise(parameters.field_cov[regime], len(latent), rng)


def _noise(cov: np.ndarray, n_draws: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((n_draws, len(cov))) @ np.linalg.cholesky(cov).T


def _overflow(what: str) -> ValueError:
    return ValueError(
        f"The {what} overflowed while sampling: the dynamics are unstable, or the weights or biases "
        "too large. Sample fewer bins, or keep the eigenvalues of `dynamics` inside the unit circle."
    )


def _generator(random_state: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"random_state must be a non-negative integer, a NumPy Generator or None, not {random_state!r}."
        ) from error


def _check_counts(minimum: int, **counts: int) -> None:
    for name, count in counts.items():
        if isinstance(count, bool) or not isinstance(count, Integral) or count < minimum:
            raise ValueError(f"{name} must be a whole number of at least {minimum}, not {count!r}.")
