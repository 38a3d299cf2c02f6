"""P(count ≥ 1) = 1 − E[exp(−θ)] for a log-normal rate and the θ of dispersion.py, by quadrature."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from smds.inference.kernels.dispersion import attainable
from smds.inference.primitives.compiler import inlined, routine
from smds.inference.primitives.elementwise import Vector, exp, largest
from smds.inference.primitives.linalg import Array
from smds.inference.primitives.vectors import LANES, load, sqrt, store, where_less, zeros

# Each rule is good to about 1e-8 up to its variance of the log rate; the last serves beyond as well.
_VARIANCES = (0.04, 0.12, 0.3, 0.8)
_ORDERS = (6, 10, 16, 32, 64)
_STARTS = tuple(int(start) for start in np.cumsum((0, *_ORDERS)) // 2)
# The nodes come in pairs ±z, of which the positive one is kept.
_NODES, _WEIGHTS = np.hstack([np.array(hermegauss(order))[:, order // 2 :] for order in _ORDERS])
_WEIGHTS /= np.sqrt(2 * np.pi)


@inlined
def _silence(rate: Vector, burstiness: Vector) -> Vector:
    return exp(rate * (attainable(burstiness, rate) - 1.0))


@routine
def add_spike_probability(
    out: Array, weight: float, log_rates: Array, variances: Array, burstiness: Array
) -> None:
    for c in range(0, len(out), LANES):
        log_rate, variance = load(log_rates, c), load(variances, c)
        deviation = sqrt(where_less(variance, 0.0, 0.0, variance))
        rule = 0
        for limit in _VARIANCES:
            rule += largest(variance) > limit
        median, bursty, silence = exp(log_rate), load(burstiness, c), zeros(4)
        for node in range(_STARTS[rule], _STARTS[rule + 1]):
            factor = exp(_NODES[node] * deviation)
            silence += _WEIGHTS[node] * (
                _silence(median * factor, bursty) + _silence(median / factor, bursty)
            )
        store(out, c, load(out, c) + weight * (1.0 - silence))
