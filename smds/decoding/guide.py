"""Behaviour as extra Gaussian features, for learning only. It draws the states toward what predicts it."""

from dataclasses import replace

import numpy as np

from smds.observations.checked import Observations
from smds.parameters import ALL_DIMENSIONS, Parameters

LEADS = (0, 10, 20)  # bins: neural activity runs ahead of behaviour
_EVERY = 5  # bins; behaviour is smooth, and every sample of it would drown the neural data


def with_guide(data: Observations, behavior: np.ndarray) -> Observations:
    phase = data.field_bins[0] % _EVERY if len(data.field_bins) else 0
    guide_bins = np.arange(phase, data.n_bins, _EVERY)
    trial_ends = np.repeat(np.cumsum(data.lengths), data.lengths)[guide_bins]
    guide = np.full((len(guide_bins), len(LEADS), behavior.shape[1]), np.nan)
    for column, lead in enumerate(LEADS):
        # The first sample in each stretch, as behaviour may be sampled on other bins.
        for delay in reversed(range(_EVERY)):
            inside = guide_bins + lead + delay < trial_ends
            values = behavior[guide_bins[inside] + lead + delay]
            guide[inside, column] = np.where(np.isnan(values), guide[inside, column], values)

    bins, n_guides = np.union1d(data.field_bins, guide_bins), len(LEADS) * behavior.shape[1]
    values = np.full((len(bins), data.n_features + n_guides), np.nan)
    values[np.searchsorted(bins, data.field_bins), : data.n_features] = data.field_values
    values[np.searchsorted(bins, guide_bins), data.n_features :] = guide.reshape(-1, n_guides)
    return replace(data.with_fields(bins, values), n_guides=n_guides)


def without_guide(parameters: Parameters, n_features: int) -> Parameters:
    p, kept = parameters, slice(n_features)
    return Parameters(
        **{
            name: getattr(p, name)[
                tuple(kept if axis.startswith("feature") else slice(None) for axis in axes)
            ]
            for name, axes in ALL_DIMENSIONS.items()
        }
    )
