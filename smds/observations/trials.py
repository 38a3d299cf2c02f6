"""Whatever a user passes as data, as a list of two-dimensional numeric arrays."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from smds.checks.memory import check_memory
from smds.checks.notices import warn
from smds.observations.axes import in_order
from smds.observations.padded import stored_rows
from smds.observations.stamps import stamps_of

CHANNEL_AXES = {"spikes": "unit", "fields": "feature", "behavior": "behavior_dim", "inputs": "input"}


class Shaped(Protocol):
    """An array, masked or sparse array, data frame or DataArray."""

    @property
    def shape(self) -> tuple[int, ...]: ...


OneTrial = Shaped | Sequence[Sequence[float]]  # (time, channel)
ManyTrials = Sequence[Shaped]  # a list or a tuple
Data = OneTrial | ManyTrials
Recordings = xr.Dataset | Sequence[xr.Dataset]


@dataclass(frozen=True)
class Trials:
    """One kind of data: (time, channel) arrays with NaN where missing."""

    arrays: list[Any]  # of NumPy; but fields that are held at their own rate stay DataArrays
    is_list: bool
    labels: tuple[str, ...] | None
    times: list[np.ndarray | None]
    is_numbered: bool  # whether a data frame's columns are 0, 1, 2 …, which are no labels but fix the order
    cuts: frozenset[int]  # where the time stamps begin a new epoch, in bins from the start of the first trial
    bin_width: float | None

    @property
    def lengths(self) -> list[int]:
        return [len(array) for array in self.arrays]

    @property
    def width(self) -> int:
        return self.arrays[0].shape[1]

    def cut_at(self, cuts: Iterable[int]) -> "Trials":
        """With a new trial from each of these bins on."""
        times: list[np.ndarray | None] = []
        arrays, start, ordered = [], 0, np.array(sorted(cuts), int)
        for array, stamps in zip(self.arrays, self.times, strict=True):
            own = ordered[(start < ordered) & (ordered < start + len(array))] - start
            arrays += [array[a:b] for a, b in pairwise([0, *own, len(array)])] if len(own) else [array]
            times += [None] * (len(own) + 1) if stamps is None else np.split(stamps, own)
            start += len(array)
        return replace(self, arrays=arrays, times=times, is_list=self.is_list or len(arrays) > 1)


def read_trials(given: Any, name: str) -> Trials:
    """`given` is an array, data frame or DataArray, a list of them, or a (trial, time, channel) array."""
    if hasattr(given, "time_support") and hasattr(given, "keys"):
        raise ValueError(f"{name} holds spike times. Count them first, as with smds.read_recording({name}).")
    given = in_order(given, name)
    is_list = _is_list(given, name)
    items = [in_order(item, name) for item in given] if is_list else [given]
    if not items:
        raise ValueError(f"{name} is an empty list. Give at least one trial.")
    arrays = [
        item
        if name == "fields" and _is_unpadded(item)
        else _numeric(item, f"Trial {i} of {name}" if is_list else name)
        for i, item in enumerate(items)
    ]
    axis = CHANNEL_AXES[name]
    if len(widths := {array.shape[1] for array in arrays}) > 1:
        raise ValueError(
            f"The trials of {name} have different numbers of columns ({min(widths)} to {max(widths)}). "
            f"Each must be (time, {axis}) with the same channels; transpose any that is ({axis}, time). "
            "Days with different channels go in as a list of recordings."
        )
    labels, is_numbered = {_labels(item) for item in items} - {None}, any(map(_is_numbered, items))
    shared = next(iter(labels), None)
    if len(labels) > 1 or (is_numbered and is_reordered(shared)):
        raise ValueError(f"The trials of {name} name different channels. Give the same ones, in one order.")
    timings, starts = [stamps_of(item) for item in items], np.cumsum([0, *map(len, arrays)])
    cuts = frozenset(
        start + cut for start, timing in zip(starts, timings, strict=False) for cut in timing.cuts
    )
    width = one_width((timing.bin_width for timing in timings), f"The trials of {name}")
    return Trials(arrays, is_list, shared, [timing.times for timing in timings], is_numbered, cuts, width)


def in_epochs(given: dict[str, Trials], is_recording: bool) -> dict[str, Trials]:
    """Spikes and fields on the same bins, with a trial for each epoch that the stamps of either show."""
    if len(given) == 2:
        first, second = given.values()
        if first.lengths == second.lengths or not first.cuts | second.cuts:
            _check_same_bins(first, second)
        else:
            _check_same_bins(first.cut_at(first.cuts), second.cut_at(second.cuts))
    cuts = frozenset[int]().union(*(trials.cuts for trials in given.values()))
    if cuts and is_recording:  # one recording gives one result
        warn(
            f"The recording's time jumps, first at bin {min(cuts)}, but it is taken as one unbroken trial. "
            "Pass a list with a recording for each stretch, or keep the bins between them as NaN."
        )
    return given if is_recording else {name: trials.cut_at(cuts) for name, trials in given.items()}


def same_width(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-4)  # time stamps are often rounded


def one_width(widths: Iterable[float | None], subject: str) -> float | None:
    known = sorted({width for width in widths if width})
    if known and not same_width(known[0], known[-1]):
        raise ValueError(f"{subject} have different bin widths, {known} s. Use one for all.")
    return min(known, default=None)


def numbers(width: int) -> tuple[str, ...]:
    return tuple(map(str, range(width)))


def is_reordered(labels: tuple[str, ...] | None) -> bool:
    """Whether the labels are 0, 1, 2 … in another order."""
    return labels is not None and labels != numbers(len(labels)) and set(labels) == set(numbers(len(labels)))


def read_bin(
    given: ArrayLike | None, name: str, width: int, known: tuple[str, ...] | None = None
) -> np.ndarray | None:
    """One live bin of `width` channels. If it has the `known` labels in another order, they decide."""
    if given is None:
        return None
    try:
        if isinstance(given, np.ma.MaskedArray):
            given = np.ma.filled(given.astype(float), np.nan)
        values = np.array(given, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers ({error}).") from error
    if values.size != width or values.squeeze().ndim > 1:
        raise ValueError(
            f"{name} has shape {values.shape}, but the model takes {width} values for one bin. "
            "Give the channels that it was fitted on, with NaN for any that is lost."
        )
    if type(given) is np.ndarray or not (labels := _bin_labels(given)):
        return values.reshape(width)
    places, wanted = {label: at for at, label in enumerate(labels)}, known or numbers(width)
    is_permuted = len(places) == width and places.keys() == set(wanted)
    return values.reshape(width)[[places[label] for label in wanted] if is_permuted else slice(None)]


def _bin_labels(item: Any) -> tuple[str, ...] | None:
    if isinstance(item, xr.DataArray) and item.ndim == 1:
        return _labels(item.expand_dims("_bin"))
    return tuple(map(str, item.axes[-1])) if hasattr(item, "iloc") else None


def variable_of(recording: Any, name: str) -> Any:
    """A recording's variable, or that of each in a list of recordings; None if there is none."""
    is_list = isinstance(recording, list | tuple)
    datasets = list(recording) if is_list else [recording]
    if not datasets or not all(isinstance(dataset, xr.Dataset) for dataset in datasets):
        raise ValueError(
            "The first argument must be a recording (an xarray.Dataset) or a list of them. Pass arrays "
            "by name, as spikes=... and fields=..., and open a file with smds.read_recording."
        )
    present = [name in dataset and 0 not in dataset[name].shape[1:] for dataset in datasets]
    if not any(present):
        return None
    if not all(present):
        raise ValueError(f"Only some of the recordings have {name}. Fill the others with NaN, or drop it.")
    return [dataset[name] for dataset in datasets] if is_list else recording[name]


def _check_same_bins(first: Trials, second: Trials) -> None:
    if len(first.arrays) != len(second.arrays):
        raise ValueError(
            f"spikes has {len(first.arrays)} trials and fields has {len(second.arrays)}. "
            "Give both for every trial, with NaN where one was not observed."
        )
    for trial, (one, other) in enumerate(zip(first.arrays, second.arrays, strict=True)):
        if len(one) != len(other):
            where = f" in trial {trial}" if first.is_list else ""
            remedy = (
                "One or both look transposed: time must be the first axis."
                if one.shape[1] in other.shape or other.shape[1] == len(one)
                else "Put both on the same bins, with NaN where the slower one has no sample."
            )
            raise ValueError(
                f"spikes {one.shape} and fields {other.shape} have different lengths{where}. " + remedy
            )


def _is_list(given: Any, name: str) -> bool:
    if not isinstance(given, list | tuple):
        return getattr(given, "ndim", 0) == 3
    if given and getattr(given[0], "ndim", 0) == 1:
        raise ValueError(
            f"{name} is a list of one-dimensional arrays, which could be trials, channels or bins. "
            f"Stack them into one (time, {CHANNEL_AXES[name]}) array, or give each trial two axes. "
            "Spike times must first be counted in bins, as smds.read_recording does."
        )
    first_row = given[0][:1] if given and isinstance(given[0], list | tuple) else []
    return not given or (hasattr(given[0], "ndim") and given[0].ndim > 0) or any(map(np.ndim, first_row))


def _numeric(item: Any, name: str) -> np.ndarray:
    if hasattr(item, "shape") and not _is_in_memory(item):
        check_memory(
            16 * np.prod(item.shape, dtype=float), f"{name} {item.shape}", "Use fewer or wider bins."
        )
    try:
        if isinstance(item, np.ma.MaskedArray) and item.dtype.kind in "biuf":
            item = np.ma.filled(item.astype(float), np.nan)
        elif hasattr(item, "iloc"):
            item = item.to_numpy(dtype=float, na_value=np.nan)
        array = item.toarray() if hasattr(item, "toarray") else np.asarray(item)
        array = array.astype(float) if array.dtype == object else array
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers ({error}).") from error
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}.")
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} has shape {array.shape}. It must be (time, channel).")
    if not len(array):
        raise ValueError(f"{name} is empty: its shape is {array.shape}. It needs at least one bin.")
    return array[:, None] if array.ndim == 1 else array


def _is_unpadded(item: Any) -> bool:
    return isinstance(item, xr.DataArray) and len(item) > 0 and stored_rows(item) is not None


def _is_in_memory(item: Any) -> bool:
    """Whether it is a plain array whose entries are all there, as those of a broadcast one are not."""
    array: Any = item.variable._data if isinstance(item, xr.DataArray) else item
    return type(array) in (np.ndarray, np.memmap) and array.dtype != object and 0 not in array.strides


def _labels(item: Any) -> tuple[str, ...] | None:
    if isinstance(item, xr.DataArray) and item.ndim == 2 and item.dims[1] in item.coords:
        return tuple(map(str, item[item.dims[1]].values))
    if hasattr(item, "columns") and not _is_numbered(item):
        return tuple(map(str, item.columns))
    return None


def _is_numbered(item: Any) -> bool:
    return hasattr(item, "columns") and list(item.columns) == list(range(len(item.columns)))
