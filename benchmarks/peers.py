"""Timings of other libraries on the same data, in float64, compiled and warmed up."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from dynamax.generalized_gaussian_ssm import EKFIntegrals, ParamsGGSSM, conditional_moments_gaussian_filter
from dynamax.linear_gaussian_ssm import LinearGaussianSSM
from pykalman import KalmanFilter
from statsmodels.tsa.statespace import kalman_smoother
from timing import best_of

from smds import Parameters

jax.config.update("jax_enable_x64", True)


def dynamax_em_timer(system: Parameters, fields: np.ndarray) -> Callable[[], float]:
    model = LinearGaussianSSM(system.n_latents, system.n_features)
    parameters, properties = model.initialize(jax.random.PRNGKey(0))
    state = model.initialize_m_step_state(parameters, properties)

    @jax.jit
    def iterate(parameters, emissions):  # as its fit_em does, which would compile at each call
        sums, log_likelihoods = jax.vmap(lambda trial: model.e_step(parameters, trial, None))(emissions)
        return model.m_step(parameters, properties, sums, state)[0], log_likelihoods

    emissions = jnp.asarray(fields)[None]
    assert np.isfinite(iterate(parameters, emissions)[1]).all()
    return lambda: best_of(lambda: jax.block_until_ready(iterate(parameters, emissions)))


def dynamax_poisson_filter(system: Parameters, spikes: np.ndarray) -> float:
    p = system
    dynamics, bias, weights = map(jnp.asarray, (p.dynamics[0], p.spike_bias[0], p.spike_weights[0]))
    parameters = ParamsGGSSM(
        initial_mean=jnp.asarray(p.initial_mean),
        initial_covariance=jnp.asarray(p.initial_cov),
        dynamics_function=lambda x: dynamics @ x,
        dynamics_covariance=jnp.asarray(p.dynamics_cov[0]),
        emission_mean_function=lambda x: jnp.exp(bias + weights @ x),
        emission_cov_function=lambda x: jnp.diag(jnp.exp(bias + weights @ x)),
    )
    run = jax.jit(lambda counts: conditional_moments_gaussian_filter(parameters, EKFIntegrals(), counts))
    counts = jnp.asarray(spikes, float)
    assert np.isfinite(run(counts).filtered_means).all()
    return best_of(lambda: jax.block_until_ready(run(counts)))


def statsmodels_e_step(system: Parameters, fields: np.ndarray) -> float:
    p = system
    smoother = kalman_smoother.KalmanSmoother(
        p.n_features,
        p.n_latents,
        design=p.field_weights[0],
        obs_cov=p.field_cov[0],
        transition=p.dynamics[0],
        selection=np.eye(p.n_latents),
        state_cov=p.dynamics_cov[0],
    )
    smoother.bind(fields.copy())
    smoother.initialize_known(p.initial_mean, p.initial_cov)
    wanted = (
        kalman_smoother.SMOOTHER_STATE
        | kalman_smoother.SMOOTHER_STATE_COV
        | kalman_smoother.SMOOTHER_STATE_AUTOCOV
    )
    return best_of(lambda: smoother.smooth(smoother_output=wanted), 3)


def pykalman_em_iteration(system: Parameters, fields: np.ndarray) -> float:
    p = system
    model = KalmanFilter(p.dynamics[0], p.field_weights[0], p.dynamics_cov[0], p.field_cov[0])
    return best_of(lambda: model.em(fields, n_iter=1, em_vars="all"), 1)
