"""Functions of each lane of a vector."""

import math
from typing import Any

from smds.inference.primitives.compiler import inlined
from smds.inference.primitives.vectors import lanes, low_bits_as_exponent, where_less

Vector = Any

_LOG2_E = 1 / math.log(2)
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2**52 + 1023  # adding it rounds to an integer, and leaves a float's exponent in the low bits
_TAYLOR = tuple(1 / math.factorial(power) for power in range(13))


@inlined
def minimum(vector: Vector, limit: float | Vector) -> Vector:
    return where_less(vector, limit, vector, limit)


@inlined
def exp(x: Vector) -> Vector:
    """eˣ = 2ⁿ eʳ with |r| ≤ ½ log 2, to about 3e-16. The argument is clipped to ±300."""
    x = minimum(where_less(x, -300.0, -300.0, x), 300.0)
    rounded = x * _LOG2_E + _ROUNDER
    n = rounded - _ROUNDER
    r = x - n * _LOG_2_HIGH - n * _LOG_2_LOW
    # Estrin's scheme: short chains of dependent operations.
    c, r2 = _TAYLOR, r * r
    r4 = r2 * r2
    low = (c[1] + c[2] * r) + (c[3] + c[4] * r) * r2
    middle = (c[5] + c[6] * r) + (c[7] + c[8] * r) * r2
    high = (c[9] + c[10] * r) + (c[11] + c[12] * r) * r2
    return (1.0 + r * (low + (middle + high * r4) * r4)) * low_bits_as_exponent(rounded)


@inlined
def total(vector: Vector) -> float:
    a, b, c, d = lanes(vector)
    return (a + b) + (c + d)


@inlined
def largest(vector: Vector) -> float:
    a, b, c, d = lanes(vector)
    return max(max(a, b), max(c, d))
