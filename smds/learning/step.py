"""One iteration of EM."""

from typing import NamedTuple

import numpy as np

from smds.inference.engine import Engine
from smds.inference.kernels.smoothing import StateSums
from smds.inference.team import Team
from smds.learning.fit_settings import FitSettings
from smds.learning.m_step import priors
from smds.learning.m_step.dynamics import estimate_dynamics, estimate_initial_state, estimate_regimes
from smds.learning.m_step.field_model import estimate_field_model, field_sums, with_noise_samples
from smds.learning.m_step.spike_model import estimate_dispersion, estimate_spike_model, rate_sums
from smds.parameters import ALL_DIMENSIONS, Parameters


class Expectation(NamedTuple):
    log_likelihood: float
    n_fallbacks: int
    sums: StateSums


def expect(team: Team, parameters: Parameters, settings: FitSettings) -> Expectation:
    """The E-step. It leaves the smoothed beliefs in the team's batches."""
    model = Engine(parameters, settings.update, settings.tau).model
    log_likelihood, n_fallbacks, *sums = team.sum(
        lambda batch: (*batch.filter(model), *batch.smooth(model.system))
    )
    return Expectation(log_likelihood, n_fallbacks, StateSums._make(sums))


def maximise(team: Team, old: Parameters, sums: StateSums, settings: FitSettings) -> Parameters:
    """The M-step, from the beliefs that `expect` left."""
    new = {name: getattr(old, name) for name in ALL_DIMENSIONS}
    new |= estimate_dynamics(old, sums) | estimate_regimes(old, sums) | estimate_initial_state(sums)
    new |= estimate_observations(team, old, sums, settings)
    estimate = Parameters(**new)
    return priors.regularised(estimate, sums, settings.dwell_bins) if settings.priors else estimate


def estimate_observations(
    team: Team, old: Parameters, sums: StateSums, settings: FitSettings
) -> dict[str, np.ndarray]:
    """The part of the M-step that says how the channels follow the state."""
    shared = settings.share_observations
    new: dict[str, np.ndarray] = {}
    # The precision of one pseudo-observation, on weights that act on this state.
    unit_precision = priors.state_moment(sums) * settings.priors
    if old.n_units:
        rates = rate_sums(team, old, shared, settings.uses("dispersion"))
        new |= estimate_spike_model(team, old, rates, priors.SPIKE_PRECISION * unit_precision)
        if settings.uses("dispersion"):
            new |= estimate_dispersion(old, rates)
    if old.n_features:
        observed = field_sums(team, old, shared, settings.field_noise == "full")
        if settings.priors:
            observed = with_noise_samples(observed, priors.FIELD_SAMPLES, unit_precision)
        new |= estimate_field_model(old, observed, team.data.n_guides)
    return new
