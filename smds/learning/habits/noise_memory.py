"""How much of a feature's noise lasts to its next sample, as where power comes from overlapping windows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smds.inference.kernels.recall import blank_past, recall_fields
from smds.inference.preparation import field_gaps
from smds.observations.checked import Observations

_MOST_ROWS = 20_000
_FEWEST_SAMPLES = 100
_LEAST_MEMORY = 0.25  # less does no harm, and may be signal that no other feature shares
_MOST_MEMORY = 0.9  # what lasts longer is left to the state and the regimes


class NoiseMemory(NamedTuple):
    memory: np.ndarray
    interval: np.ndarray


def noise_memory(data: Observations) -> NoiseMemory:
    """For standardised fields. A feature's noise is taken as the part that no other feature explains."""
    found = NoiseMemory(memory=np.zeros(data.n_features), interval=np.ones(data.n_features))
    values = data.field_values[:_MOST_ROWS, : data.n_features - data.n_guides]
    filled, trial = np.nan_to_num(values), np.cumsum(np.isinf(field_gaps(data)))
    own_parts = filled @ np.linalg.inv(filled.T @ filled + np.eye(values.shape[1]))
    for f in range(values.shape[1]):
        rows = np.flatnonzero(~np.isnan(values[:, f]))
        gaps = np.where(np.diff(trial[rows]) > 0, np.inf, np.diff(data.field_bins[rows]))
        if np.isfinite(gaps).sum() < _FEWEST_SAMPLES:
            continue
        interval = np.median(gaps[np.isfinite(gaps)])
        in_a_row = np.flatnonzero(np.maximum(gaps[1:], gaps[:-1]) <= 1.5 * interval)
        if len(in_a_row) >= _FEWEST_SAMPLES:
            memory = _memory(*(own_parts[rows[in_a_row + k], f] for k in range(3)))
            if memory > max(_LEAST_MEMORY, 5 / np.sqrt(len(in_a_row))):
                found.memory[f], found.interval[f] = min(memory, _MOST_MEMORY), interval
    return found


def whitened(data: Observations, found: NoiseMemory) -> tuple[Observations, np.ndarray, np.ndarray]:
    """The fields without their memory, and standardised again.

    Also gives, for each feature, what it was divided by, and Σ log(d new value / d old one).
    """
    values, log_jacobians = data.field_values.copy(), np.zeros(data.field_values.shape)
    no_drift, past = np.zeros(data.n_features), blank_past(data.n_features)
    recall_fields(values, values[:0], log_jacobians, past, field_gaps(data), *found, no_drift, no_drift)
    scale = np.sqrt(np.nanmean(values**2, axis=0))
    return (
        replace(data, field_values=values / scale),
        scale,
        log_jacobians.sum(axis=0) - np.sum(~np.isnan(values), axis=0) * np.log(scale),
    )


def field_trust(whitened: np.ndarray, has_memory: np.ndarray) -> np.ndarray:
    """One over the number of values that repeat a feature's noise, once its memory is taken out.

    Nearby electrodes share their noise, and a window's overlap is not quite an autoregression. The state
    would follow whatever is repeated, at the spikes' expense.
    """
    trust, values = np.ones(len(has_memory)), whitened[:_MOST_ROWS, has_memory]
    filled = np.nan_to_num(values)
    filled /= np.linalg.norm(filled, axis=0)
    # The mean of correlated values is as noisy as that of 1 / Σ|r| times as many. Chance gives r² = 1 / n.
    across_features = np.sqrt(np.maximum((filled.T @ filled) ** 2 - 1 / len(filled), 0)).sum(axis=0)
    series = (column[observed] for column, observed in zip(filled.T, ~np.isnan(values.T), strict=True))
    lasting = np.clip([column[1:] @ column[:-1] for column in series], 0, _MOST_MEMORY)
    trust[has_memory] = (1 - lasting) / (1 + lasting) / np.maximum(across_features, 1)
    return trust


def _memory(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> float:
    """For an autoregression both estimates are ρ. Only the first would take a slow signal for memory."""
    one_step, two_steps = np.mean((second - first) ** 2), np.mean((third - first) ** 2)
    return (
        min(1 - one_step / (2 * first.var()), two_steps / one_step - 1) if one_step and first.var() else 0.0
    )
