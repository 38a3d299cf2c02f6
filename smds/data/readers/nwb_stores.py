"""Opening NWB 2 where it lies: in an HDF5 file, at an address, or in a Zarr folder."""

import io
import re
import warnings
from contextlib import ExitStack
from http import HTTPStatus
from pathlib import Path
from typing import Any, NamedTuple

import h5py
from hdmf.build.errors import ConstructError
from pynwb import NWBHDF5IO, NWBFile

from smds._version import __version__
from smds.data.choices import listing
from smds.data.readers.formats import HEAD_SIZE, identify_head
from smds.data.refusals import DataError, parsing, require
from smds.storage.hdf5 import open_hdf5

_TIMEOUT = 60  # s without an answer
# remfile would read up to 100 MB ahead, and keep 1 GB.
_RANGES = {"_min_chunk_size": 2**15, "_max_chunk_size": 2**21, "_max_cache_size": 2**26}


class OpenNWB(NamedTuple):
    nwb: NWBFile
    format: str
    is_remote: bool
    lost: dict[str, str]  # for each link that leads nowhere, the file that it names


def open_nwb(kind: str, target: Any, stack: ExitStack) -> OpenNWB:
    if kind == "zarr":
        return _open_zarr(target, stack)
    with parsing("The NWB file", ConstructError):
        is_remote = kind == "address"
        file = h5py.File(stack.enter_context(_RemoteFile(target))) if is_remote else open_hdf5(target)
        stack.enter_context(file)
        _check_version(
            file.attrs.get("nwb_version", file["nwb_version"][()] if "nwb_version" in file else None)
        )
        lost = _lost_links(file, is_remote)
        try:
            return OpenNWB(_read(stack, NWBHDF5IO, file=file), "NWB 2", is_remote, lost)
        except (ConstructError, KeyError) as error:
            if lost:
                raise DataError(describe_lost(lost)) from error
            raise


def describe_lost(lost: dict[str, str]) -> str:
    return (
        f"{listing(lost, 5)} is kept in the file {listing(set(lost.values()), 5)}, which cannot be opened "
        "from here. Have both files on this machine, with that one at that path from this one's folder."
    )


def _open_zarr(path: Path, stack: ExitStack) -> OpenNWB:
    opener = require("hdmf_zarr", "NWB in Zarr", "hdmf-zarr").NWBZarrIO
    with parsing("The Zarr folder", ConstructError):
        _check_version(require("zarr", "NWB in Zarr").open_group(path, mode="r").attrs.get("nwb_version"))
        return OpenNWB(_read(stack, opener, path=str(path)), "NWB 2 in Zarr", False, {})


def _read(stack: ExitStack, opener: Any, **where: Any) -> NWBFile:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # remarks on schema versions, which a reader cannot act on
        return stack.enter_context(opener(**where, mode="r", load_namespaces=True)).read()


def _check_version(version: Any) -> None:
    if version is None:
        raise DataError("This file is not NWB. Give NWB 2, .npz, .mat, or a recording that ends in .nc.")
    number = (version.decode() if isinstance(version, bytes) else str(version)).removeprefix("NWB-")
    if number.startswith("1"):
        raise DataError(
            f"This is NWB {number}. Convert it to NWB 2; for the paper's files, use `smds session`."
        )
    if not number.startswith("2"):
        raise DataError(f"This is NWB {number}, and smds reads NWB 2. Upgrade smds, or export as NWB 2.")


def _lost_links(file: h5py.File, is_remote: bool) -> dict[str, str]:
    external: dict[str, str] = {}

    def note(path: str, link: Any) -> None:
        if isinstance(link, h5py.ExternalLink):
            external[path] = link.filename

    file.visititems_links(note)
    if not is_remote:
        return {path: name for path, name in external.items() if file.get(path) is None}
    # At an address, HDF5 takes this file for any other, and so may find the wrong series.
    if any(_leads_anywhere(file, path) for path in external):
        raise DataError(describe_lost(external))
    return external


def _leads_anywhere(file: h5py.File, path: str) -> bool:
    try:
        return file.get(path) is not None
    except RuntimeError:  # it leads to itself
        return False


class _RemoteFile(io.RawIOBase):
    """remfile's reads by ranges, with a message for each way in which a server can fail."""

    def __init__(self, url: str) -> None:
        opener = require("remfile", "Reading from an address").File
        self._file = opener(url, size=_size_of_hdf5(url), **_RANGES)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        try:
            return self._file.readinto(buffer)
        except Exception as error:  # remfile raises the bare class
            raise DataError(
                f"The transfer failed ({_cause(error)}). Try again, or download the file."
            ) from error

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()


def _size_of_hdf5(url: str) -> int:
    """Ask for the first bytes, which show whether the address is a file that can be read by ranges."""
    import requests

    headers = {"User-Agent": f"smds/{__version__}", "Range": f"bytes=0-{HEAD_SIZE - 1}"}
    try:
        with requests.get(url, headers=headers, stream=True, timeout=_TIMEOUT) as response:
            head = next(response.iter_content(HEAD_SIZE), b"")
    except requests.RequestException as error:
        raise DataError(
            f"The connection failed ({_cause(error)}). Check the address and the network."
        ) from error
    if not response.ok:
        raise DataError(
            f"The server answered {response.status_code} {response.reason}. Check that the address is "
            "public and leads to the file itself, or try again later."
        )
    if identify_head(head) != "hdf5":
        raise DataError("Only NWB in HDF5 is read from an address. Download this file first.")
    size = re.search(r"/(\d+)$", response.headers.get("Content-Range", ""))
    if response.status_code != HTTPStatus.PARTIAL_CONTENT or not size:
        raise DataError("The server does not send parts of a file. Download the file first.")
    return int(size[1])


def _cause(error: Exception) -> str:
    """The messages of requests hold the address, which may hold a token."""
    return type(error).__name__ if isinstance(error, OSError) else str(error)
