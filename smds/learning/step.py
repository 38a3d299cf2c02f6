"""One iteration of EM."""

from typing import NamedTuple

import numpy as np

from smds.inference.fields import FieldModel
from smds.inference.smoothing import StateSums
from smds.inference.system import pack
from smds.inference.team import Team
from smds.learning.dynamics import estimate_dynamics, estimate_initial_state, estimate_regimes
from smds.learning.field_model import estimate_field_model, field_sums
from smds.learning.spike_model import estimate_spike_model, rate_sums
from smds.parameters import DIMENSIONS, Parameters
from smds.settings import Settings


class Expectation(NamedTuple):
    log_likelihood: float
    n_fallbacks: int
    sums: StateSums


def expect(team: Team, parameters: Parameters, settings: Settings) -> Expectation:
    """The E-step. It leaves the smoothed beliefs in the team's batches."""
    system, field_model = pack(parameters, settings.update), FieldModel(parameters, settings.tau)
    log_likelihood, n_fallbacks, *sums = team.sum(
        lambda batch: (*batch.filter(system, field_model), *batch.smooth(system))
    )
    return Expectation(log_likelihood, n_fallbacks, StateSums._make(sums))


def maximise(team: Team, old: Parameters, sums: StateSums, settings: Settings) -> Parameters:
    """The M-step, from the beliefs that `expect` left."""
    shared = settings.share_observations
    new = {name: getattr(old, name) for name in DIMENSIONS}
    new |= estimate_dynamics(old, sums) | estimate_regimes(old, sums) | estimate_initial_state(sums)
    if old.n_units:
        flat = np.zeros((old.n_latents, old.n_latents))
        new |= estimate_spike_model(team, old, rate_sums(team, old, shared), flat, flat[0])
    if old.n_features:
        new |= estimate_field_model(old, field_sums(team, old, shared, settings.field_noise == "full"))
    return Parameters(**new)
