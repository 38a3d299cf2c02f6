"""How fast the behaviour changes, and how far the neural data run ahead of it. All is in bins."""

from typing import NamedTuple

import numpy as np
from scipy.signal import correlate

from smds.decoding.columns import probed_rows, standardised
from smds.observations.checked import Observations

_PROBE_BINS = 50_000
_LEAST_REACH, _N_LEADS = 32, 33  # of the search for the lead
_NEARLY_BEST = 0.95
_CLIP = 5.0  # standard deviations, as artefacts are still in the data


class TimeScale(NamedTuple):
    half_lives: np.ndarray  # of the columns that vary
    lead: int

    @property
    def half_life(self) -> float:
        return float(np.exp(np.mean(np.log(self.half_lives))))


def find_time_scale(data: Observations, behavior: np.ndarray) -> TimeScale:
    scaled = standardised(behavior)
    half_lives = [half_life(column) for column in scaled.T if np.nan_to_num(column).any()]
    time_scale = TimeScale(np.array(half_lives or [1]), 0)
    reach = min(max(time_scale.half_life, _LEAST_REACH), max(data.lengths) / 4)
    return time_scale._replace(lead=_lead(data, np.nan_to_num(scaled), reach))


def half_life(series: np.ndarray) -> int:
    """The lag at which a centred series' autocovariance has halved.

    It is counted from the first lag, not from 0, so that the noise of the measurement does not shorten it.
    """
    sums, n_pairs = (
        correlate(x, x, method="fft")[len(x) :] for x in (np.nan_to_num(series), 1.0 * ~np.isnan(series))
    )
    lags = np.flatnonzero(n_pairs > 0.1 * n_pairs.max())
    covariance = sums[lags] / n_pairs[lags]
    return int(lags[np.argmax(covariance <= max(covariance[0], 0) / 2)]) + 1


def _lead(data: Observations, behavior: np.ndarray, reach: float) -> int:
    """The least at which the channels correlate with later behaviour nearly as well as at any."""
    leads = np.unique(np.linspace(0, reach, _N_LEADS).astype(int))
    padded, energy = np.pad(behavior, ((0, leads[-1]), (0, 0))), np.zeros(len(leads))
    for bins, values in ((np.arange(data.n_bins), data.counts), (data.field_bins, data.field_values)):
        rows = probed_rows(values, _PROBE_BINS)
        with np.errstate(invalid="ignore"):
            scaled = np.nan_to_num(standardised(values[rows])).clip(-_CLIP, _CLIP)
        products = np.array([scaled.T @ padded[bins[rows] + lead] for lead in leads]) / max(len(rows), 1)
        energy += np.sum(products**2, axis=(1, 2))
    return int(leads[np.argmax(energy >= _NEARLY_BEST * np.max(energy))])
