"""What the smoothed states say each channel did, whether or not it was observed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from smds.inference.batch import Batch
from smds.inference.engine import Engine, check_inference_memory, expected_fields, regressors
from smds.inference.kernels.filtering import Beliefs
from smds.inference.kernels.spikes import MAX_LOG_RATE, MAX_VARIANCE
from smds.inference.preparation import from_db, log_gains, predicted_fields, prepare
from smds.observations.channels import Channels
from smds.observations.checked import Observations
from smds.observations.labelling import coordinates
from smds.observations.rows import Rows
from smds.parameters import ALL_DIMENSIONS, Parameters

_DEVIATIONS = 3.0  # of a log rate, that must fit below its ceiling
_FOR_EVER = 10**9  # bins, after which nothing is left of a field's last noise


class Reconstruction(NamedTuple):
    spike_rate: np.ndarray  # (bins, N)
    field_mean: np.ndarray  # (bins, F), in the data's units
    n_fallbacks: int
    notes: list[str]  # on what was set aside


def reconstruct(engine: Engine, data: Observations, peak: np.ndarray) -> Reconstruction:
    """Σⱼ P(j) E[exp(α + βx) | j] and Σⱼ P(j) E[b + Cx | j], with each channel's drift put back.

    `peak` is each unit's largest count in training, or empty.
    """
    p = engine.parameters
    check_inference_memory(data, 0, p.n_latents, p.n_units + p.n_features)
    data, notes = engine.gated(data)
    prepared = prepare(p, data, hindsight=True)
    peak = np.maximum(peak, 1) if len(peak) else np.full(p.n_units, np.inf)

    def rates(batch: Batch) -> np.ndarray:
        prob, means, covs = batch.beliefs
        beliefs = Beliefs(prob, means[..., : p.n_latents], covs[..., : p.n_latents])
        return _expected_counts(p, beliefs, batch.counts[batch.own], batch.course.inputs, peak)

    outputs = {
        "rates": rates,
        "fields": lambda batch: regressors(batch.beliefs.prob, batch.beliefs.mean, batch.course.inputs, p),
    }
    arrays, n_fallbacks, _ = engine.gather(prepared.data, {}, outputs)
    return Reconstruction(
        _drifted_rates(p, prepared.data, arrays["rates"]),
        _noiseless_fields(p, data, expected_fields(p, arrays["fields"])),
        n_fallbacks,
        notes + prepared.notes,
    )


def loadings(parameters: Parameters, channels: Channels) -> xr.Dataset:
    names = ["spike_weights", "field_weights"]
    names += ["input_weights", "spike_input_weights", "field_input_weights"] if parameters.n_inputs else []
    axes = {name: [axis.removesuffix("_dim") for axis in ALL_DIMENSIONS[name]] for name in names}
    variables = {name: (axes[name], getattr(parameters, name).copy()) for name in names}
    return xr.Dataset(variables, coordinates(channels, {"regime", "unit", "feature", "input"}))


def _expected_counts(
    p: Parameters, beliefs: Beliefs, counts: np.ndarray, inputs: np.ndarray, peak: np.ndarray
) -> np.ndarray:
    """Near a switch or in a gap the state can stray from all that was fitted, and the exponential makes that
    ruinous. So neither a rate nor its uncertainty may reach beyond what the unit has been seen to do."""
    rates, ceiling = np.zeros(counts.shape), np.minimum(np.log(np.fmax(counts, peak)), MAX_LOG_RATE)
    for j, weights in enumerate(p.spike_weights):
        products = np.einsum("na,nb->abn", weights, weights)
        log_rate = p.spike_bias[j] + beliefs.mean[:, j] @ weights.T + inputs @ p.spike_input_weights[j].T
        log_rate = np.minimum(log_rate, ceiling)
        most_variance = np.minimum(((ceiling - log_rate) / _DEVIATIONS) ** 2, MAX_VARIANCE)
        variance = np.tensordot(beliefs.cov[:, j], products).clip(0, most_variance)
        rates += beliefs.prob[:, j, None] * np.exp(log_rate + variance / 2)
    return rates


def _drifted_rates(p: Parameters, seen: Observations, rates: np.ndarray) -> np.ndarray:
    """The filter predicts a lost unit to be silent, but here it keeps the rate that it would have."""
    if not p.spike_drift.any():
        return rates
    never_lost = replace(p, spike_silence=np.zeros(p.n_units), spike_awaited=np.zeros(p.n_units))
    return rates * np.exp(log_gains(never_lost, seen)[:])


def _noiseless_fields(p: Parameters, data: Observations, means: Rows) -> np.ndarray:
    """y[t] = ρ y[t − interval] + (1 − ρ)(b + Cx + drift): the field's own equation, without its noise."""
    from scipy.signal import lfilter  # slow to import

    fields = predicted_fields(replace(p, field_to_db=np.zeros(p.n_features)), data, means, 1, _FOR_EVER)[:]
    for f in np.flatnonzero(p.field_memory):
        kept, interval = p.field_memory[f], round(p.field_interval[f])
        for trial in data.split(fields[:, f]):
            trial[interval:] *= 1 - kept
            trial[:] = lfilter([1], [1, *[0] * (interval - 1), -kept], trial)
    return from_db(fields, p.field_to_db)
