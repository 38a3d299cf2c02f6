"""The paper's start: A = 0.9 I, a staying probability of 0.995, and the rest at random."""

import numpy as np

from smds.learning.chains import sticky_transition
from smds.learning.fit_settings import FitSettings
from smds.observations.checked import Observations
from smds.observations.rows import Rows, row_slices, summed
from smds.parameters import Parameters

_DECAY, _STAY = 0.9, 0.995
_STATE_NOISE = (0.01, 0.04)
_WEIGHT_SCALE = 0.1


def random_start(data: Observations, settings: FitSettings, seed: list[int]) -> Parameters:
    """For standardised data. Each part has its own stream, so methods that share a part start it alike."""
    m, d, n_features = settings.n_regimes, settings.n_latents, data.n_features

    def weights(part: int, values: Rows) -> np.ndarray:
        regimes = [0 if settings.share_observations else j for j in range(m)]
        draws = [
            np.random.default_rng([*seed, part, j]).standard_normal((values.shape[1], d)) for j in regimes
        ]
        return _WEIGHT_SCALE * np.stack(draws)[:, _ranks(values)]

    noise = [np.diag(np.random.default_rng([*seed, 0, j]).uniform(*_STATE_NOISE, d)) for j in range(m)]
    return Parameters(
        dynamics=np.tile(_DECAY * np.eye(d), (m, 1, 1)),
        dynamics_cov=np.stack(noise),
        spike_bias=np.tile(np.log(mean_counts(data)), (m, 1)),
        spike_weights=weights(1, data.counts),
        field_bias=np.zeros((m, n_features)),
        field_weights=weights(2, data.field_values),
        field_cov=np.tile(np.eye(n_features), (m, 1, 1)),
        transition=sticky_transition(m, _STAY),
        initial_probs=np.full(m, 1 / m),
        initial_mean=np.zeros(d),
        initial_cov=np.eye(d),
        input_scale=data.input_sizes,
    )


def mean_counts(data: Observations) -> np.ndarray:
    """A part of the data may lack a unit's spikes, or the unit altogether."""
    n_spikes = summed(data.counts, lambda block: np.fmax(block, 0))
    return np.maximum(n_spikes, 0.5) / np.maximum(summed(data.counts, np.isfinite), 1)


def _ranks(values: Rows) -> np.ndarray:
    """An order of the channels that follows from their content, so that shuffling them changes nothing."""
    probe = np.sin(np.arange(1.0, len(values) + 1))[:, None]
    sums = np.sum([np.nansum(probe[rows] * values[rows], axis=0) for rows in row_slices(values)], axis=0)
    return np.argsort(np.argsort(sums, kind="stable"))
