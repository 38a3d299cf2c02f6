"""Steps on Gaussian beliefs that the filter and the smoother share."""

from smds.inference.primitives.compiler import inlined, routine
from smds.inference.primitives.linalg import (
    Array,
    add_row,
    combine,
    copy,
    copy_row,
    mix_moments,
    multiply,
    multiply_add,
)


@routine
def collapse(mean: Array, cov: Array, weights: Array, means: Array, covs: Array, deviations: Array) -> None:
    """The mean and covariance of a mixture (eq. 28, 32). `deviations` is spare, shaped as `means`."""
    if len(means) == 1:
        copy_row(mean, means[0])
        copy(cov, covs[0])
        return
    combine(mean, weights, means)
    for i in range(len(means)):
        add_row(deviations[i], means[i], -1.0, mean)
    mix_moments(cov, weights, covs, deviations)


@inlined
def predict(
    next_mean: Array, next_cov: Array, lagged_cov: Array, mean: Array, cov: Array, a_t: Array, q: Array
) -> None:
    """A x and A Λ Aᵀ + Q (eq. 29), and on the way lagged_cov = A Λ."""
    combine(next_mean, mean, a_t)
    multiply(lagged_cov, a_t.T, cov)
    multiply_add(next_cov, q, lagged_cov, a_t)


@inlined
def origins(weights: Array, probs: Array, transition: Array, j: int) -> float:
    """weights[i] = P(the regime was i | it is now j). Returns P(it is now j)."""
    reached = 0.0
    for i in range(len(probs)):
        reached += probs[i] * transition[i, j]
    for i in range(len(probs)):
        weights[i] = probs[i] * transition[i, j] / reached if reached > 0.0 else probs[i]
    return reached
