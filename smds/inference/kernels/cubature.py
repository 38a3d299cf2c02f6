"""The fifth-degree cubature update (eq. 24, 25), without forming its 2d² + 1 points.

With Λ = L Lᵀ, u = Lᵀβ, k = √(d + 2) and hₐ = 2 cosh(k uₐ / √2), the rule's value for E[exp(uᵀξ)] is

    G(u) = w_centre + w_axis Σ 2 cosh(k uₐ) + w_pair ((Σ hₐ)² − Σ hₐ²) / 2.

With b = exp(α + βᵀx), this gives n̂ = b G(u), Λ_xn = b L ∇G(u) and E[λ λ'] = b b' G(u + u').
Each sum in G(u + u') is a product of two tables of exponentials. The factors b cancel from
C̃ᵀR̃⁻¹C̃, but for the Poisson variance on the diagonal, so they are left out of C̃ and R̃.
"""

import math
from typing import NamedTuple

from smds.inference.kernels.spikes import MAX_LOG_RATE, MAX_VARIANCE, Units
from smds.inference.primitives.compiler import inlined, routine
from smds.inference.primitives.elementwise import exp, largest
from smds.inference.primitives.linalg import (
    Array,
    cholesky,
    column_dots,
    combine,
    eliminate,
    exponentiate,
    gram_add,
    multiply,
    multiply_add,
    scale_columns,
)
from smds.inference.primitives.padding import blank, padded_length
from smds.inference.primitives.vectors import LANES, item, load, store, zeros


class CubatureTables(NamedTuple):
    root: Array  # Lᵀ
    inverse_root: Array  # L⁻¹
    axis: Array  # exp(±k u), (2d, N)
    pair: Array  # exp(±k u / √2)
    pair_squared: Array
    gradient: Array  # ∇G, (d, N)
    value: Array  # G, (1, N)
    equations: Array  # [R̃ | C̃ | n − n̂], (N, N + d + 1)
    pair_sums: Array  # (N, N)


def cubature_workspace(d: int, n_units: int) -> CubatureTables:
    width = padded_length(n_units) + padded_length(d) + 1
    return CubatureTables(
        root=blank(d, d),
        inverse_root=blank(d, d),
        axis=blank(2 * d, n_units),
        pair=blank(2 * d, n_units),
        pair_squared=blank(2 * d, n_units),
        gradient=blank(d, n_units),
        value=blank(1, n_units),
        equations=blank(n_units, width),
        pair_sums=blank(n_units, n_units),
    )


@inlined
def _rule(d: int) -> tuple[float, float, float]:
    """The weights of the centre, of a point on an axis, and of a point between two axes."""
    return 2 / (d + 2), (4 - d) / (2 * (d + 2) ** 2), 1 / (d + 2) ** 2


@inlined
def _tabulate(tables: CubatureTables, units: Units, u: Array) -> bool:
    """Fill the tables of exponentials, G and ∇G. Returns whether the rule can be trusted that far out."""
    d = len(u)
    w_centre, w_axis, w_pair = _rule(d)
    k, k_pair = math.sqrt(d + 2), math.sqrt(d / 2 + 1)
    scale_columns(u, u, units.observed)
    column_dots(units.variance, u, u)
    exponentiate(tables.axis[:d], k, u)
    exponentiate(tables.pair[:d], k_pair, u)
    for c in range(0, u.shape[1], LANES):
        log_rate = load(units.log_rate, c) * load(units.observed, c)
        if largest(load(units.variance, c)) > MAX_VARIANCE or largest(log_rate) > MAX_LOG_RATE:
            return False
        store(units.gain, c, exp(0.0 - log_rate))  # 1 / b
        axis_sum = pair_sum = squares = zeros(4)
        for a in range(d):
            axis_up, up = load(tables.axis, (a, c)), load(tables.pair, (a, c))
            axis_down, down = 1.0 / axis_up, 1.0 / up
            store(tables.axis, (d + a, c), axis_down)
            store(tables.pair, (d + a, c), down)
            store(tables.pair_squared, (a, c), up * up)
            store(tables.pair_squared, (d + a, c), down * down)
            axis_sum += axis_up + axis_down
            pair_sum += up + down
            squares += (up + down) * (up + down)
        store(
            tables.value,
            (0, c),
            w_centre + w_axis * axis_sum + 0.5 * w_pair * (pair_sum * pair_sum - squares),
        )
        for a in range(d):
            up, down = load(tables.pair, (a, c)), load(tables.pair, (d + a, c))
            along_axis = w_axis * k * (load(tables.axis, (a, c)) - load(tables.axis, (d + a, c)))
            store(
                tables.gradient, (a, c), along_axis + w_pair * k_pair * (up - down) * (pair_sum - up - down)
            )
    return True


@inlined
def _rate_covariance(out: Array, tables: CubatureTables) -> None:
    """The upper triangle of G(u + u') − G(u) G(u') − ∇G(u)ᵀ∇G(u')."""
    d = len(tables.root)
    w_centre, w_axis, w_pair = _rule(d)
    gram_add(tables.pair_sums, out[:0], 1.0, tables.pair)
    constant = w_centre - d * w_pair  # Σ hₐ² holds a 2 for each axis
    for e in range(0, out.shape[1], LANES):
        values = load(tables.value, (0, e))
        for c in range(min(e + LANES, len(out))):
            pair_sum = load(tables.pair_sums, (c, e))
            store(
                out,
                (c, e),
                constant + 0.5 * w_pair * pair_sum * pair_sum - item(tables.value, (0, c)) * values,
            )
    gram_add(out, out, -0.5 * w_pair, tables.pair_squared)
    gram_add(out, out, w_axis, tables.axis)
    gram_add(out, out, -1.0, tables.gradient)


@routine
def add_cubature_evidence(
    precision: Array,
    base: Array,
    score: Array,
    units: Units,
    weights_t: Array,
    cov: Array,
    inverse: Array,
    tables: CubatureTables,
) -> bool:
    """precision = base + C̃ᵀR̃⁻¹C̃ and score = C̃ᵀR̃⁻¹(n − n̂), or False if R̃ is not positive definite."""
    if not cholesky(tables.root, cov):
        return False
    multiply(units.spare, tables.root, weights_t)
    if not _tabulate(tables, units, units.spare):
        return False
    equations, start = tables.equations, len(units.counts)
    last = start + len(score)
    slopes = equations[:, start:last]
    _rate_covariance(equations[:, :start], tables)
    multiply(tables.inverse_root, tables.root, inverse)
    multiply(slopes, tables.gradient.T, tables.inverse_root)
    for c in range(len(equations)):
        value = tables.value[0, c]
        if value <= 0.0:
            return False
        equations[c, c] += value * units.gain[c] * units.dispersion[c]
        equations[c, last] = units.observed[c] * (units.working_counts[c] * units.gain[c] - value)
    if not eliminate(equations):
        return False
    multiply_add(precision, base, slopes.T, slopes)
    combine(score, equations[:, last], slopes)
    return True
