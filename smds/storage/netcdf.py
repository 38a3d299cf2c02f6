"""Writing and reading our netCDF files, each marked with its kind and its format's version."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from smds._version import __version__
from smds.observations.padded import stored_rows
from smds.storage.atomic import PathLike, atomic_path
from smds.storage.blocks import append_in_blocks
from smds.storage.hdf5 import has_blank_heap
from smds.storage.sampled import append_sampled, load_sampled

Choice = dict[str, Any]  # what to keep of a dimension: a slice, positions, or None to drop it

# Each kind has its own version, 1 unless it is here, so earlier releases read the unchanged kinds.
_VERSIONS = {"model": 3, "decoder": 4, "checkpoint": 3}

# Locking fails on some network file systems, and the rename below makes it needless.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


def write_netcdf(
    dataset: xr.Dataset,
    path: PathLike,
    kind: str,
    settings: Mapping[str, Any] | None = None,
    in_blocks: Mapping[str, tuple[tuple[str, ...], Any]] | None = None,
) -> None:
    """Write `dataset`, marked with its kind, the versions and (as JSON) the settings that made it.

    `in_blocks` has further variables, each as its dimensions and its values, that are never held whole.
    """
    sampled = [array for array in dataset.values() if array.size and stored_rows(array)]
    plain = dataset.drop_vars([array.name for array in sampled])
    # A kept encoding would cut string labels to the width that an earlier file had.
    marked = plain.drop_encoding().assign_attrs(
        kind=kind, format_version=_VERSIONS.get(kind, 1), smds_version=__version__
    )
    if settings is not None or "settings" not in marked.attrs:
        marked.attrs["settings"] = json.dumps(dict(settings or {}), default=_plain)
    # The checksum turns a damaged array into an error instead of wrong numbers.
    encoding = {
        name: {"zlib": True, "complevel": 1, "fletcher32": True}
        for name, variable in marked.variables.items()
        if variable.dtype.kind in "fiu" and variable.ndim and variable.size
    }
    with atomic_path(path) as temporary:
        try:
            marked.to_netcdf(temporary, engine="netcdf4", encoding=encoding)
            for array in sampled:
                append_sampled(temporary, array)
            for name, (dims, values) in (in_blocks or {}).items():
                append_in_blocks(temporary, name, dims, values)
        except RuntimeError as error:
            raise OSError(f"Could not write {path} ({error}). Check that the disk has room.") from error


def read_netcdf(
    path: PathLike, *kinds: str, choose: Callable[[xr.Dataset], Choice] = lambda _: {}
) -> xr.Dataset:
    """Load a file of one of the given kinds, or the part that `choose` picks from its labels."""
    wanted = " or ".join(kinds)
    if not Path(path).is_file():
        raise ValueError(f"There is no file {path}. Check the path.")
    if has_blank_heap(Path(path)):
        raise ValueError(f"{path} is damaged: part of it is blank. Copy it again.")
    with _reading(path, wanted):
        stored = xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    with stored:
        _check_kind(stored, path, kinds)
        with _reading(path, wanted):
            for name in stored.coords:
                stored.variables[name].load()
        choice = choose(stored)
        with _reading(path, wanted):
            return _loaded(stored, choice)


def chosen_part(dataset: xr.Dataset, choice: Choice) -> xr.Dataset:
    dropped = [dim for dim, kept in choice.items() if kept is None]
    kept = {dim: kept for dim, kept in choice.items() if dim not in dropped}
    return dataset.drop_dims(dropped, errors="ignore").isel(kept, missing_dims="ignore")


def _loaded(stored: xr.Dataset, choice: Choice) -> xr.Dataset:
    """Only slices are left to netCDF, which would pass over the file again for each scattered position."""
    scattered = {dim: kept for dim, kept in choice.items() if isinstance(kept, list)}
    part = chosen_part(stored, {dim: kept for dim, kept in choice.items() if dim not in scattered})
    fields = part.variables.get("fields")
    if fields is None or fields.dims != ("time", "feature") or fields.dtype.kind != "f" or not fields.size:
        return chosen_part(part.compute(), scattered)
    times, features = (choice.get(dim, slice(None)) for dim in ("time", "feature"))
    loaded = chosen_part(part.drop_vars("fields").compute(), scattered)
    loaded["fields"] = load_sampled(stored.variables["fields"], times, features)
    # Variables come in the order of a recording's streams, though the fields may have been written last.
    first = [name for name in ("spikes", "fields") if name in loaded]
    return loaded[[*first, *(name for name in loaded.variables if name not in first)]]


@contextmanager
def _reading(path: PathLike, wanted: str) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError, LookupError, AttributeError) as error:
        raise ValueError(
            f"{path} is truncated, damaged or not netCDF ({error}). Give a whole smds {wanted} file."
        ) from error


def _check_kind(dataset: xr.Dataset, path: PathLike, kinds: tuple[str, ...]) -> None:
    wanted = " or ".join(kinds)
    kind, version = dataset.attrs.get("kind"), dataset.attrs.get("format_version")
    if not isinstance(kind, str) or not isinstance(version, int | np.integer):
        raise ValueError(f"{path} was not written by smds. Give an smds {wanted} file.")
    if version > (latest := _VERSIONS.get(kind, 1)):
        raise ValueError(
            f"{path} has format version {version}, and smds {__version__} reads up to {latest}. Upgrade smds."
        )
    if kind not in kinds:
        raise ValueError(f"{path} is a {kind} file. Give a {wanted} file.")


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
