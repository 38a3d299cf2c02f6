"""Opening HDF5 files, and a check that keeps a damaged one from hanging the library."""

import re
import struct
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

if TYPE_CHECKING:
    import h5py

_HEAP = re.compile(rb"GCOL\x01\0\0\0")
_SEARCHED = 2**26  # bytes at either end of a file, where HDF5 keeps most of its metadata


def open_hdf5(path: Path, mode: str = "r") -> "h5py.File":
    """Without a lock, which some network file systems refuse. HDF5 reads its variable only as it loads."""
    import h5py

    try:
        return h5py.File(path, mode, locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        return h5py.File(path, mode)  # the caller has it open already, and HDF5 wants the same flags


def has_blank_heap(path: Path) -> bool:
    """Whether the file has a run of zeros among its strings, on which the library loops for ever."""
    size = path.stat().st_size
    with path.open("rb") as file:
        for offset in {0, max(0, size - _SEARCHED)}:
            file.seek(offset)
            starts = [offset + match.start() for match in _HEAP.finditer(file.read(_SEARCHED))]
            if any(_heap_stalls(file, start, size) for start in starts):
                return True
    return False


def _heap_stalls(file: BinaryIO, start: int, file_size: int) -> bool:
    """Walk a global heap as HDF5 does. Its header and each object's take 16 bytes, and end in a size."""
    file.seek(start + 8)
    end, position = min(start + int.from_bytes(file.read(8), "little"), file_size), start + 16
    while position + 16 <= end:
        file.seek(position)
        index, size = struct.unpack("<H6xQ", file.read(16))
        if index == size == 0:
            return True
        position += 16 + (size + 7) // 8 * 8 if index else size
    return False
