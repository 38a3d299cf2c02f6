"""Draws from a fitted one-regime model that can stand in for the data."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from smds.analysis.sampling import sample_channels, sample_states
from smds.inference.engine import Engine
from smds.observations.checked import Observations
from smds.parameters import Parameters

_FEWEST_DECAYS = 4  # of the slowest mode, within the data's length


def surrogates(engine: Engine, data: Observations, rng: np.random.Generator) -> Iterator[Observations]:
    """Each has the trials and the missing entries of `data`.

    A fit can use a slow latent as a constant. Drawn freely, that one would wander, and the rates with it by
    orders of magnitude. So the drawn latents get the mean and covariance that they have in the data.
    """
    p, mean, cov = _damped(engine.parameters, data.n_bins), *_latent_moments(engine, data)
    starts = np.cumsum([0, *data.lengths[:-1]])
    field_bins = np.split(data.field_bins, np.searchsorted(data.field_bins, starts[1:]))
    inputs = data.split(data.inputs_in(slice(None)))
    while True:
        latent = np.concatenate([sample_states(p, len(own), rng, own)[1] for own in inputs])
        latent -= latent.mean(axis=0)
        latent = mean + latent @ _power(latent.T @ latent / len(latent), -0.5) @ _power(cov, 0.5)
        counts, values = [], []
        for start, own, bins, pushes in zip(starts, data.split(latent), field_bins, inputs, strict=True):
            trial = sample_channels(p, np.zeros(len(own), int), own, bins - start, rng, pushes)
            counts.append(trial["spikes"].values.astype(np.float32))
            values.append(trial["fields"].values[bins - start])
        yield replace(
            data,
            counts=np.where(np.isnan(data.counts[:]), np.nan, np.concatenate(counts)),
            field_values=np.where(np.isnan(data.field_values[:]), np.nan, np.concatenate(values)),
        )


def _latent_moments(engine: Engine, data: Observations) -> tuple[np.ndarray, np.ndarray]:
    """The state's mean and covariance over the observed bins."""
    states, seen = engine.run(data, smooth=True, covariances=True).arrays, data.observed
    latent = states["latent"][seen]
    return latent.mean(axis=0), np.cov(latent.T, bias=True) + states["latent_cov"][seen].mean(axis=0)


def _power(cov: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(cov)
    return vectors * np.maximum(values, 1e-12 * values.max()) ** exponent @ vectors.T


def _damped(p: Parameters, n_bins: int) -> Parameters:
    """With modes that grow, or outlast the data, made to decay."""
    (values, vectors), most = np.linalg.eig(p.dynamics[0]), 1 - _FEWEST_DECAYS / n_bins
    if np.abs(values).max() <= most:
        return p
    damped = values * most / np.maximum(np.abs(values), most)
    return replace(p, dynamics=(vectors * damped @ np.linalg.inv(vectors)).real[None])
