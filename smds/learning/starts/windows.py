"""The data averaged over short windows, in which the slow shared signal stands out from the noise."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smds.inference.primitives.compiler import kernel, plain_loop
from smds.observations.checked import Observations
from smds.observations.rows import LazyRows, Rows, row_slices, with_rows

_WIDTHS = (1, 2, 5, 10)  # bins
_PROBE_BINS = 20_000  # enough to choose a width
_FEWEST_SPIKES = 5  # with fewer, each spike is an outlier that could claim a regime for itself
_CLEAR = 1.7  # times the largest strength that chance gives a factor
_CLIP = 8.0  # standard deviations
MOST_ENTRIES = 2**23  # of a (window, channel) array
_STRETCH = 100  # windows


class Sample(NamedTuple):
    """The `window_sums` of all windows, or of stretches of them if all would take too much memory."""

    width: int
    chosen: np.ndarray  # a mask of the windows
    sums: np.ndarray
    n_observed: np.ndarray

    @classmethod
    def of(cls, data: Observations, width: int, stretch: int = _STRETCH) -> "Sample":
        chosen = evenly_spread(data.n_bins // width, _most_windows(data), stretch)
        return cls(width, chosen, *window_sums(data, width, chosen))

    def means_of(self, by_bin: np.ndarray) -> np.ndarray:
        return block_means(by_bin, self.width)[self.chosen]

    def for_all(
        self, data: Observations, function: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """A row for every window of the data, from a function of some windows' sums."""
        if self.chosen.all():
            return function(self.sums, self.n_observed)
        turn = np.arange(len(self.chosen)) // (_most_windows(data) // 4 + 1)
        return np.concatenate(
            [function(*window_sums(data, self.width, turn == k)) for k in range(turn[-1] + 1)]
        )


@dataclass(frozen=True)
class Windows:
    sample: Sample
    values: np.ndarray  # (window, units then features), standardised, zero where missing
    standardise: Callable[[np.ndarray, np.ndarray], np.ndarray]  # from `window_sums` to such values
    to_weights: np.ndarray  # for each channel, from these values to log rates or features

    @property
    def width(self) -> int:
        return self.sample.width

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
    probe = data.stretches([(0, min(data.n_bins, _PROBE_BINS, _most_windows(data)))])

    def persistence(width: int) -> float:
        values = _windows(probe, width).values
        lagged, energy = values[1:].T @ values[:-1] / len(values), np.sum(values**2, axis=1)
        by_chance = energy[1:] @ energy[:-1] / len(values) ** 2
        return np.sum(lagged**2) - by_chance

    widths = [width for width in _WIDTHS if data.n_bins >= 20 * width]
    return _windows(data, max(widths, key=persistence, default=1))


def window_sums(
    data: Observations, width: int, chosen: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """For each whole window, or each in this mask, and each unit, then feature: the sum of the values, and
    their number."""
    chosen = np.ones(data.n_bins // width, bool) if chosen is None else chosen
    sums, n_observed = np.zeros((2, chosen.sum(), data.n_units + data.n_features))
    slots = np.where(chosen, np.cumsum(chosen) - 1, -1)
    for values, slot, first_column in (
        (_without_drift(data), slots.repeat(width), 0),
        (data.field_values, slots[np.minimum(data.field_bins // width, len(slots) - 1)], data.n_units),
    ):
        rows = np.flatnonzero(slot >= 0)
        wanted = with_rows(values, rows, lazy=True)
        for block in row_slices(wanted):
            _add_to_windows(sums, n_observed, wanted[block], slot[rows[block]], first_column)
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
    index, reach = np.arange(len(series)), min(span // 2, len(series))
    n_terms = (np.minimum(index + reach + 1, len(series)) - np.maximum(index - reach, 0))[:, None]
    for _ in range(2):
        totals = np.zeros((len(series) + 2 * reach + 1, series.shape[1]))
        series.cumsum(axis=0, dtype=float, out=totals[reach + 1 : len(totals) - reach])
        totals[len(totals) - reach :] = totals[-reach - 1]
        series = totals[2 * reach + 1 :] - totals[: len(series)]
        series /= n_terms
    return series


def evenly_spread(length: int, most: int, stretch: int) -> np.ndarray:
    """A mask that keeps about `most` of so many steps, in stretches from all over them."""
    return np.arange(length) // stretch % -(-length // most) == 0


def _most_windows(data: Observations) -> int:
    return MOST_ENTRIES // (data.n_units + data.n_features) + 1


def _without_drift(data: Observations) -> Rows:
    counts, log_gains = data.counts, data.log_gains
    if log_gains is None:
        return counts
    return LazyRows(counts.shape, counts.dtype, lambda *block: counts[block] * np.exp(-log_gains[block]))


@plain_loop
def _add_observed(sums: np.ndarray, n_observed: np.ndarray, values: np.ndarray) -> None:
    for c in range(len(values)):
        is_observed = values[c] == values[c]
        sums[c] += values[c] if is_observed else 0.0
        n_observed[c] += is_observed


@kernel
def _add_to_windows(
    sums: np.ndarray, n_observed: np.ndarray, values: np.ndarray, slots: np.ndarray, first: int
) -> None:
    for row in range(len(values)):
        _add_observed(sums[slots[row], first:], n_observed[slots[row], first:], values[row])


def _windows(data: Observations, width: int) -> Windows:
    sample, n = Sample.of(data, width), data.n_units
    centre, values = centred_means(sample.sums, sample.n_observed)
    rare = np.flatnonzero(sample.sums[:, :n].sum(axis=0) < _FEWEST_SPIKES)
    values[:, rare] = 0.0
    scale = (
        np.sqrt(np.sum(values**2, axis=0) / np.maximum(np.count_nonzero(sample.n_observed, axis=0), 1)) + 1e-9
    )

    def standardise(sums: np.ndarray, n_observed: np.ndarray) -> np.ndarray:
        values = (sums - centre * n_observed) / np.maximum(n_observed, 1) / scale
        values[:, rare] = 0.0
        return values.clip(-_CLIP, _CLIP, out=values)

    # A small change of a log rate is the relative change of the rate. The cap is for units that rarely fire.
    to_log_rate = np.minimum(scale[:n] / np.maximum(centre[:n], 1e-9), 1.5)
    return Windows(
        sample, (values / scale).clip(-_CLIP, _CLIP), standardise, np.append(to_log_rate, scale[n:])
    )


def _signal_covariance(values: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """Covariances within and between adjacent windows, without each channel's own noise."""
    weights = np.ones(len(values)) if weights is None else weights + 1e-3
    centred = (values - np.average(values, axis=0, weights=weights)) * np.sqrt(weights / weights.sum())[
        :, None
    ]
    within, between = centred.T @ centred, centred[1:].T @ centred[:-1]
    np.fill_diagonal(within, np.abs(np.diag(between)))
    return (within + between + between.T) / 3
