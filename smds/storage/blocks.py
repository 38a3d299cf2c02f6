"""Results that are too large for memory: kept on disk while they are made, and added to a file in blocks."""

import math
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

_BLOCK_VALUES = 2**20


class OnDisk:
    """An array of floats in a nameless file, for slices of its first axis. One thread uses it at a time."""

    def __init__(self, folder: Path, shape: tuple[int, ...]) -> None:
        self.shape, self._row_bytes = shape, 8 * math.prod(shape[1:])
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115  it lasts as long as the array

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()

    def __len__(self) -> int:
        return self.shape[0]

    def __setitem__(self, rows: slice, values: np.ndarray) -> None:
        self._file.seek(rows.start * self._row_bytes)
        self._file.write(np.asarray(values, float).tobytes())

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(len(self))
        values = np.empty((stop - start, *self.shape[1:]))
        self._file.seek(start * self._row_bytes)
        self._file.readinto(values.reshape(-1).view(np.uint8).data)
        return values


def append_in_blocks(path: Path, name: str, dims: tuple[str, ...], values: Any) -> None:
    """Add a variable to a netCDF file, from anything with a shape that takes slices of its first axis."""
    import netCDF4

    step = min(max(_BLOCK_VALUES // math.prod(values.shape[1:]), 1), len(values))
    with netCDF4.Dataset(path, "a") as file:
        for dim, size in zip(dims, values.shape, strict=True):
            if dim not in file.dimensions:
                file.createDimension(dim, size)
        # Estimates hardly compress, and trying would take longer than making them.
        layout: dict[str, Any] = {"chunksizes": (step, *values.shape[1:]), "fletcher32": True}
        stored = file.createVariable(name, float, dims, fill_value=np.nan, **layout)
        for start in range(0, len(values), step):
            stored[start : start + step] = values[start : start + step]
