"""Small dense linear algebra on padded arrays (see padding.py). Results go to the first argument."""

import math

import numpy as np

from smds.inference.primitives.compiler import Compiled, inlined, plain_loop, routine
from smds.inference.primitives.elementwise import Vector, exp, total
from smds.inference.primitives.vectors import (
    LANES,
    any_layout,
    from_lanes,
    item,
    load,
    load_like,
    prefetch,
    store,
    with_lane,
    zeros,
)

Array = np.ndarray


def across_columns(strip: Compiled) -> Compiled:
    """Turn strip(column, zero, ...) into f(start, stop, ...), which covers those columns in wide strips."""
    strip = inlined(strip)

    @inlined
    def cover(start: int, stop: int, *arguments: object) -> None:
        column = start
        while column + 12 <= stop and column + 16 != stop:  # a strip of four would leave the processor idle
            strip(column, zeros(12), *arguments)
            column += 12
        while column + 8 <= stop:
            strip(column, zeros(8), *arguments)
            column += 8
        if column < stop:
            strip(column, zeros(4), *arguments)

    return cover


@inlined
def fetch_ahead(matrices: Array, t: int, j: int) -> None:
    """Ask for matrices[t, j] before it is needed: a record's covariances do not fit in the cache."""
    offset, size = 0, matrices.shape[2] * matrices.shape[3]
    while offset < size:  # four lines of the cache in each turn
        prefetch(matrices, (t, j, 0, offset))
        prefetch(matrices, (t, j, 0, offset + 8))
        prefetch(matrices, (t, j, 0, offset + 16))
        prefetch(matrices, (t, j, 0, offset + 24))
        offset += 32


@inlined
def clear_row(out: Array) -> None:
    for column in range(0, len(out), LANES):
        store(out, column, zeros(4))


@inlined
def clear(out: Array) -> None:
    for i in range(len(out)):
        clear_row(out[i])


@inlined
def copy_row(out: Array, row: Array) -> None:
    for column in range(0, len(out), LANES):
        store(out, column, load(row, column))


@plain_loop
def widen(out: Array, row: Array) -> None:
    """Copy an unpadded row of float32."""
    for column in range(len(row)):
        out[column] = row[column]


@across_columns
def _copy(offset: int, zero: Vector, out: Array, a: Array) -> None:
    store(out, (0, offset), load_like(a, (0, offset), zero))


@inlined
def copy(out: Array, a: Array) -> None:
    """The rows of both lie end to end, as do those of `add`."""
    _copy(0, out.size, out, a)


@inlined
def add_row(out: Array, a: Array, scale: float, b: Array) -> None:
    """out = a + scale b"""
    for column in range(0, len(out), LANES):
        store(out, column, load(a, column) + scale * load(b, column))


@across_columns
def _add(offset: int, zero: Vector, out: Array, a: Array, scale: float, b: Array) -> None:
    store(out, (0, offset), load_like(a, (0, offset), zero) + scale * load_like(b, (0, offset), zero))


@inlined
def add(out: Array, a: Array, scale: float, b: Array) -> None:
    """out = a + scale b"""
    _add(0, out.size, out, a, scale, b)


@across_columns
def _add_moment(column: int, zero: Vector, out: Array, weight: float, cov: Array, u: Array, v: Array) -> None:
    right = load_like(v, column, zero)
    for i in range(len(out)):
        moment = load_like(cov, (i, column), zero) + item(u, i) * right
        store(out, (i, column), load_like(out, (i, column), zero) + weight * moment)


@inlined
def add_moment(out: Array, weight: float, cov: Array, u: Array, v: Array) -> None:
    """out += weight (cov + u vᵀ)"""
    _add_moment(0, out.shape[1], out, weight, cov, u, v)


@across_columns
def _mix_moments(column: int, zero: Vector, out: Array, weights: Array, covs: Array, rows: Array) -> None:
    for a in range(len(out)):
        result = zero
        for i in range(len(covs)):
            outer = item(rows, (i, a)) * load_like(rows, (i, column), zero)
            result += item(weights, i) * (load_like(covs, (i, a, column), zero) + outer)
        store(out, (a, column), result)


@inlined
def mix_moments(out: Array, weights: Array, covs: Array, rows: Array) -> None:
    """out = Σ weightsᵢ (covsᵢ + rowsᵢ rowsᵢᵀ)"""
    _mix_moments(0, out.shape[1], out, weights, covs, rows)


@inlined
def dot(u: Array, v: Array) -> float:
    result = zeros(4)
    for column in range(0, len(u), LANES):
        result += load(u, column) * load(v, column)
    return total(result)


@across_columns
def _column_dots(column: int, zero: Vector, out: Array, a: Array, b: Array) -> None:
    result = zero
    for i in range(len(a)):
        result += load_like(a, (i, column), zero) * load_like(b, (i, column), zero)
    store(out, column, result)


@inlined
def column_dots(out: Array, a: Array, b: Array) -> None:
    """out = the diagonal of aᵀ b"""
    _column_dots(0, len(out), out, a, b)


@across_columns
def _quadratic_forms(column: int, zero: Vector, out: Array, a: Array, b: Array) -> None:
    half = zero
    for i in range(0, len(a), 2):
        j = min(i + 1, len(a) - 1)
        first, second = load_like(b, (i, column), zero), load_like(b, (j, column), zero)
        s0, s1 = 0.5 * item(a, (i, i)) * first, 0.5 * item(a, (j, j)) * second + item(a, (j, i)) * first
        for k in range(i):
            right = load_like(b, (k, column), zero)
            s0 += item(a, (i, k)) * right
            s1 += item(a, (j, k)) * right
        half += s0 * first + s1 * second if j > i else s0 * first
    store(out, column, half + half)


@routine
def quadratic_forms(out: Array, a: Array, b: Array) -> None:
    """out = the diagonal of bᵀ a b, from the lower triangle of a symmetric a."""
    _quadratic_forms(0, len(out), out, a, b)


@across_columns
def _scale_columns(column: int, zero: Vector, out: Array, a: Array, scales: Array) -> None:
    scale = load_like(scales, column, zero)
    for i in range(len(out)):
        store(out, (i, column), load_like(a, (i, column), zero) * scale)


@inlined
def scale_columns(out: Array, a: Array, scales: Array) -> None:
    """out = a diag(scales)"""
    _scale_columns(0, len(scales), out, a, scales)


@across_columns
def _exponentiate(column: int, zero: Vector, out: Array, scale: float, a: Array) -> None:
    for i in range(len(out)):
        store(out, (i, column), exp(scale * load_like(a, (i, column), zero)))


@routine
def exponentiate(out: Array, scale: float, a: Array) -> None:
    """out = exp(scale a), entry by entry. A pass of its own keeps several exponentials in flight."""
    _exponentiate(0, out.shape[1], out, scale, a)


@across_columns
def _combine(column: int, zero: Vector, out: Array, weights: Array, rows: Array) -> None:
    result = zero
    for i in range(len(rows)):
        result += item(weights, i) * load_like(rows, (i, column), zero)
    store(out, column, result)


@inlined
def combine(out: Array, weights: Array, rows: Array) -> None:
    """out = weightsᵀ rows"""
    _combine(0, len(out), out, weights, rows)


@inlined
def _put(out: Array, index: tuple[int, int], base: Array, scale: float, product: Vector) -> None:
    store(out, index, load_like(base, index, product) + scale * product if len(base) else product)


@across_columns
def _product_rows(
    column: int,
    zero: Vector,
    out: Array,
    rows: tuple[int, int],
    base: Array,
    scale: float,
    a: Array,
    b: Array,
) -> None:
    """Those rows of base + scale a b, summed in registers four at a time. An empty base counts as zero."""
    i, stop = rows
    while i + 4 <= stop:
        s0 = s1 = s2 = s3 = zero
        for k in range(len(b)):
            right = load_like(b, (k, column), zero)
            s0 += item(a, (i, k)) * right
            s1 += item(a, (i + 1, k)) * right
            s2 += item(a, (i + 2, k)) * right
            s3 += item(a, (i + 3, k)) * right
        _put(out, (i, column), base, scale, s0)
        _put(out, (i + 1, column), base, scale, s1)
        _put(out, (i + 2, column), base, scale, s2)
        _put(out, (i + 3, column), base, scale, s3)
        i += 4
    while i < stop:
        s0, s1, j = zero, zero, min(i + 1, stop - 1)
        for k in range(len(b)):
            right = load_like(b, (k, column), zero)
            s0 += item(a, (i, k)) * right
            s1 += item(a, (j, k)) * right
        _put(out, (i, column), base, scale, s0)
        if j > i:
            _put(out, (j, column), base, scale, s1)
        i += 2


@routine
def _product(out: Array, base: Array, a: Array, b: Array) -> None:
    _product_rows(0, out.shape[1], out, (0, len(out)), base, 1.0, a, b)


@routine
def _upper_product(out: Array, base: Array, scale: float, a: Array, b: Array) -> None:
    for row in range(0, len(out), 4):
        _product_rows(row, out.shape[1], out, (row, min(row + 4, len(out))), base, scale, a, b)


@inlined
def multiply(out: Array, a: Array, b: Array) -> None:
    """out = a b. Only `a` may be a transposed view."""
    multiply_add(out, out[:0], a, b)


@inlined
def multiply_add(out: Array, base: Array, a: Array, b: Array) -> None:
    """out = base + a b"""
    _product(any_layout(out), any_layout(base), any_layout(a), any_layout(b))


@inlined
def symmetric_multiply_add(out: Array, base: Array, a: Array, b: Array) -> None:
    """out = base + a b, where that is known to be symmetric."""
    _upper_product(any_layout(out), any_layout(base), 1.0, any_layout(a), any_layout(b))
    for i in range(LANES, len(out)):
        for j in range(0, i - i % LANES, LANES):
            above = item(out, (j, i)), item(out, (j + 1, i)), item(out, (j + 2, i)), item(out, (j + 3, i))
            store(out, (i, j), from_lanes(above))


@inlined
def gram_add(out: Array, base: Array, scale: float, a: Array) -> None:
    """The upper triangle of out = base + scale aᵀ a. An empty base gives aᵀ a."""
    _upper_product(any_layout(out), any_layout(base), scale, any_layout(a.T), any_layout(a))


@across_columns
def _sweep_one(column: int, zero: Vector, a: Array, k: int, reciprocal: float, rows: Array) -> None:
    scaled = with_lane(load_like(rows, (0, column), zero), k - column, -1.0) * reciprocal
    keep = with_lane(zero + 1.0, k - column, 0.0)
    for i in range(len(a)):
        store(a, (i, column), load_like(a, (i, column), zero) * keep - item(rows, (0, i)) * scaled)
    store(a, (k, column), scaled)


@across_columns
def _sweep_two(
    column: int, zero: Vector, a: Array, k: int, inverse: tuple[float, float, float], rows: Array
) -> None:
    lane = k - column
    first = with_lane(with_lane(load_like(rows, (0, column), zero), lane, -1.0), lane + 1, 0.0)
    second = with_lane(with_lane(load_like(rows, (1, column), zero), lane, 0.0), lane + 1, -1.0)
    first, second = inverse[0] * first + inverse[1] * second, inverse[1] * first + inverse[2] * second
    keep = with_lane(with_lane(zero + 1.0, lane, 0.0), lane + 1, 0.0)
    for i in range(len(a)):
        kept = load_like(a, (i, column), zero) * keep
        store(a, (i, column), kept - item(rows, (0, i)) * first - item(rows, (1, i)) * second)
    store(a, (k, column), first)
    store(a, (k + 1, column), second)


@routine
def invert(out: Array, a: Array, spare_rows: Array) -> float:
    """out = a⁻¹ by the sweep operator, two pivots at a time. Returns log det a, or NaN unless a is
    positive definite."""
    d, width = out.shape
    add(out, a, -2.0, a)  # sweeping −a through all its pivots gives a⁻¹
    log_det, det = 0.0, 1.0
    for k in range(0, d, 2):
        p = item(out, (k, k))
        copy_row(spare_rows[0], out[k])
        if k + 1 < d:
            q, r = item(out, (k, k + 1)), item(out, (k + 1, k + 1))
            minor = p * r - q * q
            copy_row(spare_rows[1], out[k + 1])
            scale = 1.0 / minor
            _sweep_two(0, width, out, k, (r * scale, -q * scale, p * scale), spare_rows)
        else:
            minor = -p
            _sweep_one(0, width, out, k, 1.0 / p, spare_rows)
        if not (p < 0.0 and minor > 0.0):
            return math.nan
        det *= minor
        if not 1e-100 < det < 1e100:
            log_det, det = log_det + math.log(det), 1.0
    return log_det + math.log(det)


@across_columns
def _finish_row(column: int, zero: Vector, a: Array, first: int, k: int, scale: float) -> None:
    row = load_like(a, (k, column), zero)
    for i in range(first, k):
        row -= item(a, (i, k)) * load_like(a, (i, column), zero)
    store(a, (k, column), row * scale)


@routine
def eliminate(a: Array) -> bool:
    """Turn [S | B] into [Lᵀ | L⁻¹B], where S = L Lᵀ, or return False if S is not positive definite.

    Only the upper triangle of S is read, and only that of Lᵀ is meaningful.
    """
    for first in range(0, len(a), 4):
        stop = min(first + 4, len(a))
        _product_rows(first, a.shape[1], a, (first, stop), a, -1.0, a.T, a[:first])
        for k in range(first, stop):
            pivot = item(a, (k, k))
            for i in range(first, k):
                pivot -= item(a, (i, k)) ** 2
            if not pivot > 0.0:
                return False
            _finish_row(first, a.shape[1], a, first, k, 1.0 / math.sqrt(pivot))
    return True


@inlined
def cholesky(out: Array, a: Array) -> bool:
    """out = Lᵀ, where a = L Lᵀ. Returns False if there is no such L."""
    copy(out, a)
    positive = eliminate(out)
    for i in range(len(out)):
        for j in range(i):
            out[i, j] = 0.0
    return positive
