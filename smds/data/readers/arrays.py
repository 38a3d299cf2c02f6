"""Reading arrays that are already binned, from .npz and .mat files."""

import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from smds.data.choices import Names, choose, choose_behavior, listing, matching
from smds.data.feature_settings import LONGEST
from smds.data.refusals import DataError, parsing, refuse_if_too_large
from smds.data.structure import column_labels, labelled_columns, labelled_fields, make_recording
from smds.storage.hdf5 import open_hdf5


def read_arrays(path: Path, file_format: str, names: Names, bin_width: float | None) -> xr.Dataset:
    """`bin_width` serves only where the file holds neither a bin_width nor times."""
    if file_format == "npz":
        with parsing("The .npz file"), path.open("rb") as file, np.load(file) as archive:
            return _recording(archive.files, lambda name: _from_archive(archive, name), names, bin_width)

    from smds.data.readers import matlab

    if file_format == "mat5":
        arrays = matlab.arrays_of_version_5(path)
        return _recording(arrays, arrays.get, names, bin_width)
    with parsing("The MATLAB file"), open_hdf5(path) as file:
        nodes = matlab.nodes_of_version_73(file)
        return _recording(nodes, lambda name: matlab.read_node(nodes[name]), names, bin_width)


def _from_archive(archive: Any, name: str) -> Any:
    try:
        return archive[name]
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        raise DataError(
            f"{name} holds Python objects. Save it as one numeric array, (time, column)."
        ) from error


def _recording(
    stored: Collection[str], load: Callable[[str], Any], names: Names, bin_width: float | None
) -> xr.Dataset:
    def called(*spellings: str) -> list[str]:
        return [path for spelling in spellings for path in matching(spelling, stored)]

    def optional(name: str) -> np.ndarray | None:
        found = called(name)
        return _matrix(name, load(found[0])).ravel() if found else None

    spikes = choose("spikes", names.spikes, stored, called("spikes"))
    fields = choose("lfp", names.lfp, stored, called("fields"))
    behaviors = choose_behavior(names.behavior, stored, called("behavior", "behaviour"))
    if not spikes and not fields:
        raise DataError(
            f"There is no array 'spikes' or 'fields'. The file has: {listing(stored)}. "
            "Rename one, or name it with --spikes or --lfp."
        )
    matrices = {path: _matrix(path, load(path)) for path in (spikes, fields, *behaviors) if path}
    n_bins = _common_length(matrices)

    variables = []
    if spikes:
        variables.append(labelled_columns("spikes", matrices[spikes], _numbers(matrices[spikes])))
    if fields:
        channels = _numbers(matrices[fields])
        variables.append(labelled_fields(_finite(fields, matrices[fields]), channels, [""] * len(channels)))
    if behaviors:
        labels = [each for b in behaviors for each in column_labels(Path(b).name, matrices[b].shape[1])]
        variables.append(
            labelled_columns("behavior", np.hstack([_finite(b, matrices[b]) for b in behaviors]), labels)
        )
    ends, width = _bins(optional("time"), optional("bin_width"), bin_width, n_bins)
    synthetic = optional("synthetic")
    return make_recording(variables, ends, width, synthetic is not None and bool(synthetic.any()))


def _matrix(name: str, value: Any) -> np.ndarray:
    """As float (time, column). A vector is one column, whichever way it lies."""
    if getattr(value, "dtype", np.dtype(object)).kind not in "biuf" or value.ndim > 2 or 0 in value.shape:
        raise DataError(
            f"{name} is not a filled matrix of numbers (its shape is {np.shape(value)}). "
            "Save it as (time, column), with trials one after another."
        )
    refuse_if_too_large(
        24 * np.prod(value.shape, dtype=float), f"{name} {value.shape}", "Save a shorter stretch."
    )
    if hasattr(value, "toarray"):
        with parsing(name):
            value = value.tocsc()
            value.check_format()  # a damaged index would be written out of bounds
            value = value.toarray()
    with np.errstate(invalid="ignore"):  # a signalling NaN is just a NaN
        values = np.ascontiguousarray(value, dtype=float)
    return values.reshape(-1, 1) if values.ndim < 2 or len(values) == 1 else values


def _common_length(matrices: dict[str, np.ndarray]) -> int:
    shapes = ", ".join(f"{name} {values.shape}" for name, values in matrices.items())
    if any(values.shape[1] > len(values) for values in matrices.values()):
        raise DataError(f"An array has more columns than bins: {shapes}. Transpose it to (time, column).")
    lengths = {len(values) for values in matrices.values()}
    if len(lengths) > 1:
        raise DataError(
            f"The arrays differ in length: {shapes}. Put them on the same bins, with NaN where one has none."
        )
    return lengths.pop()


def _numbers(values: np.ndarray) -> list[str]:
    return [str(column) for column in range(values.shape[1])]


def _finite(name: str, values: np.ndarray) -> np.ndarray:
    infinite = np.isinf(values)
    if infinite.any():
        warnings.warn(f"{infinite.sum()} infinite values of {name} are taken as missing.", stacklevel=2)
    return np.where(infinite, np.nan, values)


def _bins(
    times: np.ndarray | None, stored_width: np.ndarray | None, fallback: float | None, n_bins: int
) -> tuple[np.ndarray, float]:
    """The end of each bin, and their width."""
    if times is not None and (len(times) != n_bins or not np.isfinite(times).all()):
        raise DataError(
            f"time has {np.isfinite(times).sum()} finite values for {n_bins} bins. Save one for each."
        )
    if stored_width is not None:
        width = stored_width[0] if stored_width.size == 1 else np.nan
    elif times is not None and n_bins > 1:
        width = (times[-1] - times[0]) / (n_bins - 1)
    elif fallback:
        width = fallback
    else:
        raise DataError("The bins' width is unknown. Save it as 'bin_width' in seconds, or give --bin-width.")
    if not 1e-6 <= width < LONGEST:
        raise DataError(f"The bins are {width:g} s wide. Save bin_width and time in seconds, such as 0.01.")
    width = float(f"{width:.7g}")  # single precision stores 0.01 as 0.0099999998
    if times is None:
        return width * np.arange(1, n_bins + 1), width
    if np.any(np.abs(np.diff(times) - width) > width / 4):
        raise DataError(f"time does not rise in steps of {width:g} s. Fill the gaps with rows of NaN.")
    return times, width
