"""Parameters to start from: each guessed regime's own factors, in coordinates near the common ones."""

from dataclasses import replace

import numpy as np

from smds.learning.chains import sticky_transition
from smds.learning.coordinates import nearest_rotation
from smds.learning.fit_settings import FitSettings
from smds.learning.m_step.priors import USUAL_DWELL
from smds.learning.starts.guesses import Guess
from smds.learning.starts.random_start import random_start
from smds.learning.starts.windows import Windows, evenly_spread
from smds.observations.checked import Observations
from smds.parameters import MOST_DISPERSION, Parameters

_PROBE_BINS = 50_000
_POISSON_SPIKES = 20.0  # made up, so that a unit with few of its own starts near Poisson


def factor_start(
    data: Observations, windows: Windows, guess: Guess | None, settings: FitSettings, seed: list[int]
) -> Parameters:
    m, d = settings.n_regimes, settings.n_latents
    drawn, common = random_start(data, settings, seed), windows.loadings(d)
    loadings, spike_bias, field_bias = np.tile(common, (m, 1, 1)), drawn.spike_bias, drawn.field_bias
    if guess and not settings.share_observations:
        shares = windows.sample.means_of(guess.prob)
        if not guess.is_held:
            own = np.stack([windows.loadings(d, weights) for weights in shares.T])
            loadings = own @ nearest_rotation(own.mT @ common + 1e-6 * np.eye(d))
        else:
            within = windows.values - shares @ np.linalg.lstsq(shares, windows.values)[0]
            loadings[:] = replace(windows, values=within).loadings(d)
            sums, n_observed = (shares.T @ part for part in (windows.sample.sums, windows.sample.n_observed))
            # One made-up spike, or sample, at the overall mean keeps every level finite.
            n = data.n_units
            spike_bias = np.log((sums[:, :n] + 1) / (n_observed[:, :n] + np.exp(-spike_bias)))
            field_bias = sums[:, n:] / (n_observed[:, n:] + 1)
    # Some noise gives latents beyond the channels' number a part, and lets restarts differ.
    noise = np.concatenate([drawn.spike_weights, drawn.field_weights], axis=1)
    weights = (loadings + (0.5 if seed[-1] else 0.02) * noise) * windows.to_weights[:, None]
    spike_weights, field_weights = np.split(weights, [data.n_units], axis=1)
    decay = 1 - 0.2 / windows.width
    unexplained = np.maximum(1 - np.sum(field_weights**2, axis=-1), 0.1)
    return replace(
        drawn,
        dynamics=np.tile(decay * np.eye(d), (m, 1, 1)),
        dynamics_cov=np.tile((1 - decay**2) * np.eye(d), (m, 1, 1)),
        spike_bias=spike_bias - 0.5 * np.sum(spike_weights**2, axis=-1),
        spike_weights=spike_weights,
        field_bias=field_bias,
        field_weights=field_weights,
        field_cov=unexplained[..., None] * np.eye(data.n_features),
        spike_dispersion=np.tile(
            _dispersion(data) if settings.uses("dispersion") else np.ones(data.n_units), (m, 1)
        ),
        transition=sticky_transition(m, 1 - 1 / (settings.dwell_bins or USUAL_DWELL)),
    )


def _dispersion(data: Observations) -> np.ndarray:
    """From the differences of neighbouring bins. From 1, the state would take up the bursts."""
    counts = data.counts[np.flatnonzero(evenly_spread(data.n_bins, _PROBE_BINS, 1000))]
    squares, totals = np.diff(counts, axis=0) ** 2, counts[1:] + counts[:-1]
    squared, total = (np.nansum(part, axis=0, dtype=float) + _POISSON_SPIKES for part in (squares, totals))
    return np.clip(squared / total, 1, MOST_DISPERSION)
