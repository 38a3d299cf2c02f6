"""Cutting the data into batches. The cuts do not depend on the number of threads, so nor do results."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

_TRIAL_BINS = 4000  # in a batch of whole trials: enough to hide the interpreter's share of the work
_FEWEST_TO_SPLIT = 2000
STRETCH_BINS = 2500
_MANY_THREADS, _BINS_FOR_MANY = 32, 32_000
MARGIN = 50  # bins


class Span(NamedTuple):
    """The bins from `start` to `stop`, with margins that reach from `first` to `last`."""

    first: int
    start: int
    stop: int
    last: int
    trial_starts: tuple[int, ...]  # of those that begin within the margins

    @property
    def own(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def with_margins(self) -> slice:
        return slice(self.first, self.last)


def whole_trials(lengths: list[int]) -> list[Span]:
    starts = np.cumsum([0, *lengths])
    n_batches = 2 * max(1, min(32, starts[-1] // (2 * _TRIAL_BINS))) if starts[-1] >= _FEWEST_TO_SPLIT else 1
    return _between(_nearest(starts, np.linspace(0, starts[-1], n_batches + 1)), starts, 0, 0)


def stretches(lengths: list[int]) -> list[Span]:
    """Of about one length. Where a trial is cut, margins let the filter and the smoother find their feet."""
    starts = np.cumsum([0, *lengths])
    n_bins = int(starts[-1])
    n_batches = 2 * -(-n_bins // (2 * STRETCH_BINS)) if n_bins >= _FEWEST_TO_SPLIT else 1
    wanted = np.linspace(0, n_bins, max(n_batches, _MANY_THREADS * (n_bins >= _BINS_FOR_MANY)) + 1)
    nearest = _nearest(starts, wanted)
    cuts = np.where(np.abs(nearest - wanted) <= wanted[1] / 4, nearest, wanted.astype(int))
    return _between(cuts, starts, MARGIN, MARGIN)


def legs(span: Span, most_bins: int) -> list[Span]:
    """Whole trials in pieces. One that begins within a trial has the bin before it as its margin."""
    cuts = np.append(np.arange(span.start, span.stop, most_bins), span.stop)
    return _between(cuts, np.array([*span.trial_starts, span.stop]), 1, 0)


def _nearest(starts: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return starts[np.searchsorted((starts[1:] + starts[:-1]) / 2, wanted)]


def _between(cuts: np.ndarray, starts: np.ndarray, before: int, after: int) -> list[Span]:
    """`starts` has each trial's first bin, and the end of the last. A margin stays within its trial."""
    spans = []
    for start, stop in pairwise(np.unique(cuts).tolist()):
        first = max(start - before, int(starts[np.searchsorted(starts, start, side="right") - 1]))
        last = min(stop + after, int(starts[np.searchsorted(starts, stop)]))
        within = starts[slice(*np.searchsorted(starts, (first, last)))]
        spans.append(Span(first, start, stop, last, tuple(within.tolist())))
    return spans
