"""Draws from a fitted one-regime model that can stand in for the data."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, starmap

import numpy as np

from smds.analysis.sampling import sample, sample_channels, sample_states
from smds.inference.engine import Engine
from smds.inference.preparation import all_in_db
from smds.learning.starts.regime_marks import regime_marks
from smds.learning.starts.windows import evenly_spread
from smds.observations.checked import Observations, read_observations
from smds.parameters import Parameters

_FEWEST_DECAYS = 4  # of the slowest mode, within the data's length
_MARKED_BINS = 10_000
_BINS_AT_ONCE, _MOST_BINS = 10_000, 100_000  # that are drawn, and whose covariances are kept


def surrogates(engine: Engine, data: Observations, rng: np.random.Generator) -> Iterator[Observations]:
    """Each has the trials and the missing entries of `data`.

    A fit can use a slow latent as a constant. Drawn freely, that one would wander, and the rates with it by
    orders of magnitude. So the drawn latents get the mean and covariance that they have in the data.
    """
    p, mean, cov = _damped(engine.parameters, data.n_bins), *_latent_moments(engine, data)
    inputs = data.inputs_in(slice(None))
    cuts = np.union1d(np.arange(0, data.n_bins, _BINS_AT_ONCE), np.flatnonzero(data.is_first))
    while True:
        latent = np.concatenate([sample_states(p, len(own), rng, own)[1] for own in data.split(inputs)])
        latent -= latent.mean(axis=0)
        latent = mean + latent @ _power(latent.T @ latent / len(latent), -0.5) @ _power(cov, 0.5)
        counts, values = np.empty(data.counts.shape, np.float32), np.empty(data.field_values.shape)
        for bins in starmap(slice, pairwise([*cuts, data.n_bins])):
            rows, regime = data.rows_in(bins), np.zeros(bins.stop - bins.start, int)
            sampled = data.field_bins[rows] - bins.start
            drawn = sample_channels(p, regime, latent[bins], sampled, rng, inputs[bins])
            counts[bins] = np.where(np.isnan(data.counts[bins]), np.nan, drawn["spikes"].values)
            values[rows] = np.where(
                np.isnan(data.field_values[rows]), np.nan, drawn["fields"].values[sampled]
            )
        yield replace(data, counts=counts, field_values=values)


def drawn_marks(p: Parameters) -> np.ndarray:
    """`regime_marks` for a model that has seen no data; none if its draws overflow."""
    try:
        drawn = sample(p, _MARKED_BINS, max(round(p.field_interval.max(initial=1)), 1), 0)
    except ValueError:
        return np.zeros(0)
    data = read_observations(drawn, None, None)
    return regime_marks(
        replace(data, field_values=all_in_db(data.field_values, p.field_to_db)),
        drawn["regime"].values,
        p.n_regimes,
    )


def _latent_moments(engine: Engine, data: Observations) -> tuple[np.ndarray, np.ndarray]:
    """The state's mean and covariance over the observed bins, or over stretches of them."""
    part = data.only(evenly_spread(data.n_bins, _MOST_BINS, _BINS_AT_ONCE))
    part = part if part.observed.any() else data
    states, seen = engine.run(part, smooth=True, covariances=True).arrays, part.observed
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
