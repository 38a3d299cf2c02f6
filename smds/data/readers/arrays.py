"""Reading arrays that are already binned, from .npz and .mat files."""

import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from smds.data.choices import Names, choose, choose_behavior, choose_several, listing, matching
from smds.data.contents import Contents, Request, Role, Series
from smds.data.feature_settings import LONGEST
from smds.data.raw import Signal
from smds.data.refusals import DataError, parsing, refuse_if_too_large
from smds.data.structure import column_labels, in_blocks, labelled_columns, labelled_fields, make_recording
from smds.observations.padded import from_blocks

_ABOUT = ("time", "bin_width", "synthetic")  # what describes the other arrays


class _ObjectsError(DataError):
    """An array that only unpickling could read."""


class Arrays(NamedTuple):
    names: Collection[str]  # a structure's fields as structure/field
    load: Callable[[str], Any]


def read_arrays(path: Path, file_format: str, names: Names, bin_width: float | None) -> xr.Dataset:
    """`bin_width` serves only where the file holds neither a bin_width nor times."""
    with open_arrays(path, file_format) as arrays:
        return _recording(arrays, names, bin_width)


@contextmanager
def open_arrays(path: Path, file_format: str) -> Iterator[Arrays]:
    what = "The .npz file" if file_format == "npz" else "The MATLAB file"
    with ExitStack() as stack:
        with parsing(what):
            if file_format == "npz":
                archive = stack.enter_context(np.load(stack.enter_context(path.open("rb"))))
                names, load = archive.files, lambda name: _from_archive(archive, name)
            else:
                from smds.data.readers import matlab

                names, load = matlab.variables(path, file_format, stack)
        yield Arrays(names, cache(parsing(what)(load)))


def array_contents(arrays: Arrays) -> Contents:
    """The arrays as signals, sampled at the file's `time` or at the ends of its bins."""

    def signal(name: str, request: Request) -> Signal:
        values = _stored_matrix(name, arrays.load(name))
        _common_length({name: values})
        times, width = (
            _beside(arrays, each, name, size) for each, size in (("time", len(values)), ("bin_width", 1))
        )
        if times is not None:
            clock = request.stamped(times, name)
        elif width is not None and width[0] > 0:
            clock = request.steady(width[0], 1 / width[0], len(values))
        elif request.rate:
            clock = request.steady(0.0, request.rate, len(values))
        else:
            raise DataError(
                f"{name} has no times. Save them as 'time', or set lfp_rate, behavior_rate or inputs_rate."
            )
        labels = _numbers(values) if request.is_voltage else column_labels(Path(name).name, values.shape[1])
        is_binned = width is not None or (times is not None and has_bins)
        return Signal(name, values, clock, labels, is_binned=is_binned)

    has_bins = any(Path(name).name.casefold() in ("spikes", "fields") for name in arrays.names)
    roles: dict[str, Role] = dict.fromkeys(_called(arrays, "lfp"), "voltage")
    roles |= dict.fromkeys(_called(arrays, "behavior", "behaviour"), "behavior")
    return Contents(
        "arrays",
        series={name: Series(roles.get(name, "other"), partial(signal, name)) for name in _data(arrays)},
    )


def likely_arrays(arrays: Arrays) -> tuple[list[str], list[str], list[str]]:
    """Those that could be the spikes, the fields and the behaviour."""
    return _called(arrays, "spikes"), _called(arrays, "fields"), _called(arrays, "behavior", "behaviour")


def dtype_kind(arrays: Arrays, name: str) -> str:
    try:
        return getattr(arrays.load(name), "dtype", np.dtype(object)).kind
    except _ObjectsError:
        return "O"


def _data(arrays: Arrays, name: str | None = None) -> list[str]:
    """The arrays that `name` could mean. A structure's time is no part of its data, unless it is named."""
    named = {Path(each.strip()).name.casefold() for each in (name or "").split(",")}
    return [path for path in arrays.names if Path(path).name.casefold() not in set(_ABOUT) - named]


def _called(arrays: Arrays, *spellings: str) -> list[str]:
    """A note that happens to bear such a name, as the text info.behavior, is not meant."""

    def is_note(path: str) -> bool:
        kind = dtype_kind(arrays, path)
        is_field_of_no_data = "/" in path and (kind not in "biuf" or np.prod(arrays.load(path).shape) <= 1)
        return kind in "USM" or is_field_of_no_data

    return [path for each in spellings for path in matching(each, _data(arrays)) if not is_note(path)]


def _beside(arrays: Arrays, name: str, data: str, size: int) -> np.ndarray | None:
    """The numbers of this name for the array `data`: from its own structure, or failing that any.

    Those of another size are about something else, as a time of day is. But a list beside `data` is meant.
    """
    found = [
        path
        for path in arrays.names
        if Path(path).name.casefold() == name and dtype_kind(arrays, path) in "biuf"
    ]
    for path in sorted(found, key=lambda path: (Path(path).parent != Path(data).parent, path.count("/"))):
        stored = np.prod(arrays.load(path).shape)
        if stored == size or (stored > 1 and Path(path).parent in (Path(data).parent, Path())):
            return _matrix(name, arrays.load(path)).ravel()
    return None


def _from_archive(archive: Any, name: str) -> Any:
    try:
        return archive[name]
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        raise _ObjectsError(
            f"{name} holds Python objects. Save it as one numeric array, (time, column)."
        ) from error


def _recording(arrays: Arrays, names: Names, bin_width: float | None) -> xr.Dataset:
    stored, load = arrays
    spikes = choose(
        "spikes", names.spikes, _data(arrays, names.spikes), [] if names.spikes else _called(arrays, "spikes")
    )
    fields = choose(
        "lfp", names.lfp, _data(arrays, names.lfp), [] if names.lfp else _called(arrays, "fields")
    )
    likely = [] if names.behavior else _called(arrays, "behavior", "behaviour")
    behaviors = choose_behavior(names.behavior, _data(arrays, names.behavior), likely)
    if not spikes and not fields:
        for path in [] if names.spikes else matching("spikes", stored):
            _matrix(path, load(path))  # which says what is wrong with it
        raise DataError(
            f"There is no array 'spikes' or 'fields'. The file has: {listing(stored)}. "
            "Rename one, or name it with --spikes or --lfp."
        )
    matrices = {path: _stored_matrix(path, load(path)) for path in (spikes, fields, *behaviors) if path}
    n_bins = _common_length(matrices)

    variables = []
    if spikes:
        variables.append(labelled_columns("spikes", _floats(matrices[spikes]), _numbers(matrices[spikes])))
    if fields:
        channels = _numbers(matrices[fields])
        variables.append(
            labelled_fields(from_blocks(_finite(fields, matrices[fields])), channels, [""] * len(channels))
        )
    if behaviors:
        labels = [each for b in behaviors for each in column_labels(Path(b).name, matrices[b].shape[1])]
        values = np.hstack([np.vstack(list(_finite(b, matrices[b]))) for b in behaviors])
        variables.append(labelled_columns("behavior", values, labels))
    variables += _inputs(arrays, names.inputs, matrices)
    times, stored_width, synthetic = (
        _beside(arrays, name, next(iter(matrices)), n_bins if name == "time" else 1) for name in _ABOUT
    )
    ends, width = _bins(times, stored_width, bin_width, n_bins)
    return make_recording(variables, ends, width, synthetic is not None and bool(synthetic.any()))


def _inputs(arrays: Arrays, name: str | None, others: dict[str, np.ndarray]) -> list[xr.DataArray]:
    """Only those that are asked for, since a model that is fitted with inputs needs them ever after."""
    paths = choose_several("inputs", name, _data(arrays, name), []) if name else []
    matrices = {path: _matrix(path, arrays.load(path)) for path in paths}
    _common_length(others | matrices)
    if not matrices:
        return []
    labels = [each for path in paths for each in column_labels(Path(path).name, matrices[path].shape[1])]
    values = np.hstack(list(matrices.values()))
    if (is_unknown := ~np.isfinite(values)).any():
        warnings.warn(
            f"The input {listing(paths)} is taken as 0 where it has no value: in "
            f"{is_unknown.any(axis=1).sum():,} of {len(values):,} bins. Check that nothing acted then.",
            stacklevel=2,
        )
    return [labelled_columns("inputs", np.where(is_unknown, 0, values), labels)]


def _matrix(name: str, value: Any) -> np.ndarray:
    return _floats(_stored_matrix(name, value))


def _floats(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # a signalling NaN is just a NaN
        return np.ascontiguousarray(values, dtype=float)


def _stored_matrix(name: str, value: Any) -> np.ndarray:
    """As (time, column). A vector is one column, whichever way it lies."""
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
    return value.reshape(-1, 1) if value.ndim < 2 or len(value) == 1 else value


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


def _finite(name: str, values: np.ndarray) -> Iterator[np.ndarray]:
    """Blocks of floats, with NaN in place of an infinity."""
    n_infinite = 0
    for _, stored in in_blocks(values):
        block = _floats(stored)
        infinite = np.isinf(block)
        n_infinite += infinite.sum()
        yield np.where(infinite, np.nan, block)
    if n_infinite:
        warnings.warn(f"{n_infinite} infinite values of {name} are taken as missing.", stacklevel=2)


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
    if abs(times[-1] - times[0] - (n_bins - 1) * width) > width * max(0.5, 1e-6 * n_bins):
        warnings.warn(
            f"bin_width is {width:g} s, but time rises by {np.diff(times).mean():.7g} s a bin. "
            "Both are kept. If the times are right, save the file without bin_width.",
            stacklevel=2,
        )
    return times, width
