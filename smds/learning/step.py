"""One iteration of EM."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smds.inference.batch import Batch
from smds.inference.engine import Engine
from smds.inference.kernels.smoothing import StateSums
from smds.inference.team import Team
from smds.learning.chains import sticky_transition
from smds.learning.channel_sets import arrays_of
from smds.learning.coordinates import transformed
from smds.learning.covariances import whitener
from smds.learning.fit_settings import FitSettings
from smds.learning.m_step import priors
from smds.learning.m_step.dynamics import (
    estimate_dynamics,
    estimate_initial_state,
    estimate_regimes,
    occupancy,
)
from smds.learning.m_step.field_model import FieldSums, estimate_field_model, field_sums, with_noise_samples
from smds.learning.m_step.spike_model import (
    SpikeSums,
    estimate_dispersion,
    estimate_spike_model,
    rate_sums,
    spike_summer,
)
from smds.learning.m_step.switches import SwitchSums, estimate_switches, switch_sums
from smds.parameters import Parameters

_SLIGHT = 1e-9  # bins, of a prior that only settles what the data leave open


class Expectation(NamedTuple):
    log_likelihood: float
    n_fallbacks: int
    states: StateSums
    spikes: SpikeSums | None
    fields: FieldSums | None
    switches: SwitchSums | None
    input_moments: np.ndarray  # (M, K + 1, K + 1): Σ γ (u, 1)(u, 1)ᵀ


def expect(team: Team, p: Parameters, settings: FitSettings) -> Expectation:
    """The E-step. Unless the team is quick, it leaves the smoothed beliefs in the batches."""
    model = Engine(p, settings.update, settings.tau).model
    spike_sums, learns_switches = (
        spike_summer(team, p, settings.uses("dispersion")),
        settings.recurrent and p.n_regimes > 1,
    )

    def of_batch(batch: Batch) -> Expectation:
        n_fallbacks = batch.filter(model, quick=team.is_quick)
        before = batch.beliefs_before() if learns_switches else None
        states = batch.smooth(model.system, for_bias=settings.recurrent)
        return Expectation(
            log_likelihood=float(batch.bin_log_likelihoods().sum()),
            n_fallbacks=n_fallbacks,
            states=states,
            spikes=spike_sums(batch) if p.n_units else None,
            fields=field_sums(batch, p, settings.field_noise == "full") if p.n_features else None,
            switches=switch_sums(batch, p, before) if before else None,
            input_moments=batch.input_moments(),
        )

    return team.sum(of_batch)


def maximise(team: Team, old: Parameters, expected: Expectation, settings: FitSettings) -> Parameters:
    """The M-step. What is fixed stays, and the rest is the best given that."""
    sums, fixed, moment = expected.states, settings.fixed, _regressor_moment(expected)
    is_free = _free(team, old, fixed, "dynamics", "input_weights", "dynamics_bias")
    is_free[-1] &= settings.recurrent
    ridge = np.append(np.diag(moment)[old.n_latents :], 1.0) * (
        priors.PUSH_BINS if settings.priors else _SLIGHT
    )
    new = arrays_of(old) | estimate_dynamics(old, sums, expected.input_moments, ridge, is_free)
    new |= estimate_regimes(old, sums) | estimate_initial_state(
        sums, old.initial_mean if "initial_mean" in fixed else None
    )
    if expected.switches:
        usual = sticky_transition(old.n_regimes, 1 - 1 / (settings.dwell_bins or priors.USUAL_DWELL))
        counts, precision = (
            settings.priors * priors.SWITCH_BINS * usual,
            settings.priors * priors.SWITCH_PRECISION * moment,
        )
        is_free = _free(team, old, fixed, "switch_weights", "switch_input_weights", "transition")[:-1]
        new |= estimate_switches(old, expected.switches, counts, precision, is_free, fixed)
    p = Parameters(**new | estimate_observations(team, old, expected, settings))
    if settings.priors:
        p = priors.regularised(p, sums, settings.dwell_bins, recurrent=bool(expected.switches))
        if settings.warm_start:  # back to the coordinates of what is fixed, or was not observed
            p = transformed(p, np.linalg.inv(whitener(priors.state_moment(sums))))
    return replace(p, **{name: getattr(old, name) for name in fixed}) if fixed else p


def estimate_observations(
    team: Team, old: Parameters, expected: Expectation, settings: FitSettings
) -> dict[str, np.ndarray]:
    """The part of the M-step that says how the channels follow the state."""
    shared, fixed = settings.share_observations, settings.fixed
    new: dict[str, np.ndarray] = {}
    # The precision of one pseudo-observation, on weights that act on this state and these inputs.
    unit_precision = _regressor_moment(expected) * settings.priors
    if expected.spikes:
        rates = rate_sums(expected.spikes, old.n_latents, shared)
        is_free = _free(team, old, fixed, "spike_weights", "spike_input_weights", "spike_bias")
        new |= estimate_spike_model(team, old, rates, priors.SPIKE_PRECISION * unit_precision, is_free)
        if settings.uses("dispersion"):
            new |= estimate_dispersion(old, rates)
    if observed := expected.fields:
        observed = observed.pooled() if shared else observed
        if settings.priors:
            observed = with_noise_samples(observed, priors.FIELD_SAMPLES, unit_precision)
        is_free = _free(team, old, fixed, "field_weights", "field_input_weights", "field_bias")
        new |= estimate_field_model(old, observed, is_free, team.data.n_guides)
    return {name: value for name, value in new.items() if name not in fixed}


def _free(team: Team, p: Parameters, fixed: Sequence[str], *names: str) -> np.ndarray:
    """Which weights on (x, u, 1) are to be learned, given the names of those three parameters."""
    is_free = np.repeat([name not in fixed for name in names], [p.n_latents, p.n_inputs, 1])
    is_free[[p.n_latents + k for k in team.data.idle_inputs]] = False
    return is_free


def _regressor_moment(expected: Expectation) -> np.ndarray:
    """The state's second moment, and beside it each input's."""
    sums = expected.states
    squares = np.diag(expected.input_moments.sum(axis=0))[:-1] / occupancy(sums).sum()
    moment = np.diag(np.append(np.zeros(len(sums.initial_mean)), np.where(squares > 0, squares, 1.0)))
    moment[: len(sums.initial_mean), : len(sums.initial_mean)] = priors.state_moment(sums)
    return moment
