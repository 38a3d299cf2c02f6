"""Spreading trials over threads. The batches do not depend on the number of threads, so nor do results."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from threading import Event
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from smds.inference.batch import Batch
from smds.inference.kernels.fields import field_rows
from smds.inference.kernels.filtering import NO_HINTS
from smds.inference.kernels.spikes import SpikeRows
from smds.observations.checked import Observations

_BINS_A_BATCH = 4000  # enough to hide the interpreter's share of the work
_FEWEST_TO_SPLIT = 2000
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

    def map(self, function: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
        return list(self._pool.map(function, items) if self._pool else map(function, items))


class Team:
    """Data in batches, and the threads that work on them."""

    def __init__(self, data: Observations, threads: Threads) -> None:
        self.data, self._threads = data, threads
        self.batches = list(_batches(data, threads.cancelled))

    def set_hints(self, hints: np.ndarray | None, *, labelled: bool = True) -> None:
        """(bin, regime) values for the filter to add to its log-odds, or None for none.

        If `labelled`, the data's labels overrule them.
        """
        if labelled and (labels := self.data.labels) is not None:
            hints = np.where(
                labels.any(axis=1, keepdims=True), label_hints(labels), 0.0 if hints is None else hints
            )
        start = 0
        for batch in self.batches:
            batch.hints = NO_HINTS if hints is None else hints[start : start + len(batch.counts)]
            start += len(batch.counts)

    def release(self) -> None:
        for batch in self.batches:
            batch.release()

    def map(self, function: Callable[[Batch], Result]) -> list[Result]:
        return self._threads.map(function, self.batches)

    def sum(self, function: Callable[[Batch], tuple[Any, ...]]) -> list[Any]:
        """Each part of the function's result, summed over batches."""
        return [sum(parts) for parts in zip(*self.map(function), strict=True)]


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


def _batches(data: Observations, cancelled: Event) -> Iterator[Batch]:
    starts = np.cumsum([0, *data.lengths])
    n_batches = 2 * max(1, min(32, data.n_bins // (2 * _BINS_A_BATCH)))
    wanted = np.linspace(0, data.n_bins, n_batches + 1 if data.n_bins >= _FEWEST_TO_SPLIT else 2)
    nearest = np.searchsorted((starts[1:] + starts[:-1]) / 2, wanted)
    for first, last in pairwise(np.unique(nearest)):
        start, stop = starts[first], starts[last]
        rows = slice(*np.searchsorted(data.field_bins, (start, stop)))
        fields = field_rows(data.field_bins[rows] - start, data.field_values[rows], stop - start)
        log_gains = data.counts[:0] if data.log_gains is None else data.log_gains[start:stop]
        yield Batch(
            SpikeRows(data.counts[start:stop], log_gains), fields, data.lengths[first:last], cancelled
        )
