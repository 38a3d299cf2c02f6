"""The data averaged over short windows, in which the slow shared signal stands out from the noise."""

from dataclasses import dataclass

import numpy as np

from smds.observations.checked import Observations

_WIDTHS = (1, 2, 5, 10)  # bins
_PROBE_BINS = 20_000  # enough to choose a width
_FEWEST_SPIKES = 5  # with fewer, each spike is an outlier that could claim a regime for itself
_CLEAR = 1.7  # times the largest strength that chance gives a factor
_CLIP = 8.0  # standard deviations


@dataclass(frozen=True)
class Windows:
    width: int
    values: np.ndarray  # (window, units then features), standardised, zero where missing
    to_weights: np.ndarray  # for each channel, from these values to log rates or features

    def n_factors(self) -> int:
        """How many stand clear of chance, which the negative strengths show; two at least."""
        strengths = np.linalg.eigvalsh(_signal_covariance(self.values, None))
        return min(max(int(np.sum(strengths > _CLEAR * max(-strengths[0], 0.02))), 2), len(strengths))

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


def window_sums(data: Observations, width: int) -> tuple[np.ndarray, np.ndarray]:
    """For each whole window and each unit, then feature: the sum of the values, and their number."""
    n_windows = data.n_bins // width
    counts = data.counts[: n_windows * width].reshape(n_windows, width, data.n_units)
    window, first_rows = np.unique(np.minimum(data.field_bins // width, n_windows - 1), return_index=True)
    observed = ~np.isnan(data.field_values)
    sums, n_observed = np.zeros((2, n_windows, data.n_units + data.n_features))
    if data.log_gains is not None:
        counts = counts * np.exp(-data.log_gains[: n_windows * width]).reshape(counts.shape)
    sums[:, : data.n_units] = counts.sum(axis=1, where=counts >= 0, dtype=float)
    n_observed[:, : data.n_units] = (counts >= 0).sum(axis=1)
    if len(window):
        sums[window, data.n_units :] = np.add.reduceat(np.where(observed, data.field_values, 0), first_rows)
        n_observed[window, data.n_units :] = np.add.reduceat(observed, first_rows, dtype=float)
    return sums, n_observed


def per_bin(by_window: np.ndarray, width: int, n_bins: int) -> np.ndarray:
    return by_window[np.minimum(np.arange(n_bins) // width, len(by_window) - 1)]


def block_means(by_bin: np.ndarray, width: int) -> np.ndarray:
    """The means of a (bin, column) array over each whole window."""
    return by_bin[: len(by_bin) // width * width].reshape(-1, width, by_bin.shape[1]).mean(axis=1)


def centred_means(sums: np.ndarray, n_observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From `window_sums`: each channel's overall mean, and each window's less that, or 0 where missing."""
    centre = sums.sum(axis=0) / np.maximum(n_observed.sum(axis=0), 1)
    return centre, (sums - centre * n_observed) / np.maximum(n_observed, 1)


def usual_samples(n_observed: np.ndarray) -> np.ndarray:
    """From `window_sums`: each channel's mean number of samples, in the windows that have any."""
    return n_observed.sum(axis=0) / np.maximum(np.count_nonzero(n_observed, axis=0), 1)


def running_mean(series: np.ndarray, span: int) -> np.ndarray:
    """Along the first axis, with triangular weights that reach about `span` either side."""
    index = np.arange(len(series))
    start, stop = np.maximum(index - span // 2, 0), np.minimum(index + span // 2 + 1, len(series))
    for _ in range(2):
        totals = np.concatenate([np.zeros_like(series[:1]), series.cumsum(axis=0)])
        series = (totals[stop] - totals[start]) / (stop - start)[:, None]
    return series


def evenly_spread(length: int, most: int, stretch: int) -> np.ndarray:
    """A mask that keeps about `most` of so many steps, in stretches from all over them."""
    return np.arange(length) // stretch % -(-length // most) == 0


def _windows(data: Observations, width: int) -> Windows:
    sums, n_observed = window_sums(data, width)
    centre, values = centred_means(sums, n_observed)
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
