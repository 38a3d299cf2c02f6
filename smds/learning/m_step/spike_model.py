"""The M-step for the spike parameters (eq. 39): one safeguarded Newton step for each unit.

Given β, α = log(n / Z(β)), with n = Σ γ nₜ and Z(β) = Σ γ exp(βᵀμₜ + ½ βᵀΛₜβ). What is left to maximise is

    βᵀ Σ γ nₜ μₜ − n log Z(β) − ½ βᵀPβ,

where the last term is the prior, if there is one. A bursty unit's bursts stand in for its spikes, as the
missing data of EM; √φ spikes then carry the information of one. Inputs count as further
latents, without uncertainty. If α is fixed, Z takes the place of n log Z.

The step is halved until it gains, for which Z takes a pass over the beliefs. A quick team has kept none. Its
step is short instead, so that log Z follows from its own second-order expansion.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from smds.inference.batch import Batch
from smds.inference.kernels.dispersion import burstiness
from smds.inference.kernels.moments import n_terms
from smds.inference.primitives.padding import padded
from smds.inference.team import Team
from smds.learning.covariances import regress_free
from smds.parameters import LEAST_DISPERSION, MOST_DISPERSION, Parameters

_FEWEST_SPIKES = 0.01  # a regime in which a unit is silent must not make a spike impossible
_BARELY_SEEN = 1e-3  # spikes, expected or found
_MAX_HALVINGS = 6
_REACH = 0.5  # of a quick step: the standard deviation of its change to a log rate
_PEAKS = 3.0  # a ceiling, in multiples of one more than the unit's largest count
_POISSON_PRECISION = 4.0  # of a prior on the burstiness, so that a unit with few spikes stays near Poisson
_STANDARD_ERRORS = 2.0
_LONGEST_STEP = 0.15  # of one less the burstiness


class SpikeSums(NamedTuple):
    """Those of `add_rate_sums`, each (regime, term, unit)."""

    rates: np.ndarray
    counts: np.ndarray
    scores: np.ndarray


class RateSums(NamedTuple):
    """For each (regime, unit): totals, and means over bins weighted by γ E[λ]."""

    total_rate: np.ndarray
    n_spikes: np.ndarray
    spike_states: np.ndarray  # Σ γ nₜ μₜ
    mean: np.ndarray  # of μ
    spread: np.ndarray  # the covariance of μ
    uncertainty: np.ndarray  # the mean of Λ
    scores: np.ndarray  # Σ γ s and Σ γ s², where s = ∂ log p(nₜ) / ∂ burstiness; neither without dispersion


def spike_summer(team: Team, p: Parameters, dispersed: bool) -> Callable[[Batch], SpikeSums]:
    coefficients, ceilings = _coefficients(p.spike_bias, _all_weights(p), p.n_latents), _ceilings(team)
    bursty = padded(burstiness(p.spike_dispersion)) if dispersed else None
    return lambda batch: SpikeSums(*batch.rate_sums(coefficients, ceilings, True, bursty))


def rate_sums(sums: SpikeSums, d: int, shared: bool) -> RateSums:
    rates, counts, scores = (_pooled(part, shared).mT for part in sums)
    size = counts.shape[-1] - 1
    means = rates / np.maximum(rates[..., :1], 1e-290)
    mean, linear = means[..., 1 : 1 + size], n_terms(d, size - d)[0]
    spread = _unpacked(means[..., linear:], size) - mean[..., :, None] * mean[..., None, :]
    return RateSums(
        total_rate=rates[..., 0],
        n_spikes=counts[..., 0],
        spike_states=counts[..., 1:],
        mean=mean,
        spread=spread,
        uncertainty=np.pad(_unpacked(means[..., 1 + size : linear], d), [(0, 0)] * 2 + [(0, size - d)] * 2),
        scores=scores,
    )


def estimate_spike_model(
    team: Team, old: Parameters, sums: RateSums, prior_precision: np.ndarray, is_free: np.ndarray
) -> dict[str, np.ndarray]:
    """`sums` has one regime if the parameters are shared. `is_free` is of β, then α."""
    n_sets, has_bias = len(sums.n_spikes), is_free[-1]
    bias, weights = old.spike_bias[:n_sets], _all_weights(old)[:n_sets]
    dispersion = old.spike_dispersion[:n_sets, :, None, None]
    prior_precision = np.sqrt(dispersion) * prior_precision
    # The paper's methods have no prior, and estimate a unit from however little of it a regime has seen.
    seen = np.maximum(sums.total_rate, sums.n_spikes) > (_BARELY_SEEN if prior_precision.any() else 0.0)
    seen &= sums.total_rate > 1e-200
    n_spikes = np.maximum(sums.n_spikes, _FEWEST_SPIKES)
    # The spikes made up for a silent unit lie at the mean state, so they draw β to zero.
    spike_states = sums.spike_states + (n_spikes - sums.n_spikes)[..., None] * sums.mean

    def objective(candidate: np.ndarray, total_rate: np.ndarray) -> np.ndarray:
        penalty = 0.5 * np.sum(candidate * _apply(prior_precision, candidate), axis=-1)
        cost = n_spikes * np.log(np.maximum(total_rate, 1e-290)) if has_bias else total_rate
        return np.sum(candidate * spike_states, axis=-1) - cost - penalty

    slope, bend = sums.mean + _apply(sums.uncertainty, weights), sums.spread + sums.uncertainty  # of log Z
    n_expected = n_spikes if has_bias else sums.total_rate
    gradient = spike_states - n_expected[..., None] * slope - _apply(prior_precision, weights)
    # This leaves out how Λₜβ varies between bins, which changes the path but not the optimum.
    moments = bend if has_bias else bend + slope[..., None] * slope[..., None, :]
    curvature = n_expected[..., None, None] * moments + prior_precision
    step = regress_free(
        gradient[..., None, :] * seen[..., None, None], curvature, np.zeros(len(is_free) - 1), is_free[:-1]
    )[..., 0, :]

    if team.is_quick:
        step, log_growth = _within_reach(step, slope, moments)
        weights, total_rate = weights + step, sums.total_rate * np.exp(log_growth)
    else:
        total_rate_at = partial(_total_rate, team, old, bias)
        weights, total_rate = _halved(
            weights, step, sums.total_rate, seen, objective, total_rate_at, 1e-10 * n_spikes
        )
    bias = bias + np.log(n_spikes / np.where(seen, total_rate, n_spikes))
    return {
        "spike_bias": np.broadcast_to(bias, old.spike_bias.shape),
        "spike_weights": np.broadcast_to(weights[..., : old.n_latents], old.spike_weights.shape),
        "spike_input_weights": np.broadcast_to(weights[..., old.n_latents :], old.spike_input_weights.shape),
    }


def estimate_dispersion(old: Parameters, sums: RateSums) -> dict[str, np.ndarray]:
    """A scoring step on each burstiness, drawn to 0 by its uncertainty, so that Poisson units stay so."""
    n_sets = len(sums.n_spikes)
    weights, bursty = _all_weights(old)[:n_sets], burstiness(old.spike_dispersion[:n_sets])
    # The score was taken at the expected rate, which has already moved toward each count.
    log_rate_variance = np.minimum(np.sum(weights * _apply(sums.uncertainty, weights), axis=-1), 1.0)
    score = (
        sums.scores[..., 0] + (1 - bursty) * log_rate_variance * sums.n_spikes - _POISSON_PRECISION * bursty
    )
    information, reach = sums.scores[..., 1] + _POISSON_PRECISION, _LONGEST_STEP * (1 - bursty)
    margin = _STANDARD_ERRORS / np.sqrt(information)
    target = bursty + score / information
    target -= target.clip(-margin, margin)
    # Half a step, since the rates move with it, and a whole one would swing to and fro.
    bursty = np.clip((bursty + target) / 2, bursty - reach, bursty + reach)
    bursty[(target == 0) & (np.abs(bursty) < margin)] = 0.0
    dispersion = np.clip((1 - bursty) ** -2, LEAST_DISPERSION, MOST_DISPERSION)
    return {"spike_dispersion": np.broadcast_to(dispersion, old.spike_dispersion.shape)}


def _within_reach(step: np.ndarray, slope: np.ndarray, bend: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The step, shortened if need be, and what it adds to log Z."""
    variance = np.maximum(np.sum(step * _apply(bend, step), axis=-1), 0.0)
    step = step * (_REACH / np.maximum(np.sqrt(variance), _REACH))[..., None]
    return step, np.clip(np.sum(step * slope, axis=-1) + 0.5 * np.minimum(variance, _REACH**2), -100, 100)


def _halved(
    weights: np.ndarray,
    step: np.ndarray,
    total_rate: np.ndarray,
    seen: np.ndarray,
    objective: Callable[[np.ndarray, np.ndarray], np.ndarray],
    total_rate_at: Callable[[np.ndarray], np.ndarray],
    rounding: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The weights after the longest step that gains, if any does, and Z there."""
    weights, total_rate, pending = weights.copy(), total_rate.copy(), seen.copy()
    to_beat = objective(weights, total_rate) - rounding
    for halvings in range(_MAX_HALVINGS):
        candidate = weights + 0.5**halvings * step * pending[..., None]
        candidate_rate = total_rate_at(candidate)
        better = (
            pending
            & (objective(candidate, candidate_rate) >= to_beat)
            & (candidate_rate > 1e-100 * total_rate)
        )
        weights[better], total_rate[better] = candidate[better], candidate_rate[better]
        pending &= ~better
        if not pending.any():
            break
    return weights, total_rate


def _total_rate(team: Team, p: Parameters, bias: np.ndarray, weights: np.ndarray) -> np.ndarray:
    repeats = p.n_regimes // len(bias)
    coefficients = _coefficients(bias.repeat(repeats, axis=0), weights.repeat(repeats, axis=0), p.n_latents)
    ceilings = _ceilings(team)
    return _pooled(team.sum(lambda batch: batch.rate_sums(coefficients, ceilings, False)[0]), repeats > 1)[
        :, 0
    ]


def _ceilings(team: Team) -> np.ndarray:
    """Of each unit's expected count in a bin. The paper's methods have none.

    Where a regime is unlikely its variance can soar, and then that one bin would make up all of Z.
    """
    return padded(_PEAKS * (1 + team.peak_counts) if team.is_quick else np.full(team.data.n_units, np.inf))


def _all_weights(p: Parameters) -> np.ndarray:
    return np.dstack([p.spike_weights, p.spike_input_weights])


def _coefficients(bias: np.ndarray, weights: np.ndarray, d: int) -> np.ndarray:
    """α + βᵀμ + ½ βᵀΛβ as a linear function of [1, μ, tril(Λ)]."""
    rows, columns = np.tril_indices(d)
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
