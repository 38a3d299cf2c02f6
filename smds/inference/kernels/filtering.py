"""The switching multiscale filter (eq. 28–32): mix, predict, update, weigh."""

import math
from typing import NamedTuple

import numpy as np

from smds.inference.kernels.cubature import CubatureTables, add_cubature_evidence, cubature_workspace
from smds.inference.kernels.fields import FieldEvidence
from smds.inference.kernels.gaussians import collapse, origins, predict
from smds.inference.kernels.inputs import Course, add_weighted, push, tilt
from smds.inference.kernels.spike_probability import add_spike_probability
from smds.inference.kernels.spikes import (
    SpikeRows,
    Units,
    add_moment_evidence,
    discount_bursts,
    dispersion_term,
    log_rate_variances,
    read_counts,
    spike_log_likelihood,
    unit_workspace,
)
from smds.inference.kernels.system import CUBATURE, LAPLACE, System
from smds.inference.primitives.compiler import inlined, kernel
from smds.inference.primitives.linalg import (
    Array,
    add,
    add_row,
    clear,
    clear_row,
    combine,
    copy_row,
    dot,
    fetch_ahead,
    invert,
)
from smds.inference.primitives.padding import blank, unwritten

_IMPOSSIBLE = -1e100  # the log-likelihood of a bin that rounding made unusable

_MAX_DEVIATIONS = 100.0  # of a predicted latent, in its usual size
# The log-likelihood that one bin can hold against a regime, in a model that is not trusted at all.
MOST_AGAINST = 15.0
NO_HINTS, NO_PRECISIONS = np.zeros((0, 0)), np.zeros((0, 0, 0, 0))


class Beliefs(NamedTuple):
    """For each bin and regime, its probability and the state's mean and covariance in it."""

    prob: Array
    mean: Array
    cov: Array


class Forecasts(NamedTuple):
    """One-step predictions for each bin. With no bins, none are made."""

    prob: Array
    mean: Array
    spike_prob: Array


class LogLikelihoods(NamedTuple):
    """Of each bin given the earlier ones, without the counts' factorials."""

    by_regime: Array
    total: Array


class FilterWorkspace(NamedTuple):
    prior: Array  # P(regime | earlier bins)
    mixing: Array
    log_odds: Array
    mixed_mean: Array
    mean: Array  # predicted
    field_score: Array
    score: Array
    step: Array
    spare_row: Array
    spare_rows: Array
    deviations: Array
    mixed_cov: Array
    cov: Array  # predicted
    inverse: Array  # of the predicted covariance
    gaussian_precision: Array  # from the prediction and the fields
    precision: Array
    units: Units
    tables: CubatureTables


def blank_beliefs(n_bins: int, n_regimes: int, d: int) -> Beliefs:
    return Beliefs(
        prob=np.zeros((n_bins, n_regimes)),
        mean=blank(n_bins, n_regimes, d),
        cov=unwritten(n_bins, n_regimes, d, d),
    )


def blank_forecasts(n_bins: int, n_regimes: int, d: int, n_units: int) -> Forecasts:
    return Forecasts(
        prob=np.zeros((n_bins, n_regimes)),
        mean=blank(n_bins, n_regimes, d),
        spike_prob=blank(n_bins, n_units),
    )


def blank_log_likelihoods(n_bins: int, n_regimes: int) -> LogLikelihoods:
    return LogLikelihoods(by_regime=np.zeros((n_bins, n_regimes)), total=np.zeros(n_bins))


def filter_workspace(system: System) -> FilterWorkspace:
    n_regimes, d, _ = system.dynamics_t.shape
    n_units = system.spike_weights.shape[1]
    return FilterWorkspace(
        prior=np.zeros(n_regimes),
        mixing=np.zeros(n_regimes),
        log_odds=np.zeros(n_regimes),
        mixed_mean=blank(d),
        mean=blank(d),
        field_score=blank(d),
        score=blank(d),
        step=blank(d),
        spare_row=blank(d),
        spare_rows=blank(2, d),
        deviations=blank(n_regimes, d),
        mixed_cov=blank(d, d),
        cov=blank(d, d),
        inverse=blank(d, d),
        gaussian_precision=blank(d, d),
        precision=blank(d, d),
        units=unit_workspace(d, n_units),
        tables=cubature_workspace(d, n_units if system.update == CUBATURE else 0),
    )


@inlined
def _restrain(mean: Array, cov: Array, usual: Array) -> bool:
    """Drop a prediction that has run away, as unstable dynamics do in a long gap. Returns whether it did."""
    for a in range(len(cov)):
        if cov[a, a] + mean[a] ** 2 > _MAX_DEVIATIONS**2 * usual[a]:
            # Starting afresh keeps the covariance well conditioned, which shrinking it would not.
            _forget(mean, cov, usual)
            return True
    return False


@inlined
def _forget(mean: Array, cov: Array, usual: Array) -> None:
    clear_row(mean)
    clear(cov)
    for a in range(len(cov)):
        cov[a, a] = usual[a]


@inlined
def _add_field_evidence(
    work: FilterWorkspace, inverse: Array, fields: FieldEvidence, row: int, j: int
) -> float:
    """Set the Gaussian part of eq. 14, if there is a row. Returns τ log p(y | the predicted mean)."""
    if row < 0:
        clear_row(work.field_score)
        return 0.0
    score, precision = fields.score[row, j], fields.precision[fields.pattern[row], j]
    add(work.gaussian_precision, inverse, 1.0, precision)
    combine(work.spare_row, work.mean, precision)
    add_row(work.field_score, score, -1.0, work.spare_row)
    return fields.constant[row, j] + 0.5 * (dot(score, work.mean) + dot(work.field_score, work.mean))


@inlined
def _add_spike_evidence(
    work: FilterWorkspace, inverse: Array, gaussian: Array, system: System, j: int
) -> bool:
    """Add their part of eq. 14 to the Gaussian one. Returns whether the cubature gave way to the moments."""
    units, weights_t = work.units, system.spike_weights_t[j]
    if system.is_dispersed:
        discount_bursts(units, system.burstiness[j])
    if system.update == CUBATURE and add_cubature_evidence(
        work.precision, gaussian, work.score, units, weights_t, work.cov, inverse, work.tables
    ):
        return False
    uncertain = system.update != LAPLACE
    if uncertain:
        log_rate_variances(units, work.cov, weights_t)
    add_moment_evidence(
        work.precision, gaussian, work.score, units, system.spike_weights[j], weights_t, uncertain
    )
    return system.update == CUBATURE


@inlined
def _shorten_overshoot(units: Units, slope: float, curvature: float) -> tuple[float, float]:
    """The fraction of the step to take, and the gain in log density that it brings.

    The linearised update overshoots a count far above its prediction, and the exponential makes that
    ruinous. Only then is the step halved, for as long as that helps.
    """
    fraction = 1.0
    spike_term, rate = spike_log_likelihood(units, fraction)
    best = spike_term + slope - 0.5 * curvature
    if rate > 50.0 and rate > 50.0 + 3.0 * dot(units.counts, units.observed):
        for _ in range(60):
            half = 0.5 * fraction
            gain = spike_log_likelihood(units, half)[0] + half * slope - 0.5 * half * half * curvature
            if not gain > best:
                spike_log_likelihood(units, fraction)  # leave the rates of the step that is taken
                break
            fraction, best = half, gain
    return fraction, best


@inlined
def _update(
    mean: Array,
    cov: Array,
    inverse: Array,
    work: FilterWorkspace,
    system: System,
    j: int,
    fields: FieldEvidence,
    row: int,
    spiking: bool,
) -> tuple[float, bool]:
    """Eq. 14 from the prediction in `work`. Returns the likelihood of eq. 31, and whether it fell back.

    `inverse` gets that of the predicted covariance.
    """
    log_det = invert(inverse, work.cov, work.spare_rows)
    log_likelihood = _add_field_evidence(work, inverse, fields, row, j)
    gaussian = inverse if row < 0 else work.gaussian_precision
    clear_row(work.score)
    fell_back = spiking and _add_spike_evidence(work, inverse, gaussian, system, j)
    add_row(work.score, work.score, 1.0, work.field_score)
    log_det += invert(cov, work.precision if spiking else gaussian, work.spare_rows)
    combine(work.step, work.score, cov)

    combine(work.spare_row, work.step, gaussian)
    slope, curvature = dot(work.field_score, work.step), dot(work.spare_row, work.step)
    fraction, gain = 1.0, slope - 0.5 * curvature
    if spiking:
        combine(work.units.shift, work.step, system.spike_weights_t[j])
        fraction, gain = _shorten_overshoot(work.units, slope, curvature)
        if system.is_dispersed:
            gain += dispersion_term(work.units, system.burstiness[j])
    add_row(mean, work.mean, fraction, work.step)
    log_likelihood += gain - 0.5 * log_det
    if not math.isfinite(log_likelihood):
        _forget(mean, cov, system.usual_moment)
        return _IMPOSSIBLE, fell_back
    return log_likelihood, fell_back


@inlined
def _bayes(prob: Array, prior: Array, log_likelihood: Array) -> float:
    """Bayes' rule for the regime (eq. 31). Returns the logarithm of its denominator."""
    best = -math.inf
    for j in range(len(prob)):
        if prior[j] > 0.0:
            best = max(best, log_likelihood[j])
    evidence = 0.0
    for j in range(len(prob)):
        prob[j] = prior[j] * math.exp(min(log_likelihood[j] - best, 0.0))
        evidence += prob[j]
    for j in range(len(prob)):
        prob[j] /= evidence
    return best + math.log(evidence)


@inlined
def _weigh(
    prob: Array, work: FilterWorkspace, log_likelihood: Array, trust: float, hints: Array, t: int
) -> float:
    """P(regime) ∝ prior × likelihoodᵏ × exp(hint), where κ is the trust.

    Returns the bin's log-likelihood, log Σ prior × likelihood, which neither κ nor the hints enter.
    """
    if len(prob) == 1:
        prob[0] = 1.0
        return log_likelihood[0]
    total = _bayes(prob, work.prior, log_likelihood)
    if trust < 1.0 or len(hints):
        best, most_against = -math.inf, MOST_AGAINST / (1.0 - trust) if trust < 1.0 else math.inf
        for j in range(len(prob)):
            best = max(best, log_likelihood[j])
        for j in range(len(prob)):
            against = min(best - log_likelihood[j], most_against)
            work.log_odds[j] = (hints[t, j] if len(hints) else 0.0) - trust * against
        _bayes(prob, work.prior, work.log_odds)
    return total


@kernel
def filter_bins(
    beliefs: Beliefs,
    log_likelihoods: LogLikelihoods,
    forecasts: Forecasts,
    precisions: Array,
    system: System,
    spikes: SpikeRows,
    fields: FieldEvidence,
    course: Course,
    hints: Array,
    start: int,
    stop: int,
    work: FilterWorkspace,
) -> int:
    """Fill the bins from `start` to `stop`, each from the one before it unless it begins a trial.

    If `stop` is below `start` they are filled backward, so each follows from the belief that was there.
    `hints`, unless empty, adds to each bin's log-odds for each regime.
    `precisions`, unless empty, gets the inverse of each predicted covariance, for the quick smoother.
    Returns in how many bins the cubature fell back.
    """
    units, forecasting = work.units, len(forecasts.prob) > 0
    n_fallbacks = 0
    for t in range(start, stop, 1 if start < stop else -1):
        spiking, fell_back = read_counts(units, spikes, t), False
        by_regime = log_likelihoods.by_regime[t]
        transition = course.transitions[t] if system.is_recurrent else system.transition
        if system.is_recurrent and not course.is_first[t]:
            tilt(transition, system, beliefs.mean[t - 1], course.inputs[t])
        for j in range(len(work.prior)):
            fetch_ahead(beliefs.cov, t + 1, j)
            fetch_ahead(precisions, t + 1, j)
            if course.is_first[t]:
                work.prior[j] = system.initial_probs[j]
                mean, cov = system.initial_mean, system.initial_cov
            else:
                mean, cov = work.mixed_mean, work.mixed_cov
                work.prior[j] = origins(work.mixing, beliefs.prob[t - 1], transition, j)
                collapse(mean, cov, work.mixing, beliefs.mean[t - 1], beliefs.cov[t - 1], work.deviations)

            predict(
                work.mean, work.cov, work.inverse, mean, cov, system.dynamics_t[j], system.dynamics_cov[j]
            )
            push(work.mean, system, j, course.inputs[t])
            is_afresh = _restrain(work.mean, work.cov, system.usual_moment)
            combine(units.log_rate, work.mean, system.spike_weights_t[j])
            add_row(units.log_rate, units.log_rate, 1.0, system.spike_bias[j])
            add_row(units.log_rate, units.log_rate, 1.0, units.log_gain)
            add_weighted(units.log_rate, course.inputs[t], system.spike_input_weights_t[j])
            if forecasting:
                forecasts.prob[t, j] = work.prior[j]
                copy_row(forecasts.mean[t, j], work.mean)
                log_rate_variances(units, work.cov, system.spike_weights_t[j])
                add_spike_probability(
                    forecasts.spike_prob[t],
                    work.prior[j],
                    units.log_rate,
                    units.variance,
                    system.burstiness[j],
                )

            mean, cov = beliefs.mean[t, j], beliefs.cov[t, j]
            inverse = precisions[t, j] if len(precisions) else work.inverse
            by_regime[j], failed = _update(
                mean, cov, inverse, work, system, j, fields, fields.row[t], spiking
            )
            fell_back |= failed
            if is_afresh or by_regime[j] == _IMPOSSIBLE:
                clear(inverse)  # so the quick smoother learns nothing about the bin before
        log_likelihoods.total[t] = _weigh(beliefs.prob[t], work, by_regime, system.regime_trust, hints, t)
        n_fallbacks += fell_back
    return n_fallbacks


@kernel
def collapse_bins(out: Array, beliefs: Beliefs, cov: Array, spare_rows: Array) -> None:
    """The state's covariance over all regimes (eq. 32), unpadded and exactly symmetric.

    `spare_rows` has one row more than there are regimes.
    """
    for t in range(len(out)):
        collapse(spare_rows[0], cov, beliefs.prob[t], beliefs.mean[t], beliefs.cov[t], spare_rows[1:])
        for a in range(len(cov)):
            for b in range(len(cov)):
                out[t, a, b] = 0.5 * (cov[a, b] + cov[b, a])
