"""Forecasts several bins ahead: the filter's own steps, through bins with no data."""

import numpy as np

from smds.inference.batch import Batch
from smds.inference.engine import Engine, States, check_inference_memory, expected_fields, regressors
from smds.inference.kernels.filtering import Beliefs
from smds.inference.preparation import log_gains, predicted_fields, prepare
from smds.inference.relay import relay
from smds.inference.stepper import Stepper
from smds.observations.checked import Observations
from smds.observations.rows import ALL


def forecast(engine: Engine, data: Observations, steps: int) -> States:
    """Row t holds the states and predictions for bin t + steps, given the bins up to t.

    After a trial's end the inputs are those planned, or 0.
    """
    p = engine.parameters
    m, d, n_bins = p.n_regimes, p.n_latents, data.n_bins
    check_inference_memory(data, 1, d, p.n_units + p.n_features)
    data, notes = engine.gated(data)
    prepared = prepare(p, data)
    all_gains = None if prepared.data.log_gains is None else log_gains(p, data, for_next_bin=True)
    prob, means = np.empty((n_bins, m)), np.empty((n_bins, m, d))
    cov, spike_prob = np.empty((n_bins, d, d)), np.empty((n_bins, p.n_units))
    stepper, planned = (
        Stepper(engine),
        data.planned_inputs or [np.zeros((steps, p.n_inputs))] * len(data.lengths),
    )
    inputs = np.concatenate(
        [part for pair in zip(data.split(data.inputs_in(ALL)), planned, strict=True) for part in pair]
    )
    row = np.arange(n_bins) + steps * (np.cumsum(data.is_first) - 1)  # of each bin in `inputs`

    def step_on(batch: Batch) -> None:
        gains = [None] * len(batch.beliefs.prob) if all_gains is None else all_gains[batch.span.own]
        for t, (own_gains, *belief) in enumerate(zip(gains, *batch.beliefs, strict=True), batch.span.start):
            stepper.resume(Beliefs._make(belief))
            for step in range(1, steps + 1):
                stepper.step(inputs=inputs[row[t] + step], log_gains=own_gains, predicting=step == steps)
            prob[t], means[t] = stepper.regime_prob(), stepper.regime_latent()
            cov[t], spike_prob[t] = stepper.latent_cov(), stepper.spike_prob()

    n_fallbacks = relay(engine.model, prepared.data, 1, step_on, None, predicting=False)
    field_means = expected_fields(p, regressors(prob, means, inputs[row + steps], p))
    arrays = {
        "latent": np.einsum("tj,tjd->td", prob, means),
        "latent_cov": cov,
        "regime_prob": prob,
        "field_pred": predicted_fields(p, data, field_means, lag=0, steps=steps),
        "spike_prob": spike_prob.clip(0, 1),
    }
    return States(arrays, n_fallbacks, notes + prepared.notes)
