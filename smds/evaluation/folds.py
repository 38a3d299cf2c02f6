"""Contiguous folds. The stretches on either side of a test fold are separate trials."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from smds.evaluation.method_names import BOTH
from smds.observations.padded import held_rows

# Fields come only every few bins, so a shorter pause than this is no break in the recording.
BREAK_BINS = 50


class Split(NamedTuple):
    train: list[xr.Dataset]
    test: list[xr.Dataset]

    def only(self, names: Iterable[str]) -> "Split":
        """The same trials with just these variables."""
        wanted = [name for name in names if name in self.train[0]]
        return Split(*([trial[wanted] for trial in part] for part in self))

    def has(self, *names: str) -> bool:
        return all(name in self.train[0] for name in names)


def split(trials: Sequence[xr.Dataset], fold: int, n_folds: int) -> Split:
    """Hold out fold 1, 2, ... of `trials` laid end to end. Folds have equal shares of the recorded time."""
    recorded = np.flatnonzero(np.concatenate([_recorded(trial) for trial in trials]))
    if len(recorded) < n_folds:
        raise ValueError(
            f"{len(recorded)} bins of neural data cannot make {n_folds} folds. Give a longer recording."
        )
    end = n_bins(trials)
    edges = [0, *(part[0] for part in np.array_split(recorded, n_folds)[1:]), end]
    start, stop = edges[fold - 1], edges[fold]
    return Split(_between(trials, 0, start) + _between(trials, stop, end), _between(trials, start, stop))


def n_bins(trials: Sequence[xr.Dataset]) -> int:
    return sum(trial.sizes["time"] for trial in trials)


def column_ranges(trials: Sequence[xr.Dataset], name: str) -> tuple[np.ndarray, np.ndarray]:
    """Each column's least and greatest value, or NaN if it has none. Fields are not padded for this."""
    held = [held_rows(trial[name])[1] for trial in trials]
    least, greatest = (
        pick.reduce([pick.reduce(rows, axis=0, dtype=float, initial=np.nan) for rows in held])
        for pick in (np.fmin, np.fmax)
    )
    return least, greatest


def _recorded(trial: xr.Dataset) -> np.ndarray:
    observed = np.zeros(trial.sizes["time"], bool)
    for bins, rows in (held_rows(trial[name]) for name in BOTH if name in trial):
        observed[bins] |= ~np.isnan(rows).all(axis=1)
    return np.convolve(observed, np.ones(BREAK_BINS))[: len(observed)] > 0


def _between(trials: Sequence[xr.Dataset], start: int, stop: int) -> list[xr.Dataset]:
    bounds = pairwise(np.cumsum([0, *(trial.sizes["time"] for trial in trials)]))
    return [
        trial.isel(time=slice(max(start - first, 0), stop - first))
        for trial, (first, last) in zip(trials, bounds, strict=True)
        if max(start, first) < min(stop, last)
    ]
