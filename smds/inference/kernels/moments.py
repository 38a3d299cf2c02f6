"""Sums of smoothed moments over bins, for the M-step of the spike and field parameters."""

from typing import NamedTuple

import numpy as np

from smds.inference.kernels.dispersion import burstiness_score, expected_bursts
from smds.inference.kernels.fields import FieldRows
from smds.inference.kernels.filtering import Beliefs
from smds.inference.kernels.spikes import SpikeRows
from smds.inference.primitives.compiler import inlined, kernel
from smds.inference.primitives.elementwise import Vector, minimum
from smds.inference.primitives.linalg import (
    Array,
    add_moment,
    add_row,
    exponentiate,
    fetch_ahead,
    multiply,
    multiply_add,
    widen,
)
from smds.inference.primitives.padding import blank
from smds.inference.primitives.vectors import LANES, item, load, store, where_less

_BLOCK = 40  # bins at a time, so that their terms stay in the cache


class RateWorkspace(NamedTuple):
    bins: Array
    regressors: Array
    terms: Array
    rates: Array
    counts: Array
    weighted_counts: Array


def n_terms(d: int, n_inputs: int) -> tuple[int, int]:
    """How many of a bin's terms [1, z, tril(Λ), tril(zzᵀ)] a log rate is linear in, and how many in all.

    z is the state's mean μ, followed by the inputs.
    """
    size = d + n_inputs
    linear = 1 + size + d * (d + 1) // 2
    return linear, linear + size * (size + 1) // 2


def rate_workspace(d: int, n_inputs: int, n_units: int) -> RateWorkspace:
    return RateWorkspace(
        bins=np.zeros(_BLOCK, np.int64),
        regressors=blank(d + n_inputs),
        terms=blank(_BLOCK, n_terms(d, n_inputs)[1] + LANES),
        rates=blank(_BLOCK, n_units),
        counts=blank(_BLOCK, n_units),
        weighted_counts=blank(_BLOCK, n_units),
    )


@inlined
def _write_terms(out: Array, z: Array, mean: Array, cov: Array, inputs: Array, with_squares: bool) -> None:
    d, size = len(cov), len(cov) + len(inputs)
    for b in range(0, d, LANES):
        store(z, b, load(mean, b))
    for k in range(len(inputs)):
        z[d + k] = inputs[k]
    # Whole vectors are stored; each piece overwrites the excess of the one before.
    out[0] = 1.0
    for b in range(0, size, LANES):
        store(out, 1 + b, load(z, b))
    at = 1 + size
    for a in range(d):
        for b in range(0, a + 1, LANES):
            store(out, at + b, load(cov, (a, b)))
        at += a + 1
    for a in range(size if with_squares else 0):
        for b in range(0, a + 1, LANES):
            store(out, at + b, item(z, a) * load(z, b))
        at += a + 1


@inlined
def _discounted(
    sums: Array, c: int, count: Vector, rate: Vector, burstiness: Vector, weight: float
) -> Vector:
    """Add γ s and γ s², where s is `burstiness_score`. Returns the expected bursts times their mean size."""
    score = where_less(count, 1e300, burstiness_score(count, rate, burstiness), 0.0)
    store(sums, (0, c), load(sums, (0, c)) + weight * score)
    store(sums, (1, c), load(sums, (1, c)) + weight * score * score)
    return where_less(burstiness, 1e-12, count, expected_bursts(count, rate, burstiness) / (1.0 - burstiness))


@inlined
def _gather(bins: Array, prob: Array, j: int, start: int, stop: int) -> tuple[int, int]:
    """Fill `bins` with the next in which regime j is possible. Returns how many, and where to go on."""
    size, t = 0, start
    while t < stop and size < len(bins):
        bins[size] = t
        size += prob[t, j] > 0.0
        t += 1
    return size, t


@kernel
def add_rate_sums(
    rate_sums: Array,
    count_sums: Array,
    score_sums: Array,
    coefficients: Array,
    ceilings: Array,
    burstiness: Array,
    beliefs: Beliefs,
    spikes: SpikeRows,
    inputs: Array,
    start: int,
    stop: int,
    work: RateWorkspace,
) -> None:
    """Add Σ γ E[λ] terms and Σ γ n terms, where log E[λ] = termsᵀ coefficients and γ = P(regime).

    These arrays are (regime, term, unit); each sum takes as many terms as it has room for.
    E[λ] stops at each unit's ceiling.
    `score_sums` has no terms if all units are Poisson, and else those of `_discounted`.
    """
    with_squares = rate_sums.shape[1] > coefficients.shape[1]
    for j in range(len(coefficients)):
        onward = start
        while onward < stop:
            size, onward = _gather(work.bins, beliefs.prob, j, onward, stop)
            terms, rates, weighted_counts = work.terms[:size], work.rates[:size], work.weighted_counts[:size]
            for i in range(size):
                t = work.bins[i]
                _write_terms(
                    terms[i], work.regressors, beliefs.mean[t, j], beliefs.cov[t, j], inputs[t], with_squares
                )
            multiply(rates, terms, coefficients[j])
            for i in range(size if len(spikes.log_gains) else 0):
                widen(work.counts[i], spikes.log_gains[work.bins[i]])
                add_row(rates[i], rates[i], 1.0, work.counts[i])
            exponentiate(rates, 1.0, rates)
            for i in range(size):
                fetch_ahead(beliefs.cov, onward + i, j)
                widen(work.counts[i], spikes.counts[work.bins[i]])
                weight = beliefs.prob[work.bins[i], j]
                for c in range(0, rates.shape[1], LANES):
                    count, rate = load(work.counts, (i, c)), minimum(load(rates, (i, c)), load(ceilings, c))
                    observed_weight = where_less(count, 1e300, weight, 0.0)  # NaN is not less
                    store(rates, (i, c), observed_weight * rate)
                    if score_sums.shape[1]:
                        count = _discounted(score_sums[j], c, count, rate, load(burstiness, (j, c)), weight)
                    store(weighted_counts, (i, c), where_less(count, 1e300, weight * count, 0.0))
            multiply_add(rate_sums[j], rate_sums[j], terms.T, rates)
            multiply_add(count_sums[j], count_sums[j], terms.T, weighted_counts)


@kernel
def add_pattern_moments(
    moments: Array, regressors: Array, beliefs: Beliefs, row: Array, rows: FieldRows
) -> None:
    """With z = (x, u, 1): regressors[regime, row] = γ E[z], and moments[pattern, regime] += γ E[z zᵀ].

    Of the latter's first d rows, only the first d columns are filled.
    """
    d, size = beliefs.cov.shape[2], regressors.shape[2]
    for t in range(len(row)):
        if row[t] < 0:
            continue
        inputs = rows.inputs[row[t]]
        for j in range(len(regressors)):
            weight, mean, out = beliefs.prob[t, j], beliefs.mean[t, j], moments[rows.pattern[row[t]], j]
            weighted = regressors[j, row[t]]
            for a in range(size):
                weighted[a] = weight * (mean[a] if a < d else inputs[a - d] if a < size - 1 else 1.0)
            if weight == 0.0:
                continue
            add_moment(out[:d, : len(mean)], weight, beliefs.cov[t, j], mean, mean)
            for k in range(d, size):
                value = inputs[k - d] if k < size - 1 else 1.0
                for a in range(size):
                    out[k, a] += value * weighted[a]
