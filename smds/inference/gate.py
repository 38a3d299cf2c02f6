"""Which values are so far outside a model's range that the filter takes them for missing.

The limits follow from the parameters alone, so the gate is causal and cannot lock a lost filter out.
"""

import numpy as np

from smds.inference.kernels.recall import MOST_GAIN
from smds.inference.primitives.compiler import kernel
from smds.observations.rows import ALL, Columns
from smds.parameters import Parameters

MAX_COUNT = 100_000
_FIELD_DEVIATIONS = 30.0
_LOG_RATE_DEVIATIONS = 4.0
INPUT_LEEWAY = 10.0  # times an input's usual size


class Gate:
    def __init__(self, parameters: Parameters, long_run: np.ndarray) -> None:
        """`long_run` is the parameters' `long_run_moments`."""
        p, moments = parameters, long_run.mean(axis=0)
        noise = np.diagonal(p.field_cov, axis1=1, axis2=2)
        reach = _FIELD_DEVIATIONS * np.sqrt(noise + _variances(p.field_weights, moments))
        reach = reach + np.abs(p.field_input_weights) @ (INPUT_LEEWAY * p.input_scale)
        self.lowest, self.highest = (p.field_bias - reach).min(axis=0), (p.field_bias + reach).max(axis=0)
        peak = p.spike_bias + _LOG_RATE_DEVIATIONS * np.sqrt(_variances(p.spike_weights, moments))
        peak = peak + np.abs(p.spike_input_weights) @ p.input_scale
        peak = (
            peak + np.log(MOST_GAIN) * (p.spike_drift > 0) + 0.5 * np.log(np.maximum(p.spike_dispersion, 1))
        )
        self.most_spikes = np.minimum(30 + 10 * np.exp(np.minimum(peak.max(axis=0), 20)), MAX_COUNT)

    def wild_fields(self, values: np.ndarray, columns: Columns = ALL) -> np.ndarray:
        return (values < self.lowest[columns]) | (values > self.highest[columns])

    def admitted_fields(self, values: np.ndarray, columns: Columns) -> np.ndarray:
        return np.where(self.wild_fields(values, columns), np.nan, values)

    def admitted_counts(self, counts: np.ndarray, columns: Columns) -> np.ndarray:
        return np.where(counts > self.most_spikes[columns], np.nan, counts)


def _variances(weights: np.ndarray, moments: np.ndarray) -> np.ndarray:
    return np.abs(np.sum(weights @ moments * weights, axis=-1))


@kernel
def admit_counts(out: np.ndarray, was_wild: np.ndarray, counts: np.ndarray, most: np.ndarray) -> bool:
    """The gate for one live bin, which also stops what is no count. Returns whether a unit is newly wild."""
    is_news = False
    for c, count in enumerate(counts):
        wild = count < 0 or count > most[c] or count > np.floor(count)
        out[c] = np.nan if wild else count
        is_news |= wild and not was_wild[c]
        was_wild[c] |= wild
    return is_news


@kernel
def admit_fields(
    out: np.ndarray,
    was_wild: np.ndarray,
    values: np.ndarray,
    lowest: np.ndarray,
    highest: np.ndarray,
) -> tuple[int, bool]:
    """The gate for one live bin. Returns how many features passed, and whether one is newly wild."""
    n_observed, is_news = 0, False
    for f, value in enumerate(values):
        observed = lowest[f] <= value <= highest[f]
        out[f] = value if observed else np.nan
        wild = not observed and not np.isnan(value)
        n_observed += observed
        is_news |= wild and not was_wild[f]
        was_wild[f] |= wild
    return n_observed, is_news
