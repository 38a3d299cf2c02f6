"""Behaviour as extra Gaussian features, for learning only. It draws the states toward what predicts it."""

from dataclasses import replace

import numpy as np

from smds.decoding.time_scale import TimeScale
from smds.learning.channel_sets import arrays_of, selected
from smds.observations.checked import Observations
from smds.observations.rows import ALL, Columns, derived
from smds.parameters import Parameters

_SAMPLES = 16  # in a half-life; behaviour is smooth, and every sample of it would drown the neural data


def with_guide(data: Observations, behavior: np.ndarray, time_scale: TimeScale) -> Observations:
    # On the fields' own bins, the guide costs no further rows.
    gap = int(np.median(np.diff(data.field_bins))) if len(data.field_bins) > 1 else 1
    step, phase = (gap, data.field_bins[0]) if 1 < gap <= time_scale.half_life else (1, 0)
    every = step * max(round(time_scale.half_life / _SAMPLES / step), 1)
    guide_bins = np.arange(phase % every, data.n_bins, every)
    trial_ends = np.repeat(np.cumsum(data.lengths), data.lengths)[guide_bins]
    guide = np.full((len(guide_bins), behavior.shape[1]), np.nan)
    # The first sample in each stretch, as behaviour may be sampled on other bins.
    for ahead in reversed(range(time_scale.lead, time_scale.lead + every)):
        inside = guide_bins + ahead < trial_ends
        values = behavior[guide_bins[inside] + ahead]
        guide[inside] = np.where(np.isnan(values), guide[inside], values)

    bins = np.union1d(data.field_bins, guide_bins)
    n, places = data.n_features, np.searchsorted(bins, data.field_bins)
    guide_rows = np.full((len(bins), behavior.shape[1]), np.nan)
    guide_rows[np.searchsorted(bins, guide_bins)] = guide

    def compute(rows: slice, columns: Columns) -> np.ndarray:
        chosen, own = (
            np.arange(n + behavior.shape[1])[columns],
            slice(*np.searchsorted(places, (rows.start, rows.stop))),
        )
        neural = chosen[chosen < n]
        block = np.full((rows.stop - rows.start, len(chosen)), np.nan)
        block[places[own] - rows.start, : len(neural)] = data.field_values[
            own, ALL if len(neural) == n else neural
        ]
        block[:, len(neural) :] = guide_rows[rows, chosen[len(neural) :] - n]
        return block

    values = derived((len(bins), n + behavior.shape[1]), float, compute)
    return replace(data.with_fields(bins, values), n_guides=behavior.shape[1])


def without_guide(parameters: Parameters, n_features: int) -> Parameters:
    return Parameters(**selected(arrays_of(parameters), {"feature": np.arange(n_features)}))
