"""Spreading batches over threads. Their results are summed in order, whatever the number of threads."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, cached_property, reduce
from threading import Event
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from smds.inference.batch import Batch
from smds.inference.kernels.filtering import NO_HINTS
from smds.inference.spans import Span, stretches, whole_trials
from smds.observations.checked import Observations
from smds.observations.rows import is_held, peaks

_RULED_OUT = 1e200  # more than any likelihood can make up

Result = TypeVar("Result")


class Threads:
    """A map over threads that stops soon after an error or Ctrl-C."""

    def __init__(self, n_threads: int, cancelled: Event | None = None) -> None:
        self.cancelled = cancelled or Event()
        self._pool = ThreadPoolExecutor(n_threads) if n_threads > 1 else None

    def __enter__(self) -> "Threads":
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        if kind:
            self.cancelled.set()
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def map(self, function: Callable[[Any], Result], items: Iterable[Any]) -> Iterator[Result]:
        return self._pool.map(function, items) if self._pool else map(function, items)


class Team:
    """Data in batches, and the threads that learn from them.

    A `quick` team cuts long trials into stretches, and keeps no beliefs between two passes.
    """

    def __init__(self, data: Observations, threads: Threads, *, quick: bool) -> None:
        self.data, self.is_quick, self.threads = data, quick, threads
        self._spans = (stretches if quick else whole_trials)(data.lengths)
        self._keeps_batches = not quick or (is_held(data.counts) and is_held(data.field_values))
        self._batches: dict[int, Batch] = {}
        self._hints: np.ndarray | None = None
        self._labels: np.ndarray | None = None

    @cached_property
    def peak_counts(self) -> np.ndarray:
        return peaks(self.data.counts)

    def set_hints(self, hints: np.ndarray | None, *, labelled: bool = True) -> None:
        """(bin, regime) values for the filter to add to its log-odds, or None for none.

        If `labelled`, the data's labels overrule them.
        """
        self._hints, self._labels = hints, self.data.labels if labelled else None

    def release(self) -> None:
        for batch in self._batches.values():
            batch.release()

    def sum(self, function: Callable[[Batch], Result]) -> Result:
        """The sum over batches of a number, an array, or a named tuple of those."""
        return reduce(_added, self._map(function))

    def joined(self, function: Callable[[Batch], np.ndarray]) -> np.ndarray:
        """The function's results for each batch's own bins, end to end."""
        result = np.zeros(0)
        for span, part in zip(self._spans, self._map(function), strict=True):
            result = result if span.start else np.empty((self.data.n_bins, *part.shape[1:]))
            result[span.own] = part
        return result

    def _map(self, function: Callable[[Batch], Result]) -> Iterator[Result]:
        def run(span: Span) -> Result:
            batch = self._batches.get(span.start) or Batch(self.data, span, self.threads.cancelled)
            if self._keeps_batches:
                self._batches[span.start] = batch
            batch.hints = self._hints_in(span.with_margins)
            result = function(batch)
            if self.is_quick:
                batch.release()
            return result

        return self.threads.map(run, self._spans)

    def _hints_in(self, bins: slice) -> np.ndarray:
        hints = NO_HINTS if self._hints is None else np.ascontiguousarray(self._hints[bins], float)
        if self._labels is None:
            return hints
        labels = self._labels[bins]
        return np.where(labels.any(axis=1, keepdims=True), label_hints(labels), hints if len(hints) else 0.0)


def _added(one: Any, other: Any) -> Any:
    if isinstance(one, tuple):
        return type(one)(*map(_added, one, other))
    return None if one is None else one + other


def label_hints(labels: np.ndarray) -> np.ndarray:
    """Log-odds that rule out all but each bin's label."""
    return -_RULED_OUT * (labels.any(axis=1, keepdims=True) & ~labels)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Our matrices are too small for BLAS threads, which would only crowd other jobs."""
    with _blas().limit(limits=1, user_api="blas"):
        yield


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
