"""Forecasts several bins ahead: the filter's own steps, through bins with no data."""

import numpy as np

from smds.inference.engine import Engine, States, check_inference_memory, expected_fields
from smds.inference.kernels.filtering import Beliefs
from smds.inference.preparation import predicted_fields, prepare, recalled_counts
from smds.inference.stepper import Stepper
from smds.inference.team import Team, Threads, one_blas_thread
from smds.observations.checked import Observations


def forecast(engine: Engine, data: Observations, steps: int) -> States:
    """Row t holds the states and predictions for bin t + steps, given the bins up to t."""
    p = engine.parameters
    m, d, n_bins = p.n_regimes, p.n_latents, data.n_bins
    check_inference_memory(data, m + 1, d)
    data, notes = engine.gated(data)
    prepared = prepare(p, data)
    is_recalled = prepared.data.counts is not data.counts
    log_gains = recalled_counts(p, data, for_next_bin=True).log_gains if is_recalled else None
    prob, means = np.empty((n_bins, m)), np.empty((n_bins, m, d))
    cov, spike_prob = np.empty((n_bins, d, d)), np.empty((n_bins, p.n_units))
    stepper, t, n_fallbacks = Stepper(engine), 0, 0
    with one_blas_thread(), Threads(1) as threads:
        for batch in Team(prepared.data, threads).batches:
            n_fallbacks += batch.filter(engine.model)[1]
            for belief in zip(*batch.beliefs, strict=True):
                stepper.resume(Beliefs._make(belief))
                for step in range(1, steps + 1):
                    stepper.step(
                        log_gains=None if log_gains is None else log_gains[t], predicting=step == steps
                    )
                prob[t], means[t] = stepper.regime_prob(), stepper.regime_latent()
                cov[t], spike_prob[t] = stepper.latent_cov(), stepper.spike_prob()
                t += 1
            batch.release()
    arrays = {
        "latent": np.einsum("tj,tjd->td", prob, means),
        "latent_cov": cov,
        "regime_prob": prob,
        "field_pred": predicted_fields(p, data, expected_fields(p, prob, means), lag=0, steps=steps),
        "spike_prob": spike_prob.clip(0, 1),
    }
    return States(arrays, 0.0, n_fallbacks, notes + prepared.notes)
