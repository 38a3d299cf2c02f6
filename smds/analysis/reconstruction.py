"""What the smoothed states say each channel did, whether or not it was observed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from smds.inference.batch import Batch
from smds.inference.engine import Engine, check_inference_memory, expected_fields, join
from smds.inference.kernels.filtering import Beliefs
from smds.inference.kernels.spikes import MAX_LOG_RATE, MAX_VARIANCE
from smds.inference.preparation import from_db, predicted_fields, prepare, recalled_counts
from smds.inference.team import Team, Threads, one_blas_thread
from smds.observations.channels import Channels
from smds.observations.checked import Observations
from smds.observations.labelling import coordinates
from smds.parameters import DIMENSIONS, Parameters

_BINS_AT_ONCE = 4096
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
    check_inference_memory(data, p.n_regimes, p.n_latents)
    data, notes = engine.gated(data)
    prepared = prepare(p, data, hindsight=True)
    peak = np.maximum(peak, 1) if len(peak) else np.full(p.n_units, np.inf)

    def run_batch(batch: Batch) -> tuple[np.ndarray, np.ndarray, int]:
        n_fallbacks = batch.filter(engine.model)[1]
        batch.smooth(engine.model.system)
        prob, means, covs = batch.beliefs
        batch.release()
        beliefs = Beliefs(prob, means[..., : p.n_latents], covs[..., : p.n_latents])
        rates = _expected_counts(p, beliefs, batch.counts, peak)
        return rates, expected_fields(p, prob, beliefs.mean), n_fallbacks

    with one_blas_thread(), Threads(engine.n_threads) as threads:
        rates, fields, fallbacks = zip(*Team(prepared.data, threads).map(run_batch), strict=True)
    return Reconstruction(
        _drifted_rates(p, prepared.data, join(list(rates))),
        _noiseless_fields(p, data, join(list(fields))),
        sum(fallbacks),
        notes + prepared.notes,
    )


def loadings(parameters: Parameters, channels: Channels) -> xr.Dataset:
    names = ("spike_weights", "field_weights")
    variables = {name: (DIMENSIONS[name], getattr(parameters, name).copy()) for name in names}
    return xr.Dataset(variables, coordinates(channels, {"regime", "unit", "feature"}))


def _expected_counts(p: Parameters, beliefs: Beliefs, counts: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """Near a switch or in a gap the state can stray from all that was fitted, and the exponential makes that
    ruinous. So neither a rate nor its uncertainty may reach beyond what the unit has been seen to do."""
    rates = np.zeros(counts.shape)
    for j, weights in enumerate(p.spike_weights):
        products = np.einsum("na,nb->abn", weights, weights)
        for start in range(0, len(counts), _BINS_AT_ONCE):
            bins = slice(start, start + _BINS_AT_ONCE)
            ceiling = np.minimum(np.log(np.fmax(counts[bins], peak)), MAX_LOG_RATE)
            log_rate = np.minimum(p.spike_bias[j] + beliefs.mean[bins, j] @ weights.T, ceiling)
            most_variance = np.minimum(((ceiling - log_rate) / _DEVIATIONS) ** 2, MAX_VARIANCE)
            variance = np.tensordot(beliefs.cov[bins, j], products).clip(0, most_variance)
            rates[bins] += beliefs.prob[bins, j, None] * np.exp(log_rate + variance / 2)
    return rates


def _drifted_rates(p: Parameters, seen: Observations, rates: np.ndarray) -> np.ndarray:
    """The filter predicts a lost unit to be silent, but here it keeps the rate that it would have."""
    if not p.spike_drift.any():
        return rates
    never_lost = replace(p, spike_silence=np.zeros(p.n_units), spike_awaited=np.zeros(p.n_units))
    log_gains = recalled_counts(never_lost, seen).log_gains
    return rates if log_gains is None else rates * np.exp(log_gains)


def _noiseless_fields(p: Parameters, data: Observations, means: np.ndarray) -> np.ndarray:
    """y[t] = ρ y[t − interval] + (1 − ρ)(b + Cx + drift): the field's own equation, without its noise."""
    from scipy.signal import lfilter  # slow to import

    means = predicted_fields(replace(p, field_to_db=np.zeros(p.n_features)), data, means, 1, _FOR_EVER)
    for f in np.flatnonzero(p.field_memory):
        kept, interval = p.field_memory[f], round(p.field_interval[f])
        for trial in data.split(means[:, f]):
            trial[interval:] *= 1 - kept
            trial[:] = lfilter([1], [1, *[0] * (interval - 1), -kept], trial)
    return from_db(means, p.field_to_db)
