"""Writing and reading our netCDF files, each marked with its kind and its format's version."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from smds._version import __version__
from smds.storage.atomic import PathLike, atomic_path
from smds.storage.hdf5 import has_blank_heap

# Each kind has its own version, 1 unless it is here, so earlier releases read the unchanged kinds.
_VERSIONS = {"model": 2, "decoder": 3, "checkpoint": 2}

# Locking fails on some network file systems, and the rename below makes it needless.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


def write_netcdf(
    dataset: xr.Dataset, path: PathLike, kind: str, settings: Mapping[str, Any] | None = None
) -> None:
    """Write `dataset`, marked with its kind, the versions and (as JSON) the settings that made it."""
    # A kept encoding would cut string labels to the width that an earlier file had.
    marked = dataset.drop_encoding().assign_attrs(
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
        except RuntimeError as error:
            raise OSError(f"Could not write {path} ({error}). Check that the disk has room.") from error


def read_netcdf(path: PathLike, *kinds: str) -> xr.Dataset:
    """Load a whole file of one of the given kinds."""
    wanted = " or ".join(kinds)
    if not Path(path).is_file():
        raise ValueError(f"There is no file {path}. Check the path.")
    if has_blank_heap(Path(path)):
        raise ValueError(f"{path} is damaged: part of it is blank. Copy it again.")
    try:
        dataset = xr.load_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    except (OSError, RuntimeError, ValueError, LookupError, AttributeError) as error:
        raise ValueError(
            f"{path} is truncated, damaged or not netCDF ({error}). Give a whole smds {wanted} file."
        ) from error
    kind, version = dataset.attrs.get("kind"), dataset.attrs.get("format_version")
    if not isinstance(kind, str) or not isinstance(version, int | np.integer):
        raise ValueError(f"{path} was not written by smds. Give an smds {wanted} file.")
    if version > (latest := _VERSIONS.get(kind, 1)):
        raise ValueError(
            f"{path} has format version {version}, and smds {__version__} reads up to {latest}. Upgrade smds."
        )
    if kind not in kinds:
        raise ValueError(f"{path} is a {kind} file. Give a {wanted} file.")
    return dataset


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
