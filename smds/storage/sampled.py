"""A (time, feature) variable on disk, written and read in blocks so that it is never padded in memory."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from smds.observations.padded import BLOCK_VALUES, from_blocks, held_rows

_WIDE = 512  # features; a narrower row is too small for a chunk of its own


def append_sampled(path: Path, array: xr.DataArray) -> None:
    """Add it to a netCDF file. Only the sampled rows are written, and the others read as NaN."""
    import netCDF4

    (bins, rows), (n_bins, width) = held_rows(array), array.shape
    step = max(1, BLOCK_VALUES // 8 // width)
    # A chunk that is never written takes no room or time, and samples hardly compress.
    layout: dict[str, Any] = {"chunksizes": (1, width)}
    if width < _WIDE:
        layout = {"chunksizes": (min(step, n_bins), width), "zlib": True, "complevel": 1}
    with netCDF4.Dataset(path, "a") as file:
        dims = [str(dim) for dim in array.dims]
        for dim, size in zip(dims, array.shape, strict=True):
            if dim not in file.dimensions:
                file.createDimension(dim, size)
        stored = file.createVariable(
            str(array.name), rows.dtype, dims, fill_value=np.nan, fletcher32=True, **layout
        )
        labels = " ".join(str(name) for name in array.coords if name not in dims)
        stored.setncatts(array.attrs | ({"coordinates": labels} if labels else {}))
        for start in range(0, len(bins), step):
            stored[bins[start : start + step]] = rows[start : start + step]


def load_sampled(stored: xr.Variable, times: slice, features: slice | list[int]) -> xr.Variable:
    """Those bins and features of a variable in an open file."""
    first, stop, _ = times.indices(len(stored))
    chunk = (stored.encoding.get("chunksizes") or [1])[0]
    step = chunk * max(1, BLOCK_VALUES // (chunk * stored.shape[1]))  # so that each is unpacked once

    def blocks() -> Iterator[np.ndarray]:
        yield stored[:0].values[:, features]
        for start in range(first // step * step, stop, step):
            yield stored[max(start, first) : min(start + step, stop)].values[:, features]

    return xr.Variable(stored.dims, from_blocks(blocks()), stored.attrs)
