"""Telling a file's format from its bytes, and finding damage that its library would not report."""

import re
import struct
from pathlib import Path
from typing import BinaryIO

from smds.data.refusals import DataError

_MATLAB_HEADER = 128
_HDF5 = b"\x89HDF\r\n\x1a\n"
_HEAP = re.compile(rb"GCOL\x01\0\0\0")
_SEARCHED = 2**26  # bytes at either end of a file, where HDF5 keeps most of its metadata


def identify(path: Path) -> str:
    """One of "hdf5", "npz", "mat5" and "mat73"."""
    with path.open("rb") as file:
        head = file.read(512 + len(_HDF5))
    if head.startswith(b"MATLAB"):
        return "mat73" if head.startswith(b"MATLAB 7.3") or head.endswith(_HDF5) else "mat5"
    if head.startswith(_HDF5) or head.endswith(_HDF5):
        return "hdf5"
    if head.startswith(b"PK"):
        return "npz"
    if not head:
        raise DataError("The file is empty. Copy or download it again.")
    if is_web_page(head):
        raise DataError("This is a web page, such as a login or error page. Download the data file itself.")
    if head.startswith(b"version https://git-lfs"):
        raise DataError("This is a Git LFS pointer, not the data. Fetch the file with `git lfs pull`.")
    raise DataError(
        "The file is damaged, or of another kind. Give NWB 2, .npz, .mat (5 or 7.3) or an smds .nc."
    )


def is_web_page(head: bytes) -> bool:
    return head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"<", b'{"'))


def check_whole(path: Path) -> None:
    """Refuse a MATLAB 5 file whose variables do not add up to its size."""
    size, position = path.stat().st_size, _MATLAB_HEADER
    with path.open("rb") as file:
        order = "<" if file.read(_MATLAB_HEADER).endswith(b"IM") else ">"
        while position + 8 <= size and (length := struct.unpack(f"{order}II", file.read(8))[1]):
            position = file.seek(position + 8 + length)
    if position != size or size == _MATLAB_HEADER:
        raise DataError("The MATLAB file is truncated or damaged. Copy or download it again.")


def check_heaps(path: Path) -> None:
    """Refuse an HDF5 file with a run of zeros among its strings, on which the library loops for ever."""
    size = path.stat().st_size
    with path.open("rb") as file:
        for offset in {0, max(0, size - _SEARCHED)}:
            file.seek(offset)
            starts = [offset + match.start() for match in _HEAP.finditer(file.read(_SEARCHED))]
            if any(_heap_stalls(file, start, size) for start in starts):
                raise DataError("The file is damaged: part of it is blank. Copy or download it again.")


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
