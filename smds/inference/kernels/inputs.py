"""What known inputs u do: they push the state, and with the state they tilt the chances of a switch."""

import math
from typing import NamedTuple

from smds.inference.kernels.system import System
from smds.inference.primitives.compiler import inlined
from smds.inference.primitives.linalg import Array, add_row, dot

_MOST_TILT = 200.0  # of log-odds, so that what is possible stays so


class Course(NamedTuple):
    """For each bin, what sets the regime and the state on their way."""

    is_first: Array
    inputs: Array  # (bins, K)
    transitions: Array  # (bins, M, M), which the filter fills if the system is recurrent


@inlined
def add_weighted(out: Array, inputs: Array, weights_t: Array) -> None:
    """out += weights u"""
    for k in range(len(inputs)):
        add_row(out, out, inputs[k], weights_t[k])


@inlined
def push(mean: Array, system: System, j: int, inputs: Array) -> None:
    """mean += c + B u"""
    if system.is_pushed:
        add_row(mean, mean, 1.0, system.dynamics_bias[j])
        add_weighted(mean, inputs, system.input_weights_t[j])


@inlined
def tilt(out: Array, system: System, means: Array, inputs: Array) -> None:
    """out[i, j] ∝ transition[i, j] exp(rⱼᵀxᵢ + gⱼᵀu), where xᵢ is the last filtered mean in regime i."""
    for i in range(len(out)):
        best, total = -math.inf, 0.0
        for j in range(len(out)):
            out[i, j] = dot(system.switch_weights[j], means[i])
            for k in range(len(inputs)):
                out[i, j] += system.switch_input_weights[j, k] * inputs[k]
            best = max(best, out[i, j])
        for j in range(len(out)):
            out[i, j] = system.transition[i, j] * math.exp(max(out[i, j] - best, -_MOST_TILT))
            total += out[i, j]
        for j in range(len(out)):
            out[i, j] /= total
