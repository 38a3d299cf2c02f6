"""When each sample of a signal was taken: at a steady rate, or by timestamps."""

import copy
from abc import ABC, abstractmethod
from bisect import bisect_left
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smds.data.refusals import DataError, refuse_if_too_large

Span = tuple[float, float]

ALWAYS: Span = (-np.inf, np.inf)
GAP = 2.5  # sampling periods: a longer step is a break, while one lost sample is not
_RATE_SAMPLES = 10_000
_FEW_STAMPS = 2**16  # up to here, reading them all is quicker than a search
_N_PROBES = 9  # spread over stamps that are not all read, to notice a clock that begins again
_TIE = 1e-3  # of a period: a sample this near to a time counts as taken at it


class Clock(ABC):
    rate: float
    n_samples: int
    breaks: np.ndarray  # the last sample before each
    _times: np.ndarray

    @abstractmethod
    def time(self, index: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def count_before(self, times: np.ndarray) -> np.ndarray: ...

    @property
    def span(self) -> Span:
        first, last = self.time(np.array([0, self.n_samples - 1]))
        return first, last

    @property
    def gaps(self) -> np.ndarray:
        """The times of the samples on either side of each break."""
        return np.column_stack([self.time(self.breaks), self.time(self.breaks + 1)])

    def unbroken(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Whether no break lies between each pair of samples."""
        return self.stretch_start(last) <= first

    def stretch_start(self, index: Any) -> Any:
        """The first sample after the latest break."""
        return np.append(0, self.breaks + 1)[np.searchsorted(self.breaks, index)]

    def shifted(self, seconds: float) -> "Clock":
        moved = copy.copy(self)
        moved._times = self._times + seconds
        return moved


class SteadyClock(Clock):
    """One run of samples or, for a system that pauses, several, each with its start and its length."""

    def __init__(self, start: ArrayLike, rate: float, n_samples: ArrayLike) -> None:
        self._times, self._lengths = np.array(start, float, ndmin=1), np.array(n_samples, np.int64, ndmin=1)
        if not (np.isfinite(self._times).all() and 0 < rate < np.inf):
            raise DataError(
                f"A series starts at {self._times[0]} s and has the rate {rate} Hz. Export it with a finite "
                "start and a positive rate, or set lfp_rate, behavior_rate or inputs_rate."
            )
        self.rate, self.n_samples = float(rate), int(self._lengths.sum())
        self._firsts = np.cumsum(self._lengths) - self._lengths
        pauses = np.diff(self._times) * rate - (self._lengths[:-1] - 1)
        self.breaks = self._firsts[1:][pauses > GAP] - 1

    def time(self, index: np.ndarray) -> np.ndarray:
        run = np.searchsorted(self._firsts[1:], index, side="right")
        return self._times[run] + (index - self._firsts[run]) / self.rate

    def count_before(self, times: np.ndarray) -> np.ndarray:
        run = np.searchsorted(self._times[1:], times)
        taken = np.ceil((times - self._times[run]) * self.rate - _TIE).clip(0, self._lengths[run])
        return self._firsts[run] + taken.astype(np.int64)


class StampedClock(Clock):
    """Of many timestamps, only the two ends and those around `within` are read, and may be asked about."""

    def __init__(self, timestamps: Any, name: str, within: Span = ALWAYS) -> None:
        self.n_samples, self._name = int(np.prod(np.shape(timestamps))), name
        self._first, stop = 0, self.n_samples
        if self.n_samples > _FEW_STAMPS and within != ALWAYS and self.n_samples == timestamps.shape[0]:
            _check_order(timestamps, name)
            self._first, stop = (_search(timestamps, time) for time in within)
            self._first, stop = max(0, self._first - _RATE_SAMPLES), min(self.n_samples, stop + _RATE_SAMPLES)
        self._times = self._read(timestamps, self._first, stop)
        is_whole = len(self._times) == self.n_samples
        head = self._times if is_whole else self._read(timestamps, 0, _RATE_SAMPLES + 2)
        tail = self._times if is_whole else self._read(timestamps, self.n_samples - 8, self.n_samples)
        # Only the first steps set the rate, so that later data cannot change an earlier feature.
        early = np.diff(head[: _RATE_SAMPLES + 1])
        usual = np.median(early) if early.size else 0
        if usual == 0:
            raise DataError(f"The timestamps of {name} mostly repeat. Export them as float64 seconds.")
        self.rate = float(1 / early[early < 1.9 * usual].mean())
        self.breaks = self._first + np.flatnonzero(np.diff(self._times) > GAP / self.rate)
        self._beyond = head[0] - self._times[0], tail[-1] - self._times[-1]

    @property
    def span(self) -> Span:
        return self._times[0] + self._beyond[0], self._times[-1] + self._beyond[1]

    @property
    def known(self) -> range:
        """The samples whose times were read."""
        return range(self._first, self._first + len(self._times))

    def time(self, index: np.ndarray) -> np.ndarray:
        return self._times.take(index - self._first, mode="clip")

    def count_before(self, times: np.ndarray) -> np.ndarray:
        return self._first + np.searchsorted(self._times, times - _TIE / self.rate)

    def _read(self, timestamps: Any, start: int, stop: int) -> np.ndarray:
        refuse_if_too_large(
            32 * (stop - start), f"The timestamps of {self._name}", "Choose a stretch with start and stop."
        )
        times = _repaired(np.array(timestamps[start:stop], dtype=float).ravel())
        steps = np.diff(times)
        if (wrong := np.flatnonzero(~(steps >= 0) | np.isinf(steps))).size:
            before, after = times[wrong[0] : wrong[0] + 2]
            raise DataError(
                f"The timestamps of {self._name} go from {before:.9g} to {after:.9g} s at sample "
                f"{start + wrong[0] + 1}. Export it with finite timestamps that rise."
            )
        return times


def _search(timestamps: Any, time: float) -> int:
    """About where `time` lies among stamps that stay on disk."""
    return bisect_left(range(timestamps.shape[0] - 4), time, key=partial(_near, timestamps))


def _near(timestamps: Any, index: int) -> float:
    """The median passes over a lost stamp."""
    return float(np.median(np.nan_to_num(timestamps[index : index + 5])))


def _check_order(timestamps: Any, name: str) -> None:
    places = np.linspace(0, timestamps.shape[0] - 5, _N_PROBES, dtype=int)
    for (first, before), (last, after) in pairwise((at, _near(timestamps, at)) for at in places):
        if after < before:
            raise DataError(
                f"The timestamps of {name} go from {before:.9g} to {after:.9g} s between samples {first} "
                f"and {last}. Export it with finite timestamps that rise."
            )


def _repaired(times: np.ndarray) -> np.ndarray:
    """Fill in isolated timestamps that a recording system left zero or not finite."""
    if len(times) < 4:
        return times
    is_lost = ~np.isfinite(times) | (times == 0)
    early = np.unique(times[:8][~is_lost[:8]])
    if times[0] == 0 and len(early) > 1 and 0 < early[0] < 1000 * (early[1] - early[0]):
        is_lost[0] = False  # the clock begins at 0
    lost, last = np.flatnonzero(is_lost), len(times) - 1
    isolated = lost[~np.isin(lost - 1, lost) & ~np.isin(lost + 1, lost)]
    for index in isolated[(isolated > 0) & (isolated < last)]:
        if not (times[index] == 0 and times[index - 1] <= 0 < times[index + 1]):
            times[index] = (times[index - 1] + times[index + 1]) / 2
    # The ends come last, as each is worked out from two neighbours.
    if 0 in isolated:
        times[0] = 2 * times[1] - times[2]
    if last in isolated and not (times[-1] == 0 and times[-2] < 0):
        times[-1] = 2 * times[-2] - times[-3]
    return times
