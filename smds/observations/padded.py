"""Fields that look NaN-padded to the bin rate, and are held at their own.

xarray indexes them lazily, as it does the arrays of an open file. They are padded, once and for good, when
their values are asked for whole or assigned to.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

PLAIN_BYTES = 2**28  # up to this size, the padded form is an ordinary array
BLOCK_VALUES = 2**21  # that are worked on at once


def padded(bins: np.ndarray, rows: np.ndarray, n_bins: int) -> Any:
    """The data of a (time, feature) variable that has `rows` in the rising `bins`, and NaN in the others."""
    lazy = _Padded(bins, rows, n_bins)
    return lazy if lazy.size * rows.itemsize > PLAIN_BYTES else lazy.get_duck_array()


def from_blocks(blocks: Iterable[np.ndarray]) -> Any:
    """The same from one or more padded blocks of successive bins, of which only the samples are kept."""
    bins, held, n_bins = [], bytearray(), 0  # it grows in place, where joining arrays would hold all twice
    for block in blocks:
        sampled = sampled_rows(block)
        bins.append(n_bins + sampled)
        held += block[sampled].tobytes()
        n_bins += len(block)
    every = np.concatenate(bins)
    return padded(every, np.frombuffer(held, block.dtype).reshape(len(every), block.shape[1]), n_bins)


def stored_rows(array: xr.DataArray) -> tuple[np.ndarray, np.ndarray] | None:
    """The rising bins that have a sample, and their rows, which must not be written to.

    None if the array is not held so, or has been padded since.
    """
    data = array.variable._data
    return (data.bins, data.array) if isinstance(data, _Padded) and data.bins is not None else None


def held_rows(array: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The stored rows or, of an ordinary array, every bin and its row."""
    return stored_rows(array) or (np.arange(len(array)), array.values)


class _Padded(indexing.ExplicitlyIndexedNDArrayMixin):
    """`array` has a row for each of `bins`; or, once it is padded and they are None, for every bin."""

    def __init__(self, bins: np.ndarray, rows: np.ndarray, n_bins: int) -> None:
        sampled = sampled_rows(rows)
        self.bins: np.ndarray | None = bins[sampled]
        self.array, self.n_bins = rows[_as_slice(sampled)], n_bins

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_bins, self.array.shape[1]

    def get_duck_array(self) -> np.ndarray:
        if self.bins is not None:
            whole = np.full(self.shape, np.nan, self.dtype)
            whole[self.bins] = self.array
            self.array, self.bins = whole, None
        return self.array

    async def async_get_duck_array(self) -> np.ndarray:
        return self.get_duck_array()

    def transpose(self, order: tuple[int, ...]) -> np.ndarray:
        return self.get_duck_array().transpose(order)

    def __getitem__(self, indexer: indexing.ExplicitIndexer) -> Any:
        if self.bins is None:
            return indexing.apply_indexer(indexing.as_indexable(self.array), indexer)
        times, features = indexer.tuple
        if isinstance(times, slice):
            wanted = np.arange(*times.indices(self.n_bins))
        else:
            wanted = self._from_start(times)
        found, places = self._find(self.bins, np.atleast_1d(wanted))
        chosen, columns = _as_slice(places), [features] if isinstance(features, int) else features
        is_scattered = not isinstance(chosen, slice) and not isinstance(columns, slice)
        rows = self.array[chosen[:, None] if is_scattered else chosen, columns]  # type: ignore[index]
        part = _Padded(np.flatnonzero(found), rows, len(found))
        dropped = tuple(0 if isinstance(key, int) else slice(None) for key in indexer.tuple)
        return np.asarray(part.get_duck_array()[dropped]) if 0 in dropped else part

    _oindex_get = __getitem__  # type: ignore[assignment]

    def _vindex_get(self, indexer: indexing.VectorizedIndexer) -> np.ndarray:
        return indexing.apply_indexer(indexing.as_indexable(self.get_duck_array()), indexer)

    def __setitem__(self, indexer: indexing.ExplicitIndexer, value: Any) -> None:
        indexing.set_with_indexer(indexing.as_indexable(self.get_duck_array()), indexer, value)

    _oindex_set = _vindex_set = __setitem__  # type: ignore[assignment]

    def _from_start(self, times: Any) -> np.ndarray:
        times = np.asarray(times)
        if ((times < -self.n_bins) | (times >= self.n_bins)).any():
            raise IndexError(f"An index is out of bounds for {self.n_bins} bins.")
        return np.where(times < 0, times + self.n_bins, times)

    @staticmethod
    def _find(bins: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of the wanted bins have a sample, and the rows that hold those."""
        places = np.searchsorted(bins, wanted)
        found = np.searchsorted(bins, wanted, "right") > places
        return found, places[found]


def sampled_rows(rows: np.ndarray) -> np.ndarray:
    """The indices of the rows that are not all NaN. Only those that begin with NaN are looked through."""
    sampled = ~np.isnan(rows[:, :1]).all(axis=1)
    doubtful = np.flatnonzero(~sampled)
    for some in np.array_split(doubtful, 1 + len(doubtful) * rows.shape[1] // BLOCK_VALUES):
        sampled[some] = ~np.isnan(rows[some]).all(axis=1)
    return np.flatnonzero(sampled)


def _as_slice(places: np.ndarray) -> slice | np.ndarray:
    """A slice where one will do, since it copies nothing."""
    return slice(places[0], places[-1] + 1) if places.size and (np.diff(places) == 1).all() else places
