"""The M-step for the spike parameters (eq. 39): one safeguarded Newton step for each unit.

Given β, α = log(n / Z(β)), with n = Σ γ nₜ and Z(β) = Σ γ exp(βᵀμₜ + ½ βᵀΛₜβ). What is left to maximise is

    βᵀ Σ γ nₜ μₜ − n log Z(β) − ½ βᵀPβ,

where the last term is the prior, if there is one.
"""

from typing import NamedTuple

import numpy as np

from smds.inference.kernels.moments import n_terms
from smds.inference.primitives.padding import padded
from smds.inference.team import Team
from smds.learning.covariances import regress
from smds.parameters import Parameters

_FEWEST_SPIKES = 0.01  # a regime in which a unit is silent must not make a spike impossible
_MAX_HALVINGS = 6


class RateSums(NamedTuple):
    """For each (regime, unit): totals, and means over bins weighted by γ E[λ]."""

    total_rate: np.ndarray
    n_spikes: np.ndarray
    spike_states: np.ndarray  # Σ γ nₜ μₜ
    mean: np.ndarray  # of μ
    spread: np.ndarray  # the covariance of μ
    uncertainty: np.ndarray  # the mean of Λ


def rate_sums(team: Team, parameters: Parameters, shared: bool) -> RateSums:
    d, coefficients = parameters.n_latents, _coefficients(parameters.spike_bias, parameters.spike_weights)
    rates, counts = (
        _pooled(part, shared).mT for part in team.sum(lambda batch: batch.rate_sums(coefficients, True))
    )
    means = rates / np.maximum(rates[..., :1], 1e-290)
    mean, linear = means[..., 1 : 1 + d], n_terms(d)[0]
    spread = _unpacked(means[..., linear:], d) - mean[..., :, None] * mean[..., None, :]
    return RateSums(
        rates[..., 0], counts[..., 0], counts[..., 1:], mean, spread, _unpacked(means[..., 1 + d : linear], d)
    )


def estimate_spike_model(
    team: Team, old: Parameters, sums: RateSums, prior_precision: np.ndarray
) -> dict[str, np.ndarray]:
    """`sums` has one regime if the parameters are shared."""
    n_sets = len(sums.n_spikes)
    bias, weights = old.spike_bias[:n_sets], old.spike_weights[:n_sets]
    seen = sums.total_rate > 1e-200
    n_spikes = np.maximum(sums.n_spikes, _FEWEST_SPIKES)
    # The spikes made up for a silent unit lie at the mean state, so they draw β to zero.
    spike_states = sums.spike_states + (n_spikes - sums.n_spikes)[..., None] * sums.mean

    def objective(candidate: np.ndarray, total_rate: np.ndarray) -> np.ndarray:
        penalty = 0.5 * np.sum(candidate * _apply(prior_precision, candidate), axis=-1)
        return (
            np.sum(candidate * spike_states, axis=-1)
            - n_spikes * np.log(np.maximum(total_rate, 1e-290))
            - penalty
        )

    expected_states = n_spikes[..., None] * (sums.mean + _apply(sums.uncertainty, weights))
    gradient = spike_states - expected_states - _apply(prior_precision, weights)
    # This leaves out how Λₜβ varies between bins, which changes the path but not the optimum.
    curvature = n_spikes[..., None, None] * (sums.spread + sums.uncertainty) + prior_precision
    step = regress(gradient[..., None, :] * seen[..., None, None], curvature)[..., 0, :]

    weights, total_rate, pending = weights.copy(), sums.total_rate.copy(), seen.copy()
    to_beat = objective(weights, total_rate) - 1e-10 * n_spikes
    for _ in range(_MAX_HALVINGS):
        candidate = weights + step * pending[..., None]
        candidate_rate = _total_rate(team, old.n_regimes, bias, candidate)
        better = (
            pending
            & (objective(candidate, candidate_rate) >= to_beat)
            & (candidate_rate > 1e-100 * total_rate)
        )
        weights[better], total_rate[better] = candidate[better], candidate_rate[better]
        pending &= ~better
        if not pending.any():
            break
        step *= 0.5
    bias = bias + np.log(n_spikes / np.where(seen, total_rate, n_spikes))
    return {
        "spike_bias": np.broadcast_to(bias, old.spike_bias.shape),
        "spike_weights": np.broadcast_to(weights, old.spike_weights.shape),
    }


def _total_rate(team: Team, n_regimes: int, bias: np.ndarray, weights: np.ndarray) -> np.ndarray:
    repeats = n_regimes // len(bias)
    coefficients = _coefficients(bias.repeat(repeats, axis=0), weights.repeat(repeats, axis=0))
    return _pooled(team.sum(lambda batch: batch.rate_sums(coefficients, False))[0], repeats > 1)[:, 0]


def _coefficients(bias: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """α + βᵀμ + ½ βᵀΛβ as a linear function of [1, μ, tril(Λ)]."""
    rows, columns = np.tril_indices(weights.shape[-1])
    products = weights[..., rows] * weights[..., columns] * np.where(rows == columns, 0.5, 1.0)
    return padded(np.concatenate([bias[..., None], weights, products], axis=-1).mT)


def _unpacked(triangles: np.ndarray, d: int) -> np.ndarray:
    index = np.arange(d)
    row, column = np.maximum.outer(index, index), np.minimum.outer(index, index)
    return triangles[..., row * (row + 1) // 2 + column]


def _pooled(sums: np.ndarray, shared: bool) -> np.ndarray:
    return sums.sum(axis=0, keepdims=True) if shared else sums


def _apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]
