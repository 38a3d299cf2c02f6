"""(row, channel) arrays that are never held whole if they are large.

A long recording goes through several steps before the filter sees it. Each step gives `Rows`: an ordinary
array if that is small, and otherwise a recipe for any block of it. So the only copy is the caller's.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

HELD_BYTES = 2**26
_BLOCK_ENTRIES, _FEWEST_ROWS = 2**19, 1024

Columns: TypeAlias = slice | np.ndarray  # rising indices
ALL = slice(None)


class LazyRows:
    """It takes a slice of rows, or their rising indices, and with a slice also `Columns`.

    What it gives may be a view of the caller's data, and must not be written to.
    """

    def __init__(
        self, shape: tuple[int, int], dtype: DTypeLike, compute: Callable[[slice, Columns], np.ndarray]
    ) -> None:
        self.shape, self.dtype, self._compute = shape, np.dtype(dtype), compute

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def nbytes(self) -> int:
        return self.shape[0] * self.shape[1] * self.dtype.itemsize

    def __getitem__(self, key: Any) -> np.ndarray:
        rows, columns = key if isinstance(key, tuple) else (key, ALL)
        if not isinstance(rows, slice):
            return _gathered(self, rows, columns)
        (start, stop, _), width = rows.indices(len(self)), np.arange(self.shape[1])[columns].size
        if 0 < stop - start <= 4 * _block_length(width):
            return np.require(self._compute(slice(start, stop), columns), self.dtype, ["C", "W"])
        result = np.empty((max(stop - start, 0), width), self.dtype)
        for block in _slices(start, stop, _block_length(width)):
            result[block.start - start : block.stop - start] = self._compute(block, columns)
        return result

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self[:], dtype, copy=copy or None)


Rows: TypeAlias = np.ndarray | LazyRows


class Runs(NamedTuple):
    """Stretches of rows, each in one column. They do not overlap."""

    column: np.ndarray
    start: np.ndarray
    stop: np.ndarray

    @classmethod
    def of(cls, edges: dict[int, np.ndarray]) -> "Runs":
        """From each column's (run, 2) starts and stops."""
        start, stop = np.concatenate([np.zeros((0, 2), int), *edges.values()]).T
        return cls(np.repeat(np.array([*edges], int), [*map(len, edges.values())]), start, stop)


def edges_of(mask: np.ndarray) -> np.ndarray:
    """(run, 2): the start and the stop of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def derived(
    shape: tuple[int, int], dtype: DTypeLike, compute: Callable[[slice, Columns], np.ndarray]
) -> Rows:
    """`compute` gives the values in some rows and columns."""
    lazy = LazyRows(shape, dtype, compute)
    return lazy[:] if is_held(lazy) else lazy


def is_held(values: Rows) -> bool:
    return values.nbytes <= HELD_BYTES


def mapped(values: Rows, function: Callable[[np.ndarray, Columns], np.ndarray]) -> Rows:
    """`function` takes a block and its columns, and treats each entry alone."""
    return derived(values.shape, values.dtype, lambda rows, columns: function(values[rows, columns], columns))


def with_rows(values: Rows, chosen: np.ndarray, *, lazy: bool = False) -> Rows:
    """The rows with these rising indices. If `lazy`, not even a small result is held."""
    return (LazyRows if lazy else derived)(
        (len(chosen), values.shape[1]),
        values.dtype,
        lambda rows, columns: _gathered(values, chosen[rows], columns),
    )


def with_columns(values: Rows, kept: np.ndarray) -> Rows:
    """The columns in this mask."""
    if kept.all():
        return values
    chosen = np.flatnonzero(kept)
    return derived(
        (len(values), len(chosen)), values.dtype, lambda rows, columns: values[rows, chosen[columns]]
    )


def stacked(parts: Sequence[Rows], dtype: DTypeLike) -> Rows:
    starts = np.cumsum([0, *map(len, parts)])

    def compute(rows: slice, columns: Columns) -> np.ndarray:
        first, last = np.searchsorted(starts, [rows.start, rows.stop - 1], side="right") - 1
        pieces = [
            parts[k][max(rows.start - starts[k], 0) : rows.stop - starts[k], columns]
            for k in range(first, last + 1)
        ]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    return derived((int(starts[-1]), parts[0].shape[1]), dtype, compute)


def without_runs(values: Rows, runs: Runs) -> Rows:
    """With NaN in the runs."""

    def compute(rows: slice, columns: Columns) -> np.ndarray:
        block, place = values[rows, columns], np.full(values.shape[1], -1)
        place[columns] = np.arange(block.shape[1])
        near = (runs.start < rows.stop) & (runs.stop > rows.start) & (place[runs.column] >= 0)
        if not near.any():
            return block
        steps = np.zeros((len(block) + 1, block.shape[1]), np.int8)
        for edge, step in ((runs.start, 1), (runs.stop, -1)):
            np.add.at(steps, ((edge[near] - rows.start).clip(0, len(block)), place[runs.column[near]]), step)
        return np.where(steps[:-1].cumsum(axis=0, dtype=np.int8) > 0, np.nan, block)

    return derived(values.shape, values.dtype, compute) if len(runs.column) else values


def row_slices(values: Rows) -> Iterator[slice]:
    """Blocks that are worth a call. There is at least one."""
    return _slices(0, len(values), _block_length(values.shape[1])) if len(values) else iter([slice(0, 0)])


def blocks_of(values: Rows) -> Iterator[np.ndarray]:
    return (values[rows] for rows in row_slices(values))


def summed(values: Rows, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The sum of a function of the entries, in each column."""
    return np.sum([function(block).sum(axis=0, dtype=float) for block in blocks_of(values)], axis=0)


def peaks(values: Rows) -> np.ndarray:
    """The largest of each column, or 0."""
    return np.max([np.fmax.reduce(block, axis=0, initial=0) for block in blocks_of(values)], axis=0)


def has_any(values: Rows) -> np.ndarray:
    """For each row, whether it is not all NaN."""
    return by_row(values, lambda block: ~np.isnan(block).all(axis=1))


def by_row(values: Rows, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """`function` gives something for each row of a block."""
    return np.concatenate([function(block) for block in blocks_of(values)])


def columns_of(values: Rows, chosen: np.ndarray | None = None) -> Iterator[np.ndarray]:
    """A copy of each column, or of those with these indices."""
    at_once = max(HELD_BYTES // 2 // max(len(values) * values.dtype.itemsize, 1), 1)
    for some in _slices(0, values.shape[1] if chosen is None else len(chosen), at_once):
        yield from values[:, some if chosen is None else chosen[some]].T.copy()


def _gathered(values: Rows, rows: np.ndarray, columns: Columns) -> np.ndarray:
    if isinstance(values, np.ndarray):
        return values[rows if isinstance(columns, slice) else rows[:, None], columns]
    result = np.empty((len(rows), np.arange(values.shape[1])[columns].size), values.dtype)
    begins = (np.diff(rows) > _FEWEST_ROWS // 4) | (np.diff(rows // _block_length(result.shape[1])) > 0)
    for first, last in pairwise([0, *np.flatnonzero(begins) + 1, len(rows)] if len(rows) else []):
        result[first:last] = values[rows[first] : rows[last - 1] + 1, columns][rows[first:last] - rows[first]]
    return result


def _block_length(width: int) -> int:
    return max(_BLOCK_ENTRIES // max(width, 1), _FEWEST_ROWS)


def _slices(start: int, stop: int, length: int) -> Iterator[slice]:
    return (slice(first, min(first + length, stop)) for first in range(start, stop, length))
