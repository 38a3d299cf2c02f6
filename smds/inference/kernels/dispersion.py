"""Counts of mean μ and variance φμ: Consul's generalised Poisson distribution,

    p(n) = θ (θ + λn)ⁿ⁻¹ exp(−θ − λn) / n!,   λ = 1 − 1/√φ,   θ = μ (1 − λ).

For λ > 0 this counts the spikes of θ bursts, on average, in which each spike has λ followers. Rare spikes
cannot be regular, so λ is kept above −μ/3. That also keeps the probabilities' sum within 1 % of one.
"""

import math

import numpy as np

from smds.inference.primitives.compiler import inlined
from smds.inference.primitives.elementwise import Vector
from smds.inference.primitives.vectors import where_less

REGULARITY = 1 / 3
_LEAST_SHARE = 0.05  # of θ, in θ + λn, so that no count of a regular unit is impossible


def burstiness(dispersion: np.ndarray) -> np.ndarray:
    return 1 - 1 / np.sqrt(dispersion)


@inlined
def attainable(burstiness: Vector, rate: Vector) -> Vector:
    """λ at this rate."""
    least = -REGULARITY * rate
    return where_less(burstiness, least, least, burstiness)


@inlined
def expected_bursts(count: Vector, rate: Vector, burstiness: Vector) -> Vector:
    """How many of the spikes began a burst, for λ ≥ 0. Given that number, they are Poisson with mean θ."""
    bursts = rate * (1.0 - burstiness)
    return where_less(count, 0.5, 0.0, 1.0 + (count - 1.0) * bursts / (bursts + burstiness * count))


@inlined
def as_poisson(count: Vector, rate: Vector, burstiness: Vector) -> tuple[Vector, Vector]:
    """A count and a dispersion for which (count − μ) / dispersion is the score, and μ / dispersion the
    Fisher information, about log μ. So a burst counts for little more than its first spike.

    A regular unit keeps its own count and φ, as a count beyond its range would have an enormous score.
    """
    shape = attainable(burstiness, rate)
    bursts, followers = rate * (1.0 - shape), where_less(shape, 0.0, 0.0, shape)
    dispersion = (bursts + 2.0 * followers) / ((1.0 - shape) * (bursts * (1.0 - shape) + 2.0 * followers))
    n_bursts = expected_bursts(count, rate, followers)
    return where_less(shape, 1e-12, count, rate + dispersion * (n_bursts - bursts)), dispersion


@inlined
def burstiness_score(count: Vector, rate: Vector, burstiness: Vector) -> Vector:
    """∂ log p(n) / ∂λ at a fixed mean."""
    shape = attainable(burstiness, rate)
    bursts = rate * (1.0 - shape)
    spread, least = bursts + shape * count, _LEAST_SHARE * bursts
    followers = (count - 1.0) * (count - rate) / where_less(spread, least, least, spread)
    return followers - (count - rate) - 1.0 / (1.0 - shape)


@inlined
def log_ratio_to_poisson(count: float, rate: float, burstiness: float) -> float:
    burstiness = max(burstiness, -REGULARITY * rate)
    if count == 0.0:
        return burstiness * rate
    bursts = rate * (1.0 - burstiness)
    spread = max(bursts + burstiness * count, _LEAST_SHARE * bursts)
    followers = (count - 1.0) * math.log(spread / rate) if count > 1.0 else 0.0
    return math.log(1.0 - burstiness) + followers + rate - spread
