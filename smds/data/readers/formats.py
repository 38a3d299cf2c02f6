"""Telling a file's format from its bytes, and finding damage that its library would not report."""

import struct
from pathlib import Path

from smds.data.refusals import DataError
from smds.storage.hdf5 import has_blank_heap

_MATLAB_HEADER = 128
_HDF5 = b"\x89HDF\r\n\x1a\n"
HEAD_SIZE = 512 + len(_HDF5)


def identify(path: Path) -> str:
    """One of "hdf5", "npz", "mat5" and "mat73"."""
    with path.open("rb") as file:
        return identify_head(file.read(HEAD_SIZE))


def identify_head(head: bytes) -> str:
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
        "The file is damaged, or of another kind. Give NWB 2, .npz, .mat (5 or 7.3), an smds .nc, "
        "a sorter's folder, or an acquisition system's files with their headers beside them."
    )


def is_web_page(head: bytes) -> bool:
    return head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"<", b'{"'))


def check_matlab_5(path: Path) -> None:
    """Refuse a MATLAB 5 file whose variables do not add up to its size."""
    size, position = path.stat().st_size, _MATLAB_HEADER
    with path.open("rb") as file:
        order = "<" if file.read(_MATLAB_HEADER).endswith(b"IM") else ">"
        while position + 8 <= size and (length := struct.unpack(f"{order}II", file.read(8))[1]):
            position = file.seek(position + 8 + length)
    if position != size or size == _MATLAB_HEADER:
        raise DataError("The MATLAB file is truncated or damaged. Copy or download it again.")


def check_heaps(path: Path) -> None:
    if has_blank_heap(path):
        raise DataError("The file is damaged: part of it is blank. Copy or download it again.")
