"""The grid of bins that all streams share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from smds.data.refusals import DataError

# Times this near, in seconds, are the same: 0.03 / 0.01 falls short of 3, and Unix times are coarser still.
_TIE = 1e-6


@dataclass(frozen=True)
class Grid:
    """Bin k of the source's clock covers [k, k + 1) * width. The grid holds `size` bins from `first` on."""

    first: int
    size: int
    width: float
    origin: float = 0.0  # added to the edges, for bins that another program made

    @classmethod
    def covering(cls, start: float, stop: float, width: float) -> "Grid":
        first, last = (int(_bin_number(time, width)) for time in (start, stop))
        return cls(first, last - first + 1, width)

    @classmethod
    def from_ends(cls, ends: np.ndarray, width: float) -> "Grid":
        number = round(ends[0] / width)
        return cls(number - 1, len(ends), width, ends[0] - number * width)

    @property
    def end_numbers(self) -> np.ndarray:
        return self.first + 1 + np.arange(self.size)

    @property
    def ends(self) -> np.ndarray:
        return self.end_numbers * self.width + self.origin

    @property
    def span(self) -> tuple[float, float]:
        return self.first * self.width + self.origin, (self.first + self.size) * self.width + self.origin

    def position(self, times: np.ndarray) -> np.ndarray:
        """In bins from the grid's start. A time on an edge is a whole number."""
        bins = (times - self.origin) / self.width - self.first
        return np.where(np.abs(bins - bins.round()) * self.width < _TIE, bins.round(), bins)

    def count(self, times: np.ndarray) -> np.ndarray:
        bins = _bin_number(times - self.origin, self.width) - self.first
        return np.bincount(bins[(bins >= 0) & (bins < self.size)].astype(np.int64), minlength=self.size)

    def inside(self, intervals: np.ndarray) -> np.ndarray:
        """Which bins lie wholly within the union of the intervals."""
        starts, stops = merged(intervals, _TIE)
        latest = np.searchsorted(starts, self.ends - self.width + _TIE)
        return self.ends - _TIE <= np.append(-np.inf, stops)[latest]

    def touching(self, intervals: np.ndarray, reach: float) -> np.ndarray:
        """For which bins the `reach` seconds up to their end overlap any of the intervals."""
        starts, stops = merged(intervals, 0)
        latest = np.searchsorted(starts, self.ends - _TIE)
        return self.ends - reach + _TIE < np.append(-np.inf, stops)[latest]


def _bin_number(time: Any, width: float) -> Any:
    return np.floor((time + _TIE) / width)


def merged(intervals: np.ndarray, slack: float) -> tuple[np.ndarray, np.ndarray]:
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
