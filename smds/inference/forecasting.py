"""Forecasts several bins ahead: the filter's own steps, through bins with no data."""

import numpy as np

from smds.inference.fields import FieldModel, blank_evidence, field_rows
from smds.inference.filtering import (
    NO_HINTS,
    Beliefs,
    blank_beliefs,
    blank_forecasts,
    collapse_bins,
    filter_bins,
    filter_workspace,
)
from smds.inference.layout import blank
from smds.inference.states import Arrays, Engine, States, check_inference_memory, expected_fields
from smds.inference.system import pack
from smds.inference.team import Team, Threads, one_blas_thread
from smds.observations import Observations


def forecast(engine: Engine, data: Observations, steps: int) -> States:
    """Row t holds the states and predictions for bin t + steps, given the bins up to t."""
    p = engine.parameters
    m, d, n_bins = p.n_regimes, p.n_latents, data.n_bins
    check_inference_memory(data, m + 1, d)
    data, notes = engine.gated(data)
    system, field_model = pack(p, engine.update), FieldModel(p, engine.tau)
    work, spare = filter_workspace(system), (blank(d, d), blank(2, d))

    # A record of two bins, the second empty, whose result is fed back as the first.
    pair, is_first = blank_beliefs(2, m, d), np.zeros(2, bool)
    newest = Beliefs._make(array[1:] for array in pair)
    no_counts = np.full((2, p.n_units), np.nan, np.float32)
    no_fields = blank_evidence(field_rows(np.zeros(0, int), np.zeros((0, p.n_features)), 2), m, d)
    unwanted, wanted = (blank_forecasts(size, m, d, p.n_units) for size in (0, 2))

    prob, means = np.empty((n_bins, m)), np.empty((n_bins, m, d))
    arrays: Arrays = {"latent_cov": np.empty((n_bins, d, d)), "spike_prob": np.empty((n_bins, p.n_units))}
    t = n_fallbacks = 0
    with one_blas_thread(), Threads(1) as threads:
        for batch in Team(data, threads).batches:
            n_fallbacks += batch.filter(system, field_model)[1]
            for belief in zip(*batch.beliefs, strict=True):
                wanted.spike_prob[:] = 0.0
                for step in range(1, steps + 1):
                    for array, value in zip(pair, belief, strict=True):
                        array[0] = value if step == 1 else array[1]
                    filter_bins(
                        pair,
                        wanted if step == steps else unwanted,
                        system,
                        no_counts,
                        no_fields,
                        is_first,
                        NO_HINTS,
                        1,
                        2,
                        work,
                    )
                collapse_bins(arrays["latent_cov"][t : t + 1], newest, *spare)
                prob[t], means[t] = pair.prob[1], pair.mean[1, :, :d]
                arrays["spike_prob"][t] = wanted.spike_prob[1, : p.n_units]
                t += 1
            batch.release()
    arrays["spike_prob"] = arrays["spike_prob"].clip(0, 1)
    arrays |= {"latent": np.einsum("tj,tjd->td", prob, means), "regime_prob": prob}
    return States(arrays | {"field_pred": expected_fields(p, prob, means)}, 0.0, n_fallbacks, notes)
