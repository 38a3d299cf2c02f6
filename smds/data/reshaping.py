"""Applying the settings to a recording that is already binned."""

import math
import warnings
from collections.abc import Callable, Hashable

import numpy as np
import xarray as xr

from smds.data.choices import Names, choose_several, declined, positions
from smds.data.feature_settings import FeatureSettings
from smds.data.refusals import DataError
from smds.data.structure import COLUMN_DIMS, check_layout, check_recording
from smds.data.unit_choice import refuse_quality
from smds.observations.padded import BLOCK_VALUES, held_rows, padded
from smds.storage.netcdf import Choice

_JOINS: dict[Hashable, Callable[..., np.ndarray]] = {
    "spikes": np.sum,
    "inputs": np.mean,
    "target_onset": np.max,
}


def choice_of(recording: xr.Dataset, names: Names, settings: FeatureSettings) -> Choice:
    """The bins and columns to keep. It takes only the labels, so the rest may still be on disk."""
    check_layout(recording)
    named = zip(COLUMN_DIMS.values(), (names.spikes, names.lfp, names.behavior, names.inputs), strict=True)
    choice: Choice = {dim: None for dim, name in named if declined(name)}
    for kind, name in ("behavior", names.behavior), ("inputs", names.inputs):
        if name is not None and (dim := COLUMN_DIMS[kind]) not in choice:
            choice[dim] = _named_columns(kind, name, _labels(recording, dim))
    if "spikes" in recording and "unit" not in choice:
        refuse_quality(settings)
        if settings.units:
            choice["unit"] = positions("units", settings.units, _labels(recording, "unit"))
    if settings.channels and "fields" in recording and "feature" not in choice:
        choice["feature"] = positions("channels", settings.channels, _labels(recording, "channel"))
    if settings.start is not None or settings.stop is not None:
        half = recording.attrs["bin_width"] / 2
        edges = (None if time is None else time + half for time in (settings.start, settings.stop))
        choice["time"] = recording.indexes["time"].slice_indexer(*edges)
    return choice


def rebinned(recording: xr.Dataset, settings: FeatureSettings) -> xr.Dataset:
    width = recording.attrs["bin_width"]
    if settings.bin_width and not math.isclose(settings.bin_width, width, rel_tol=1e-6):
        recording = _widen(recording, settings.bin_width)
    if not recording.sizes["time"]:
        raise DataError("No bin is left. Check start and stop, which are on the file's clock, and bin_width.")
    check_recording(recording)
    return recording


def _named_columns(kind: str, name: str, labels: list[str]) -> list[int]:
    """A name is a column, or all those of a series."""
    groups = {kind: labels} if labels else {}
    for label in labels:
        for key in (label.rpartition("_")[0] or label, label):
            groups[key] = [each for each in labels if key in (each, each.rpartition("_")[0])]
    chosen = [label for key in choose_several(kind, name, groups, []) for label in groups[key]]
    return positions(kind, chosen, labels)


def _labels(recording: xr.Dataset, name: str) -> list[str]:
    return [str(label) for label in recording[name].values] if name in recording.coords else []


def _widen(recording: xr.Dataset, width: float) -> xr.Dataset:
    """Join whole numbers of bins: counts add up, inputs are averaged, and the rest keep the latest value."""
    stored = recording.attrs["bin_width"]
    factor = round(width / stored)
    if not math.isclose(factor * stored, width, rel_tol=1e-6):
        warnings.warn(
            f"The file's bins of {stored:g} s are kept, as bin_width ({width:g} s) is no multiple of them.",
            stacklevel=2,
        )
        return recording
    streams = [name for name in recording if name in (*COLUMN_DIMS, "target_onset")]
    wide = recording.drop_vars(streams).isel(time=slice(factor - 1, None, factor))
    n_bins = wide.sizes["time"]
    for name in streams:
        if name in _JOINS:
            values = recording[name].values
            parts = values[: n_bins * factor].reshape(n_bins, factor, *values.shape[1:])
            joined = _JOINS[name](parts, axis=1)
        else:
            bins, rows = _latest(*held_rows(recording[name][: n_bins * factor]), factor)
            joined = padded(bins, rows, n_bins) if name == "fields" else rows
        wide[name] = recording[name].dims, joined, recording[name].attrs
    return wide.assign_attrs(bin_width=width)


def _latest(bins: np.ndarray, rows: np.ndarray, factor: int) -> tuple[np.ndarray, np.ndarray]:
    """The wide bins that hold any of the rows, and each column's latest value there."""
    wide, firsts, places = np.unique(bins // factor, return_index=True, return_inverse=True)
    if len(wide) == len(bins):
        return wide, rows
    latest, ranks = rows[firsts], np.arange(len(bins)) - firsts[places]
    for rank in range(1, ranks.max() + 1):
        later = np.flatnonzero(ranks == rank)
        for some in np.array_split(later, 1 + len(later) * rows.shape[1] // BLOCK_VALUES):
            latest[places[some]] = np.where(np.isfinite(rows[some]), rows[some], latest[places[some]])
    return wide, latest
