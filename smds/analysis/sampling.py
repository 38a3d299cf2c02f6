"""Samples from any parameters."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
import xarray as xr

from smds.checks.values import check_whole
from smds.inference.kernels.dispersion import REGULARITY, burstiness
from smds.inference.preparation import from_db
from smds.parameters import Parameters, is_recurrent

Seed = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None

MAX_LOG_COUNT = 40.0  # counts soon after this no longer fit in 64 bits
_MOST_REGULAR_RATE = 1e5  # the largest count that the filter takes


def sample(
    parameters: Parameters,
    n_bins: int,
    field_every: int = 1,
    random_state: Seed = None,
    inputs: np.ndarray | None = None,
) -> xr.Dataset:
    """Draw `spikes`, `fields`, `latent` and `regime`. Fields are NaN but in bins 0, `field_every`, ...

    A modality that the parameters lack comes back with no columns. Nothing drifts, and no unit is lost.
    `inputs` are (n_bins, K), and 0 by default.
    """
    check_whole("n_bins", n_bins, 1)
    check_whole("field_every", field_every, 1)
    rng = seeded_generator(random_state)
    regime, latent = sample_states(parameters, n_bins, rng, inputs)
    return sample_channels(parameters, regime, latent, np.arange(0, n_bins, field_every), rng, inputs)


def sample_states(
    parameters: Parameters, n_bins: int, rng: np.random.Generator, inputs: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """One trial's regimes and latents."""
    if parameters.n_inputs or parameters.dynamics_bias.any() or is_recurrent(parameters):
        return _sample_step_by_step(parameters, _or_zeros(inputs, n_bins, parameters), rng)
    regime = _sample_regimes(parameters, n_bins, rng)
    start = parameters.initial_mean + gaussian_noise(parameters.initial_cov, 1, rng)[0]
    return regime, sample_latents(parameters.dynamics, parameters.dynamics_cov, regime, start, rng)


def sample_channels(
    parameters: Parameters,
    regime: np.ndarray,
    latent: np.ndarray,
    field_bins: np.ndarray,
    rng: np.random.Generator,
    inputs: np.ndarray | None = None,
) -> xr.Dataset:
    """One trial's Dataset, with fields in `field_bins` alone."""
    n_bins, inputs = len(regime), _or_zeros(inputs, len(regime), parameters)
    spikes = np.empty((n_bins, parameters.n_units), dtype=np.int64)
    fields, noise = np.empty((2, n_bins, parameters.n_features))
    for index in range(parameters.n_regimes):
        bins = regime == index
        spikes[bins] = _sample_spikes(parameters, index, latent[bins], inputs[bins], rng)
        fields[bins] = _field_means(parameters, index, latent[bins], inputs[bins])
        noise[bins] = gaussian_noise(parameters.field_cov[index], int(bins.sum()), rng)
    values = _with_noise(parameters, fields[field_bins], noise[field_bins], np.diff(field_bins, prepend=0))
    fields[:] = np.nan
    fields[field_bins] = from_db(values, parameters.field_to_db)
    return xr.Dataset(
        {
            "spikes": (("time", "unit"), spikes),
            "fields": (("time", "feature"), fields),
            "latent": (("time", "dim"), latent),
            "regime": ("time", regime),
        }
        | ({"inputs": (("time", "input"), inputs)} if parameters.n_inputs else {}),
        attrs={"synthetic": 1},
    )


def _or_zeros(inputs: np.ndarray | None, n_bins: int, p: Parameters) -> np.ndarray:
    return np.zeros((n_bins, p.n_inputs)) if inputs is None else inputs


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def _sample_step_by_step(
    p: Parameters, inputs: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A regime may depend on the state before it. The largest of log-odds plus Gumbel noise is a draw."""
    state = p.initial_mean + gaussian_noise(p.initial_cov, 1, rng)[0]
    regime, latent = np.empty(len(inputs), np.int64), rng.standard_normal((len(inputs), p.n_latents))
    luck, roots = rng.gumbel(size=(len(inputs), p.n_regimes)), np.linalg.cholesky(p.dynamics_cov)
    log_transition, tilts = np.log(p.transition), inputs @ p.switch_input_weights.T
    for t, u in enumerate(inputs):
        log_odds = (
            log_transition[regime[t - 1]] + p.switch_weights @ state + tilts[t]
            if t
            else np.log(p.initial_probs)
        )
        regime[t] = j = np.argmax(log_odds + luck[t])
        latent[t] = state = (
            p.dynamics[j] @ state + p.input_weights[j] @ u + p.dynamics_bias[j] + roots[j] @ latent[t]
        )
    if not np.isfinite(latent).all():
        raise _overflow("latent state")
    return regime, latent


def _sample_regimes(parameters: Parameters, n_bins: int, rng: np.random.Generator) -> np.ndarray:
    # The last row stands for "before the first bin".
    cumulative = np.vstack([parameters.transition, parameters.initial_probs]).cumsum(axis=1)
    thresholds = (cumulative / cumulative[:, -1:]).tolist()
    regime, current = np.empty(n_bins, dtype=np.int64), -1
    for step, draw in enumerate(rng.random(n_bins).tolist()):
        regime[step] = current = bisect_right(thresholds[current], draw)
    return regime


@np.errstate(over="ignore", invalid="ignore")
def sample_latents(
    dynamics: np.ndarray, cov: np.ndarray, regime: np.ndarray, state: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    latent = np.empty((len(regime), len(state)))
    for index, regime_cov in enumerate(cov):
        latent[regime == index] = gaussian_noise(regime_cov, int((regime == index).sum()), rng)
    for step, index in enumerate(regime.tolist()):
        latent[step] = state = dynamics[index] @ state + latent[step]
    if not np.isfinite(latent).all():
        raise _overflow("latent state")
    return latent


@np.errstate(over="ignore", invalid="ignore")
def _sample_spikes(
    parameters: Parameters, regime: int, latent: np.ndarray, inputs: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    log_count = parameters.spike_bias[regime] + latent @ parameters.spike_weights[regime].T
    log_count += inputs @ parameters.spike_input_weights[regime].T
    if not (log_count <= MAX_LOG_COUNT).all():
        raise _overflow("firing rate")
    rates = np.exp(log_count)
    bursty = np.maximum(burstiness(parameters.spike_dispersion[regime]), -REGULARITY * rates)
    counts = newest = rng.poisson(rates * (1 - bursty))
    while bursty.max(initial=0) > 0 and newest.any():
        counts = counts + (newest := rng.poisson(np.maximum(bursty, 0) * newest))
    if (is_regular := bursty < 0).any():
        counts[is_regular] = _regular_counts(rates[is_regular], bursty[is_regular], rng)
    return counts


def _regular_counts(rates: np.ndarray, bursty: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The distribution of kernels/dispersion.py for λ < 0, over the counts near each mean."""
    from scipy.special import gammaln  # slow to import

    counts = np.empty(len(rates), np.int64)
    for part in np.array_split(np.arange(len(rates)), 1 + len(rates) // 4096):
        rate, shape = rates[part, None], bursty[part, None]
        reach = int(7 * np.sqrt(min(rate.max(), _MOST_REGULAR_RATE)) + 5)
        n = np.maximum(np.round(rate) - reach, 0) + np.arange(2 * reach)
        spread = np.maximum(rate * (1 - shape) + shape * n, 1e-300)
        log_prob = (n - 1) * np.log(spread) - spread - gammaln(n + 1)
        chosen = np.argmax(log_prob + rng.gumbel(size=n.shape), axis=1)
        counts[part] = n[np.arange(len(part)), chosen]
    return counts


@np.errstate(over="ignore", invalid="ignore")
def _field_means(parameters: Parameters, regime: int, latent: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    mean = parameters.field_bias[regime] + latent @ parameters.field_weights[regime].T
    mean += inputs @ parameters.field_input_weights[regime].T
    if not np.isfinite(mean).all():
        raise _overflow("field signal")
    return mean


def _with_noise(parameters: Parameters, means: np.ndarray, noise: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """y = r y_last + (1 − r) mean + √(1 − r²) noise, for samples `gaps` bins after the last."""
    kept = parameters.field_memory ** np.maximum(gaps[:, None] / parameters.field_interval, 1)
    values = means + noise
    news = (1 - kept) * means + np.sqrt(1 - kept**2) * noise
    for row in range(1, len(values) if kept.any() else 0):
        values[row] = kept[row] * values[row - 1] + news[row]
    return values


def gaussian_noise(cov: np.ndarray, n_draws: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((n_draws, len(cov))) @ np.linalg.cholesky(cov).T


def _overflow(what: str) -> ValueError:
    return ValueError(
        f"The {what} overflowed while sampling: the dynamics are unstable, or the weights or biases "
        "too large. Sample fewer bins, or keep the eigenvalues of `dynamics` inside the unit circle."
    )


def seeded_generator(random_state: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"random_state must be a non-negative integer, a NumPy Generator or None, not {random_state!r}."
        ) from error
