"""Means of a (time, column) variable. It is read a stretch at a time, as hours of fields fill the memory."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

_VALUES_AT_ONCE = 2**22


def stretches(array: xr.DataArray, multiple: int = 1) -> Iterator[tuple[slice, np.ndarray]]:
    length = multiple * max(1, _VALUES_AT_ONCE // (multiple * array.shape[1]))
    for start in range(0, len(array), length):
        bins = slice(start, start + length)
        yield bins, array.variable[bins].values


def mean_and_spread(array: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """Of each column. Both are NaN for one that is never observed."""
    count, total, squares = np.zeros((3, array.shape[1]))
    for _, values in stretches(array):
        sampled = values[np.isfinite(values).any(axis=1)]
        filled = np.where(seen := np.isfinite(sampled), sampled, 0).astype(float)
        count, total, squares = count + seen.sum(0), total + filled.sum(0), squares + (filled**2).sum(0)
    mean = ratio(total, count)
    return mean, np.sqrt(np.maximum(ratio(squares, count) - mean**2, 0))


def regime_means(array: xr.DataArray, shares: np.ndarray) -> np.ndarray:
    """(regime, column), from (time, regime) flags. It is NaN where a regime has no sample of a column."""
    count, total = np.zeros((2, shares.shape[1], array.shape[1]))
    for bins, values in stretches(array):
        rows = np.isfinite(values).any(axis=1)
        seen, weights = np.isfinite(values[rows]), shares[bins][rows].T.astype(float)
        count, total = count + weights @ seen, total + weights @ np.where(seen, values[rows], 0)
    return ratio(total, count)


def block_means(
    array: xr.DataArray, step: int, transform: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> np.ndarray:
    """A row for each `step` bins, which `transform` may turn into other columns."""
    return np.concatenate([transform(coarsened(values, step)) for _, values in stretches(array, step)])


def coarsened(values: np.ndarray, step: int) -> np.ndarray:
    starts, seen = np.arange(0, len(values), step), np.isfinite(values)
    total = np.add.reduceat(np.where(seen, values, 0), starts, dtype=float)
    return ratio(total, np.add.reduceat(seen, starts, dtype=float))


def group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """A column for each of the groups 0, 1, … that `groups` puts the columns in."""
    members, seen = np.eye(groups.max() + 1)[groups], np.isfinite(values)
    return ratio(np.where(seen, values, 0) @ members, seen @ members)


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """NaN where there is nothing to divide by, which the page draws as a gap."""
    return above / np.where(below > 0, below, np.nan)
