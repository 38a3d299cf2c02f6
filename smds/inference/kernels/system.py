"""A model's parameters as the kernels take them."""

from typing import NamedTuple

import numpy as np

from smds.inference.kernels.dispersion import burstiness
from smds.inference.primitives.padding import padded
from smds.parameters import Parameters, is_recurrent

UPDATES = ("laplace", "moment", "cubature")
LAPLACE, MOMENT, CUBATURE = range(3)

_MAX_RADIUS = 0.9995


class System(NamedTuple):
    """Padded arrays. A name that ends in _t is transposed."""

    dynamics_t: np.ndarray
    dynamics_cov: np.ndarray
    spike_bias: np.ndarray
    spike_weights: np.ndarray
    spike_weights_t: np.ndarray
    burstiness: np.ndarray  # λ of dispersion.py
    transition: np.ndarray
    initial_probs: np.ndarray
    initial_mean: np.ndarray
    initial_cov: np.ndarray
    usual_moment: np.ndarray  # each latent's long-run second moment
    dynamics_bias: np.ndarray
    input_weights_t: np.ndarray
    spike_input_weights_t: np.ndarray
    switch_weights: np.ndarray
    switch_input_weights: np.ndarray
    is_pushed: bool  # whether the state has inputs or a bias
    is_recurrent: bool
    update: int
    is_dispersed: bool
    regime_trust: float


def pack(parameters: Parameters, update: str, long_run: np.ndarray) -> System:
    """`long_run` is the parameters' `long_run_moments`."""
    p = parameters
    return System(
        dynamics_t=padded(p.dynamics.mT),
        dynamics_cov=padded(p.dynamics_cov),
        spike_bias=padded(p.spike_bias),
        spike_weights=padded(p.spike_weights),
        spike_weights_t=padded(p.spike_weights.mT),
        burstiness=padded(burstiness(p.spike_dispersion)),
        transition=p.transition.copy(),
        initial_probs=p.initial_probs.copy(),
        initial_mean=padded(p.initial_mean),
        initial_cov=padded(p.initial_cov),
        usual_moment=np.diagonal(long_run, axis1=1, axis2=2).max(axis=0),
        dynamics_bias=padded(p.dynamics_bias),
        input_weights_t=padded(p.input_weights.mT),
        spike_input_weights_t=padded(p.spike_input_weights.mT),
        switch_weights=padded(p.switch_weights),
        switch_input_weights=p.switch_input_weights.copy(),
        is_pushed=bool(p.n_inputs or p.dynamics_bias.any()),
        is_recurrent=is_recurrent(p),
        update=UPDATES.index(update),
        is_dispersed=bool((p.spike_dispersion != 1).any()),
        regime_trust=float(p.regime_trust),
    )


def long_run_moments(parameters: Parameters) -> np.ndarray:
    """The state's usual size, (M, d, d): each regime's stationary covariance plus the initial moments.

    Dynamics that have no stationary covariance are first damped until they do. Inputs and the bias count as
    noise of their size.
    """
    p = parameters
    radius = np.abs(np.linalg.eigvals(p.dynamics)).max(axis=1)
    power = p.dynamics * (_MAX_RADIUS / np.maximum(radius, _MAX_RADIUS))[:, None, None]
    pushes = np.dstack([p.input_weights * p.input_scale, p.dynamics_bias])
    cov = p.dynamics_cov + pushes @ pushes.mT
    for _ in range(13):  # each pass doubles the horizon
        cov, power = cov + power @ cov @ power.mT, power @ power
    return cov + p.initial_cov + np.outer(p.initial_mean, p.initial_mean)
