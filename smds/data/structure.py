"""The structure of a recording, which every reader ends in."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from smds.data.refusals import DataError
from smds.observations.padded import BLOCK_VALUES, held_rows

COLUMN_DIMS = {"spikes": "unit", "fields": "feature", "behavior": "behavior_dim", "inputs": "input"}
END_OF_BIN = "end of the bin"  # the long_name of a recording's time


def labelled_columns(name: str, values: Any, labels: Sequence[str]) -> xr.DataArray:
    """Spikes, fields, behavior or inputs as (time, column). A repeated label gets a number."""
    seen: Counter[str] = Counter()
    unique = []
    for label in labels:
        seen[label] += 1
        unique.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    dim = COLUMN_DIMS[name]
    return xr.DataArray(values, {dim: np.array(unique, str)}, ("time", dim), name)


def labelled_fields(values: Any, channels: Sequence[str], bands: Sequence[str]) -> xr.DataArray:
    """Fields, given the channel and the band of each feature."""
    labels = [f"{channel}:{band}" if band else channel for channel, band in zip(channels, bands, strict=True)]
    return labelled_columns("fields", values, labels).assign_coords(
        channel=("feature", np.array(channels, str)), band=("feature", np.array(bands, str))
    )


def column_labels(name: str, n_columns: int) -> list[str]:
    """Labels for the columns of a behaviour: speed, or velocity_x and velocity_y, or angle_0 to angle_5."""
    if n_columns == 1:
        return [name]
    return [f"{name}_{suffix}" for suffix in ("xyz"[:n_columns] if n_columns <= 3 else range(n_columns))]


def make_recording(
    variables: Sequence[xr.DataArray],
    ends: np.ndarray,
    bin_width: float,
    synthetic: bool,
    dropped_channels: Sequence[dict[str, str]] = (),
) -> xr.Dataset:
    recording = xr.Dataset(
        {variable.name: variable for variable in variables},
        coords={"time": ("time", ends, {"units": "s", "long_name": END_OF_BIN})},
        attrs={
            "bin_width": float(bin_width),
            "synthetic": int(synthetic),
            "dropped_channels": json.dumps(list(dropped_channels)),
        },
    )
    check_recording(recording)
    return recording


def with_origin(recording: xr.Dataset, source: str, settings: dict[str, Any]) -> xr.Dataset:
    """Note the source and the settings. A saved recording keeps its own, with any later choices added."""
    given = {key: value for key, value in settings.items() if value is not None}
    if "settings" in recording.attrs:
        applied = ["behavior", "lfp", "spikes", "channels", "units", "start", "stop", "inputs", "events"]
        applied += [key for key in given if key.startswith(("lfp_", "behavior_", "inputs_"))]
        applied += ["window", "step", "bands", "reference", "notch"] if "lfp_path" in given else []
        given = json.loads(recording.attrs["settings"]) | {key: given[key] for key in applied if key in given}
    given["bin_width"] = float(recording.attrs["bin_width"])
    return recording.assign_attrs(source=recording.attrs.get("source", source), settings=json.dumps(given))


def check_layout(recording: xr.Dataset) -> None:
    width = recording.attrs.get("bin_width")
    if "time" not in recording.coords or not (
        isinstance(width, float | np.number) and 0 < float(width) < np.inf
    ):
        raise DataError("The recording lacks its times or its bin_width. Make it again with `smds features`.")
    for name, dim in COLUMN_DIMS.items():
        if name in recording and recording[name].dims != ("time", dim):
            raise DataError(f"{name} has the dimensions {recording[name].dims}. Make them (time, {dim}).")


def check_recording(recording: xr.Dataset) -> None:
    check_layout(recording)
    streams = (held_rows(recording[name])[1] for name in ("spikes", "fields") if name in recording)
    if not any(np.isfinite(block).any() for rows in streams for _, block in in_blocks(rows)):
        raise DataError(
            "There are no spikes and no usable field potentials. Give a file with units or LFP, "
            "and check the settings that choose from them."
        )
    if "spikes" in recording:
        for first, block in in_blocks(recording["spikes"].values):
            _check_counts(block, first)
    if "inputs" in recording and not np.isfinite(recording["inputs"].values).all():
        raise DataError("inputs holds NaN or infinity. Put 0 where nothing acts, or set inputs to 'none'.")


def in_blocks(rows: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each with the number of its first row. What is worked out from a block takes little memory."""
    step = max(1, BLOCK_VALUES // max(1, rows.shape[1]))
    return ((first, rows[first : first + step]) for first in range(0, len(rows), step))


def _check_counts(counts: np.ndarray, first_bin: int) -> None:
    wrong = (counts < 0) | (np.floor(counts) < counts) | np.isinf(counts)
    if wrong.any():
        row, column = np.unravel_index(wrong.argmax(), wrong.shape)
        raise DataError(
            f"spikes holds {counts[row, column]:g} in bin {first_bin + row}, column {column}. Give whole "
            "counts of 0 or more, with NaN where missing, and not rates, smoothed spikes or spike times."
        )
