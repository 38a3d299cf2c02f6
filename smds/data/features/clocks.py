"""When each sample of a signal was taken: at a steady rate, or by timestamps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from smds.data.refusals import DataError, refuse_if_too_large

GAP = 2.5  # sampling periods: a longer step is a break, while one lost sample is not
_RATE_SAMPLES = 10_000
_TIE = 1e-3  # of a period: a sample this near to a time counts as taken at it


@dataclass(frozen=True)
class SteadyClock:
    start: float
    rate: float
    n_samples: int

    def __post_init__(self) -> None:
        if not (np.isfinite([self.start, self.rate]).all() and self.rate > 0):
            raise DataError(
                f"A series starts at {self.start} s and has the rate {self.rate} Hz. "
                "Export it with a finite start and a positive rate."
            )

    def time(self, index: np.ndarray) -> np.ndarray:
        return self.start + index / self.rate

    def count_before(self, times: np.ndarray) -> np.ndarray:
        return np.ceil((times - self.start) * self.rate - _TIE).clip(0, self.n_samples).astype(np.int64)

    def unbroken(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        return np.ones(len(first), bool)


class StampedClock:
    def __init__(self, timestamps: Any, name: str) -> None:
        refuse_if_too_large(
            32 * np.size(timestamps), f"The timestamps of {name}", "Export it with a rate instead."
        )
        self._times = _repaired(np.array(timestamps, dtype=float).ravel())
        self.n_samples = len(self._times)
        steps = np.diff(self._times)
        if (wrong := np.flatnonzero(~(steps >= 0) | np.isinf(steps))).size:
            before, after = self._times[wrong[0] : wrong[0] + 2]
            raise DataError(
                f"The timestamps of {name} go from {before:.9g} to {after:.9g} s at sample {wrong[0] + 1}. "
                "Export it with finite timestamps that rise."
            )
        # Only the first steps set the rate, so that later data cannot change an earlier feature.
        early = steps[:_RATE_SAMPLES]
        usual = np.median(early) if early.size else 0
        if usual == 0:
            raise DataError(f"The timestamps of {name} mostly repeat. Export them as float64 seconds.")
        near = early[early < 1.9 * usual]
        self.rate = float(1 / near.mean())
        self._breaks = np.flatnonzero(steps > GAP / self.rate)

    def time(self, index: np.ndarray) -> np.ndarray:
        return self._times[index]

    def count_before(self, times: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._times, times - _TIE / self.rate)

    def unbroken(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Whether no break lies between each pair of samples."""
        return np.searchsorted(self._breaks, first) == np.searchsorted(self._breaks, last)


Clock = SteadyClock | StampedClock


def _repaired(times: np.ndarray) -> np.ndarray:
    """Fill in isolated timestamps that a recording system left zero or not finite."""
    if len(times) < 4:
        return times
    lost = np.flatnonzero(~np.isfinite(times) | (times == 0))
    for index in lost[~np.isin(lost - 1, lost) & ~np.isin(lost + 1, lost)]:
        if index == 0:
            guess = 2 * times[1] - times[2]
            is_true_zero = times[0] == 0 and 0 < times[1] < 1000 * (times[2] - times[1])
        elif index == len(times) - 1:
            guess = 2 * times[-2] - times[-3]
            is_true_zero = times[-1] == 0 and times[-2] < 0
        else:
            guess = (times[index - 1] + times[index + 1]) / 2
            is_true_zero = times[index] == 0 and times[index - 1] < 0 < times[index + 1]
        if not is_true_zero:
            times[index] = guess
    return times
