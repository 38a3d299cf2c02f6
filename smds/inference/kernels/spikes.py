"""What one bin of spikes says about the state: the "laplace" and "moment" updates, and the likelihood."""

from typing import NamedTuple

from smds.inference.kernels.dispersion import as_poisson, log_ratio_to_poisson
from smds.inference.primitives.compiler import inlined, plain_loop
from smds.inference.primitives.elementwise import Vector, exp, largest, minimum
from smds.inference.primitives.linalg import (
    Array,
    across_columns,
    combine,
    copy_row,
    dot,
    quadratic_forms,
    scale_columns,
    symmetric_multiply_add,
    widen,
)
from smds.inference.primitives.padding import blank
from smds.inference.primitives.vectors import LANES, load, load_like, store, where_less, zeros

# Above this the rate grows linearly, so that a state far astray cannot overflow and is drawn back at once.
MAX_LOG_RATE = 12.0
# Beyond this variance of a log rate, matching moments would all but ignore the unit, for good.
MAX_VARIANCE = 8.0


class SpikeRows(NamedTuple):
    """The spikes of all bins, as float32."""

    counts: Array  # NaN where missing
    log_gains: Array  # what drift adds to the log rates; without drift it has no bins


class Units(NamedTuple):
    """One value for each unit in the current bin and regime."""

    counts: Array  # zero where missing
    observed: Array  # 1 or 0
    log_gain: Array
    working_counts: Array  # these two stand in for the count in the update: see `as_poisson`
    dispersion: Array
    log_rate: Array  # α + βᵀx at the predicted mean
    variance: Array  # βᵀΛβ
    gain: Array
    innovation: Array
    shift: Array  # the change of log_rate in the update
    updated_log_rate: Array
    updated_rate: Array
    spare: Array  # (d, N)


def unit_workspace(n_latents: int, n_units: int) -> Units:
    return Units(
        counts=blank(n_units),
        observed=blank(n_units),
        log_gain=blank(n_units),
        working_counts=blank(n_units),
        dispersion=blank(n_units) + 1.0,
        log_rate=blank(n_units),
        variance=blank(n_units),
        gain=blank(n_units),
        innovation=blank(n_units),
        shift=blank(n_units),
        updated_log_rate=blank(n_units),
        updated_rate=blank(n_units),
        spare=blank(n_latents, n_units),
    )


@plain_loop
def _split_missing(known: Array, observed: Array, counts: Array) -> int:
    n_observed = 0
    for c in range(len(counts)):
        is_observed = counts[c] == counts[c]
        known[c], observed[c] = counts[c] if is_observed else 0.0, is_observed
        n_observed += is_observed
    return n_observed


@inlined
def read_counts(units: Units, spikes: SpikeRows, t: int) -> bool:
    """Take in one bin, with NaN where missing. Returns whether any unit was observed."""
    n_observed = _split_missing(units.counts, units.observed, spikes.counts[t])
    copy_row(units.working_counts, units.counts)
    if len(spikes.log_gains):
        widen(units.log_gain, spikes.log_gains[t])
    return n_observed > 0


@inlined
def discount_bursts(units: Units, burstiness: Array) -> None:
    for c in range(0, len(burstiness), LANES):
        count, dispersion, bursty = load(units.counts, c), zeros(4) + 1.0, load(burstiness, c)
        if largest(bursty * bursty) > 0.0:
            rate = exp(minimum(load(units.log_rate, c), MAX_LOG_RATE))
            count, dispersion = as_poisson(count, rate, bursty)
        store(units.working_counts, c, count)
        store(units.dispersion, c, dispersion)


@inlined
def log_rate_variances(units: Units, cov: Array, weights_t: Array) -> None:
    quadratic_forms(units.variance, cov, weights_t)


@across_columns
def _linearise(c: int, zero: Vector, units: Units, uncertain: bool) -> None:
    log_rate, excess_variance = load_like(units.log_rate, c, zero), zero
    if uncertain:
        v = load_like(units.variance, c, zero)
        v = where_less(v, MAX_VARIANCE, v, 0.0)
        log_rate += 0.5 * v
        excess_variance = exp(v) - 1.0 - v
    capped = minimum(log_rate, MAX_LOG_RATE)
    rate = exp(capped)
    trust = load_like(units.observed, c, zero) / (
        load_like(units.dispersion, c, zero) + rate * excess_variance
    )
    store(units.gain, c, trust * rate)
    store(
        units.innovation,
        c,
        trust * (load_like(units.working_counts, c, zero) - rate * (1.0 + (log_rate - capped))),
    )


@inlined
def add_moment_evidence(
    precision: Array,
    base: Array,
    score: Array,
    units: Units,
    weights: Array,
    weights_t: Array,
    uncertain: bool,
) -> None:
    """precision = base + C̃ᵀR̃⁻¹C̃ and score = C̃ᵀR̃⁻¹(n − n̂) (eq. 14), where C̃ = diag(n̂) B,

    n̂ = exp(α + βᵀx + v/2)  and  R̃ = diag(φn̂ + n̂²(eᵛ − 1 − v)).  Unless `uncertain`, v = 0: Laplace's.
    """
    _linearise(0, len(units.counts), units, uncertain)
    scale_columns(units.spare, weights_t, units.gain)
    symmetric_multiply_add(precision, base, units.spare, weights)
    combine(score, units.innovation, weights)


@across_columns
def _evaluate_rates(c: int, zero: Vector, units: Units, step: float) -> None:
    log_rate = load_like(units.log_rate, c, zero) + step * load_like(units.shift, c, zero)
    capped = minimum(log_rate, MAX_LOG_RATE)
    beyond = log_rate - capped
    store(units.updated_log_rate, c, log_rate)
    store(units.updated_rate, c, exp(capped) * (1.0 + beyond * (1.0 + 0.5 * beyond)))


@inlined
def dispersion_term(units: Units, burstiness: Array) -> float:
    """What dispersion adds to the last `spike_log_likelihood`."""
    term = 0.0
    for c in range(len(burstiness)):
        if burstiness[c] != 0.0 and units.observed[c]:
            term += log_ratio_to_poisson(units.counts[c], units.updated_rate[c], burstiness[c])
    return term


@inlined
def spike_log_likelihood(units: Units, step: float) -> tuple[float, float]:
    """Poisson's log p(n | x) + Σ log n! after this fraction of the update, and the sum of the rates there."""
    _evaluate_rates(0, len(units.counts), units, step)
    total_rate = dot(units.observed, units.updated_rate)
    return dot(units.counts, units.updated_log_rate) - total_rate, total_rate
