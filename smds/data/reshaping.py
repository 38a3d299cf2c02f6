"""Applying the settings to a recording that is already binned."""

import math
import warnings

import numpy as np
import xarray as xr

from smds.data.choices import Names, choose_behavior, declined, positions
from smds.data.feature_settings import FeatureSettings
from smds.data.refusals import DataError
from smds.data.structure import COLUMN_DIMS, check_recording
from smds.data.unit_choice import refuse_quality


def keep_named(recording: xr.Dataset, names: Names) -> xr.Dataset:
    """Leave out what is declined, and keep the named behaviour: a column, or all those of a series."""
    for dim, name in zip(COLUMN_DIMS.values(), (names.spikes, names.lfp, names.behavior), strict=True):
        if declined(name):
            recording = recording.drop_dims(dim, errors="ignore")
    if names.behavior is None or declined(names.behavior):
        return recording
    labels = _labels(recording, "behavior_dim")
    groups = {"behavior": labels} if labels else {}
    for label in labels:
        for key in (label.rpartition("_")[0] or label, label):
            groups[key] = [each for each in labels if key in (each, each.rpartition("_")[0])]
    chosen = [label for key in choose_behavior(names.behavior, groups, []) for label in groups[key]]
    return recording.isel(behavior_dim=positions("behavior", chosen, labels))


def reshape(recording: xr.Dataset, settings: FeatureSettings) -> xr.Dataset:
    width = recording.attrs["bin_width"]
    if "spikes" in recording:
        refuse_quality(settings)
    if settings.units and "spikes" in recording:
        recording = recording.isel(unit=positions("units", settings.units, _labels(recording, "unit")))
    if settings.channels and "fields" in recording:
        recording = recording.isel(
            feature=positions("channels", settings.channels, _labels(recording, "channel"))
        )
    if settings.start is not None or settings.stop is not None:
        start, stop = (None if time is None else time + width / 2 for time in (settings.start, settings.stop))
        recording = recording.sel(time=slice(start, stop))
    if settings.bin_width and not math.isclose(settings.bin_width, width, rel_tol=1e-6):
        recording = _widen(recording, settings.bin_width)
    if not recording.sizes["time"]:
        raise DataError("No bin is left. Check start and stop, which are on the file's clock, and bin_width.")
    check_recording(recording)
    return recording


def _labels(recording: xr.Dataset, name: str) -> list[str]:
    return [str(label) for label in recording[name].values] if name in recording.coords else []


def _widen(recording: xr.Dataset, width: float) -> xr.Dataset:
    """Join whole numbers of bins: counts add up, and the rest keep their latest value."""
    stored = recording.attrs["bin_width"]
    factor = round(width / stored)
    if not math.isclose(factor * stored, width, rel_tol=1e-6):
        warnings.warn(
            f"The file's bins of {stored:g} s are kept, as bin_width ({width:g} s) is no multiple of them.",
            stacklevel=2,
        )
        return recording
    wide = recording.isel(time=slice(factor - 1, None, factor)).assign_attrs(bin_width=width)
    n_bins = wide.sizes["time"]
    for name in set(recording) & {*COLUMN_DIMS, "target_onset"}:
        parts = recording[name].values[: n_bins * factor].reshape(n_bins, factor, *recording[name].shape[1:])
        if name == "spikes":
            joined = parts.sum(axis=1)
        elif name == "target_onset":
            joined = parts.max(axis=1)
        else:
            latest = factor - 1 - np.isfinite(parts)[:, ::-1].argmax(axis=1, keepdims=True)
            joined = np.take_along_axis(parts, latest, axis=1)[:, 0]
        wide[name] = wide[name].copy(data=joined)
    return wide
