"""P(count ≥ 1) = 1 − E[exp(−λ)] for a log-normal rate λ, by Gauss–Hermite quadrature."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from smds.inference.primitives.compiler import routine
from smds.inference.primitives.elementwise import exp, largest
from smds.inference.primitives.linalg import Array
from smds.inference.primitives.vectors import LANES, load, sqrt, store, where_less, zeros

# Each rule is good to about 1e-8 up to its variance of the log rate; the last serves beyond as well.
_VARIANCES = (0.04, 0.12, 0.3, 0.8)
_ORDERS = (6, 10, 16, 32, 64)
_STARTS = tuple(int(start) for start in np.cumsum((0, *_ORDERS)) // 2)
# The nodes come in pairs ±z, of which the positive one is kept.
_NODES, _WEIGHTS = np.hstack([np.array(hermegauss(order))[:, order // 2 :] for order in _ORDERS])
_WEIGHTS /= np.sqrt(2 * np.pi)


@routine
def add_spike_probability(out: Array, weight: float, log_rates: Array, variances: Array) -> None:
    for c in range(0, len(out), LANES):
        log_rate, variance = load(log_rates, c), load(variances, c)
        deviation = sqrt(where_less(variance, 0.0, 0.0, variance))
        rule = 0
        for limit in _VARIANCES:
            rule += largest(variance) > limit
        minus_median, silence = 0.0 - exp(log_rate), zeros(4)
        for node in range(_STARTS[rule], _STARTS[rule + 1]):
            factor = exp(_NODES[node] * deviation)
            silence += _WEIGHTS[node] * (exp(minus_median * factor) + exp(minus_median / factor))
        store(out, c, load(out, c) + weight * (1.0 - silence))
