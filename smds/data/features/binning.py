"""Putting spike times, events and behaviour on a common grid of bins."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from smds.data.raw import Signal, SpikeTrain
from smds.data.refusals import DataError, refuse_if_too_large

# Times this near, in seconds, are the same: 0.03 / 0.01 falls short of 3, and Unix times are coarser still.
_TIE = 1e-6


@dataclass(frozen=True)
class Grid:
    """Bin k of the source's clock covers [k, k + 1) * width. The grid holds `size` bins from `first` on."""

    first: int
    size: int
    width: float

    @classmethod
    def covering(cls, start: float, stop: float, width: float) -> "Grid":
        first, last = (int(_bin_number(time, width)) for time in (start, stop))
        return cls(first, last - first + 1, width)

    @property
    def end_numbers(self) -> np.ndarray:
        return self.first + 1 + np.arange(self.size)

    @property
    def ends(self) -> np.ndarray:
        return self.end_numbers * self.width

    def count(self, times: np.ndarray) -> np.ndarray:
        bins = _bin_number(times, self.width) - self.first
        return np.bincount(bins[(bins >= 0) & (bins < self.size)].astype(np.int64), minlength=self.size)

    def inside(self, intervals: np.ndarray) -> np.ndarray:
        """Which bins lie wholly within the union of the intervals."""
        starts, stops = _merged(intervals, _TIE)
        latest = np.searchsorted(starts, self.ends - self.width + _TIE)
        return self.ends - _TIE <= np.append(-np.inf, stops)[latest]

    def touching(self, intervals: np.ndarray, reach: float) -> np.ndarray:
        """For which bins the `reach` seconds up to their end overlap any of the intervals."""
        starts, stops = _merged(intervals, 0)
        latest = np.searchsorted(starts, self.ends - _TIE)
        return self.ends - reach + _TIE < np.append(-np.inf, stops)[latest]


def count_spikes(trains: list[SpikeTrain], grid: Grid) -> np.ndarray:
    """Counts as (time, unit), with NaN in bins that a unit was not observed throughout."""
    counts = np.empty((grid.size, len(trains)), np.float32)
    in_doubt = any(train.observed is None for train in trains)
    recorded = _while_recorded(trains, grid) if in_doubt else np.ones(grid.size, bool)
    for column, train in enumerate(trains):
        observed = recorded if train.observed is None else grid.inside(train.observed)
        counts[:, column] = np.where(observed, grid.count(train.times), np.nan)
    return counts


def resample(signal: Signal, times: np.ndarray) -> np.ndarray:
    """Interpolate linearly, but never across a break or a missing sample."""
    clock = signal.clock
    refuse_if_too_large(
        24 * signal.data.size, f"The series {signal.name}", "Choose another, or export it at a lower rate."
    )
    values = signal.read(0, clock.n_samples).astype(float) * signal.scale + signal.offset
    values[~np.isfinite(values)] = np.nan
    period = 1 / clock.rate
    taken = clock.count_before(times + 2e-3 * period)  # with a sample at that very time
    before, after = np.maximum(taken - 1, 0), np.minimum(taken, clock.n_samples - 1)
    elapsed, step = times - clock.time(before), clock.time(after) - clock.time(before)
    bridged = (step > 0) & (elapsed > 1e-3 * period) & clock.unbroken(before, after)
    result = values[before]
    weight = (elapsed[bridged] / step[bridged])[:, None]
    result[bridged] += weight * (values[after[bridged]] - result[bridged])
    # The last sample of a stretch stands for one period.
    result[(taken == 0) | (~bridged & (elapsed > 1.001 * period))] = np.nan
    return result


def _while_recorded(trains: list[SpikeTrain], grid: Grid, n_spikes: int = 50) -> np.ndarray:
    """Where a file does not say, all bins, unless every unit falls silent for long at either end."""
    times = np.sort(np.concatenate([train.times for train in trains]))
    if len(times) <= n_spikes:
        return np.ones(grid.size, bool)
    start = times[0] - max(1.0, times[n_spikes] - times[0])
    stop = times[-1] + max(1.0, times[-1] - times[-1 - n_spikes])
    recorded = grid.touching(np.array([[start, stop]]), grid.width)
    if not recorded.all():
        warnings.warn(
            f"The units fire only from {times[0]:.2f} to {times[-1]:.2f} s, and other streams run longer. "
            f"Counts outside {start:.2f} to {stop:.2f} s are taken as missing, not as zero.",
            stacklevel=2,
        )
    return recorded


def _bin_number(time: Any, width: float) -> Any:
    return np.floor((time + _TIE) / width)


def _merged(intervals: np.ndarray, slack: float) -> tuple[np.ndarray, np.ndarray]:
    """The starts and stops of the union of the intervals, in order."""
    if (wrong := intervals[~(intervals[:, 0] <= intervals[:, 1])]).size:
        raise DataError(
            f"An interval of observed or invalid times runs from {wrong[0, 0]:g} to {wrong[0, 1]:g} s. "
            "Export each with a start before its stop."
        )
    starts, stops = intervals[np.argsort(intervals[:, 0])].T
    stops = np.maximum.accumulate(stops)
    opens = np.ones(len(starts), bool)
    opens[1:] = starts[1:] > stops[:-1] + slack
    return starts[opens], stops[np.roll(opens, -1)]
