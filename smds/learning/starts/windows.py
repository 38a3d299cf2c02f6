"""The data averaged over short windows, in which the slow shared signal stands out from the noise."""

from dataclasses import dataclass

import numpy as np

from smds.observations.checked import Observations

_WIDTHS = (1, 2, 5, 10)  # bins
_PROBE_BINS = 20_000  # enough to choose a width
_FEWEST_SPIKES = 5  # with fewer, each spike is an outlier that could claim a regime for itself
_CLIP = 8.0  # standard deviations


@dataclass(frozen=True)
class Windows:
    width: int
    values: np.ndarray  # (window, units then features), standardised, zero where missing
    to_weights: np.ndarray  # for each channel, from these values to log rates or features

    def per_bin(self, values: np.ndarray, n_bins: int) -> np.ndarray:
        return values[np.minimum(np.arange(n_bins) // self.width, len(values) - 1)]

    def loadings(self, d: int, weights: np.ndarray | None = None) -> np.ndarray:
        """(channel, d): the leading factors of what persists, among the windows with these weights."""
        strengths, directions = np.linalg.eigh(_signal_covariance(self.values, weights))
        n_found = min(d, len(strengths))
        loadings = directions[:, ::-1][:, :n_found] * np.sqrt(np.maximum(strengths[::-1][:n_found], 0.02))
        # An eigenvector's sign is arbitrary, and would otherwise depend on the order of the channels.
        probe = np.sin(np.arange(1.0, len(self.values) + 1)) @ self.values
        loadings *= np.where(probe @ loadings < 0, -1.0, 1.0)
        return np.pad(loadings, ((0, 0), (0, d - n_found)))


def best_windows(data: Observations) -> Windows:
    """Those of the width at which one window says most about the next."""
    probe = data.stretches([(0, min(data.n_bins, _PROBE_BINS))])

    def persistence(width: int) -> float:
        values = _windows(probe, width).values
        lagged, energy = values[1:].T @ values[:-1] / len(values), np.sum(values**2, axis=1)
        by_chance = energy[1:] @ energy[:-1] / len(values) ** 2
        return np.sum(lagged**2) - by_chance

    widths = [width for width in _WIDTHS if data.n_bins >= 20 * width]
    return _windows(data, max(widths, key=persistence, default=1))


def _windows(data: Observations, width: int) -> Windows:
    n_windows = data.n_bins // width
    counts = data.counts[: n_windows * width].reshape(n_windows, width, data.n_units)
    window, first_rows = np.unique(np.minimum(data.field_bins // width, n_windows - 1), return_index=True)
    observed = ~np.isnan(data.field_values)
    sums, n_observed = np.zeros((2, n_windows, data.n_units + data.n_features))
    sums[:, : data.n_units] = counts.sum(axis=1, where=counts >= 0, dtype=float)
    n_observed[:, : data.n_units] = (counts >= 0).sum(axis=1)
    if len(window):
        sums[window, data.n_units :] = np.add.reduceat(np.where(observed, data.field_values, 0), first_rows)
        n_observed[window, data.n_units :] = np.add.reduceat(observed, first_rows, dtype=float)

    centre = sums.sum(axis=0) / np.maximum(n_observed.sum(axis=0), 1)
    values = (sums - centre * n_observed) / np.maximum(n_observed, 1)
    values[:, np.flatnonzero(sums[:, : data.n_units].sum(axis=0) < _FEWEST_SPIKES)] = 0.0
    scale = np.sqrt(np.sum(values**2, axis=0) / np.maximum(np.count_nonzero(n_observed, axis=0), 1)) + 1e-9
    # A small change of a log rate is the relative change of the rate. The cap is for units that rarely fire.
    to_log_rate = np.minimum(scale[: data.n_units] / np.maximum(centre[: data.n_units], 1e-9), 1.5)
    return Windows(width, (values / scale).clip(-_CLIP, _CLIP), np.append(to_log_rate, scale[data.n_units :]))


def _signal_covariance(values: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """Covariances within and between adjacent windows, without each channel's own noise."""
    weights = np.ones(len(values)) if weights is None else weights + 1e-3
    centred = (values - np.average(values, axis=0, weights=weights)) * np.sqrt(weights / weights.sum())[
        :, None
    ]
    within, between = centred.T @ centred, centred[1:].T @ centred[:-1]
    np.fill_diagonal(within, np.abs(np.diag(between)))
    return (within + between + between.T) / 3
