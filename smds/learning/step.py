"""One iteration of EM."""

from typing import NamedTuple

import numpy as np

from smds.inference.batch import Batch
from smds.inference.engine import Engine
from smds.inference.kernels.smoothing import StateSums
from smds.inference.team import Team
from smds.learning.fit_settings import FitSettings
from smds.learning.m_step import priors
from smds.learning.m_step.dynamics import estimate_dynamics, estimate_initial_state, estimate_regimes
from smds.learning.m_step.field_model import FieldSums, estimate_field_model, field_sums, with_noise_samples
from smds.learning.m_step.spike_model import (
    SpikeSums,
    estimate_dispersion,
    estimate_spike_model,
    rate_sums,
    spike_summer,
)
from smds.parameters import ALL_DIMENSIONS, Parameters


class Expectation(NamedTuple):
    log_likelihood: float
    n_fallbacks: int
    states: StateSums
    spikes: SpikeSums | None
    fields: FieldSums | None


def expect(team: Team, p: Parameters, settings: FitSettings) -> Expectation:
    """The E-step. Unless the team is quick, it leaves the smoothed beliefs in the batches."""
    model, spike_sums = (
        Engine(p, settings.update, settings.tau).model,
        spike_summer(p, settings.uses("dispersion")),
    )

    def of_batch(batch: Batch) -> Expectation:
        n_fallbacks = batch.filter(model, quick=team.is_quick)
        return Expectation(
            log_likelihood=float(batch.bin_log_likelihoods().sum()),
            n_fallbacks=n_fallbacks,
            states=batch.smooth(model.system),
            spikes=spike_sums(batch) if p.n_units else None,
            fields=field_sums(batch, p, settings.field_noise == "full") if p.n_features else None,
        )

    return team.sum(of_batch)


def maximise(team: Team, old: Parameters, expected: Expectation, settings: FitSettings) -> Parameters:
    """The M-step."""
    new, sums = {name: getattr(old, name) for name in ALL_DIMENSIONS}, expected.states
    new |= estimate_dynamics(old, sums) | estimate_regimes(old, sums) | estimate_initial_state(sums)
    new |= estimate_observations(team, old, expected, settings)
    estimate = Parameters(**new)
    return priors.regularised(estimate, sums, settings.dwell_bins) if settings.priors else estimate


def estimate_observations(
    team: Team, old: Parameters, expected: Expectation, settings: FitSettings
) -> dict[str, np.ndarray]:
    """The part of the M-step that says how the channels follow the state."""
    shared = settings.share_observations
    new: dict[str, np.ndarray] = {}
    # The precision of one pseudo-observation, on weights that act on this state.
    unit_precision = priors.state_moment(expected.states) * settings.priors
    if expected.spikes:
        rates = rate_sums(expected.spikes, shared)
        new |= estimate_spike_model(team, old, rates, priors.SPIKE_PRECISION * unit_precision)
        if settings.uses("dispersion"):
            new |= estimate_dispersion(old, rates)
    if observed := expected.fields:
        observed = observed.pooled() if shared else observed
        if settings.priors:
            observed = with_noise_samples(observed, priors.FIELD_SAMPLES, unit_precision)
        new |= estimate_field_model(old, observed, team.data.n_guides)
    return new
