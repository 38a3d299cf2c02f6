"""How much of a feature's noise lasts to its next sample, as where power comes from overlapping windows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smds.inference.kernels.recall import FieldTerms
from smds.inference.preparation import field_gaps, recalled_fields
from smds.observations.checked import Observations
from smds.observations.rows import Rows, mapped, row_slices, summed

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
    own_parts, observed = _first_rows(data.field_values, np.arange(data.n_features - data.n_guides))
    trial = np.cumsum(np.isinf(field_gaps(data)))
    precision = np.linalg.inv(own_parts.T @ own_parts + np.eye(own_parts.shape[1]))
    for block in row_slices(own_parts):
        own_parts[block] = own_parts[block] @ precision
    for f in range(own_parts.shape[1]):
        rows, series = np.flatnonzero(observed[:, f]), own_parts[:, f].copy()
        gaps = np.where(np.diff(trial[rows]) > 0, np.inf, np.diff(data.field_bins[rows]))
        if np.isfinite(gaps).sum() < _FEWEST_SAMPLES:
            continue
        interval = np.median(gaps[np.isfinite(gaps)])
        in_a_row = np.flatnonzero(np.maximum(gaps[1:], gaps[:-1]) <= 1.5 * interval)
        if len(in_a_row) >= _FEWEST_SAMPLES:
            memory = _memory(*(series[rows[in_a_row + k]] for k in range(3)))
            if memory > max(_LEAST_MEMORY, 5 / np.sqrt(len(in_a_row))):
                found.memory[f], found.interval[f] = min(memory, _MOST_MEMORY), interval
    return found


def whitened(data: Observations, found: NoiseMemory) -> tuple[Observations, np.ndarray, np.ndarray]:
    """The fields without their memory, and standardised again.

    Also gives, for each feature, what it was divided by, and Σ log(d new value / d old one).
    """
    terms = FieldTerms(*found, drift=np.zeros(data.n_features), baseline=np.zeros(data.n_features))
    values = recalled_fields(data, terms)
    n_samples = summed(data.field_values, lambda block: ~np.isnan(block))
    scale = np.sqrt(summed(values, lambda block: np.fmax(block**2, 0.0)) / n_samples)
    log_jacobians = summed(recalled_fields(data, terms, as_log_jacobians=True), np.asarray)
    standardised = mapped(values, lambda block, columns: block / scale[columns])
    return replace(data, field_values=standardised), scale, log_jacobians - n_samples * np.log(scale)


def field_trust(whitened: Rows, has_memory: np.ndarray) -> np.ndarray:
    """One over the number of values that repeat a feature's noise, once its memory is taken out.

    Nearby electrodes share their noise, and a window's overlap is not quite an autoregression. The state
    would follow whatever is repeated, at the spikes' expense.
    """
    trust, (filled, is_observed) = np.ones(len(has_memory)), _first_rows(whitened, np.flatnonzero(has_memory))
    filled /= np.sqrt(np.einsum("tf,tf->f", filled, filled))
    # The mean of correlated values is as noisy as that of 1 / Σ|r| times as many. Chance gives r² = 1 / n.
    across_features = np.sqrt(np.maximum((filled.T @ filled) ** 2 - 1 / len(filled), 0)).sum(axis=0)
    series = (column[observed] for column, observed in zip(filled.T, is_observed.T, strict=True))
    lasting = np.clip([column[1:] @ column[:-1] for column in series], 0, _MOST_MEMORY)
    trust[has_memory] = (1 - lasting) / (1 + lasting) / np.maximum(across_features, 1)
    return trust


def _first_rows(values: Rows, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A copy with 0 where missing, and where it is not."""
    filled = values[:_MOST_ROWS, columns]
    is_missing = np.isnan(filled)
    filled[is_missing] = 0.0
    return filled, ~is_missing


def _memory(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> float:
    """For an autoregression both estimates are ρ. Only the first would take a slow signal for memory."""
    one_step, two_steps = np.mean((second - first) ** 2), np.mean((third - first) ** 2)
    return (
        min(1 - one_step / (2 * first.var()), two_steps / one_step - 1) if one_step and first.var() else 0.0
    )
