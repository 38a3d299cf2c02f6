"""From a path or an address to its format and its contents. A format's library is imported on first use."""

import os
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from smds.data.choices import listing
from smds.data.contents import Contents
from smds.data.readers.folders import find_acquired, find_sorter, is_address, is_zarr, sorters_below
from smds.data.readers.formats import check_heaps, identify
from smds.data.refusals import DataError, naming

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")  # a workbook is told how to become one


class Location(NamedTuple):
    shown: str  # as the user gave it, but without an address's token
    kind: str  # "address", "zarr", "sorter", "acquired", "table", "recording", or what `identify` gives
    target: Any  # what that kind's reader takes

    @property
    def name(self) -> str:
        return self.shown if self.kind == "address" else Path(self.shown).absolute().name

    @property
    def is_binned(self) -> bool:
        return self.kind in ("recording", "npz", "mat5", "mat73")


def locate(given: str | os.PathLike[str], wants_spikes: bool) -> Location:
    """Kilosort often writes beside the raw file, so such a folder is one or the other by what is wanted."""
    if is_address(given):
        parts = urlsplit(str(given))
        return Location(f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}", "address", given)
    path = Path(given)
    with naming(path):
        return Location(str(path), *_kind(path, wants_spikes))


def open_contents(location: Location, stack: ExitStack, sampling_rate: float | None = None) -> Contents:
    """Files stay open until `stack` closes."""
    with naming(location.shown):
        if location.kind in ("hdf5", "zarr", "address"):
            from smds.data.readers.nwb import nwb_contents
            from smds.data.readers.nwb_stores import open_nwb

            return nwb_contents(open_nwb(location.kind, location.target, stack))
        if location.kind == "sorter":
            from smds.data.readers.sorter import sorter_contents

            return sorter_contents(location.target, sampling_rate)
        if location.kind == "acquired":
            from smds.data.readers.acquisition import acquired_contents

            return acquired_contents(location.target, stack)
        if location.kind == "table":
            from smds.data.readers.behavior_table import table_contents

            return table_contents(location.target)
        if location.kind == "recording":
            raise DataError("This is a finished recording. Give it as the first path, or give its raw file.")
        from smds.data.readers.arrays import array_contents, open_arrays

        return array_contents(stack.enter_context(open_arrays(location.target, location.kind)))


def _kind(path: Path, wants_spikes: bool) -> tuple[str, Any]:
    if is_zarr(path):
        return "zarr", path
    sorter = find_sorter(path)
    if not (wants_spikes and sorter) and (acquired := find_acquired(path)):
        if wants_spikes and (below := sorters_below(path)):
            warnings.warn(
                f"The sorted spikes in {listing([str(each) for each in below])} are not read. For those, "
                f"give that folder first, and {path} as lfp_path (--lfp-path).",
                stacklevel=2,
            )
        return "acquired", acquired
    if sorter or path.is_dir():
        return "sorter", sorter or _only_sorter_below(path)
    if path.suffix.lower() in _TABLES:
        return "table", path
    if path.suffix.lower() == ".pl2":  # neo would download a Windows library, and run it
        raise DataError("Plexon's .pl2 needs the vendor's own library. Convert the file to .plx or NWB.")
    file_format = identify(path)
    if file_format in ("hdf5", "mat73"):
        check_heaps(path)
    return "recording" if file_format == "hdf5" and path.suffix.lower() == ".nc" else file_format, path


def _only_sorter_below(folder: Path) -> Path:
    found = sorters_below(folder)
    if len(found) == 1:
        return found[0]
    if found:
        raise DataError(
            f"There are several sorters' folders: {listing([str(each) for each in found])}. Give one."
        )
    raise DataError(
        "This is a folder, but of no sorter or acquisition system that smds knows. It has: "
        f"{listing(sorted(each.name for each in folder.iterdir()), 8)}. Give the path of a file."
    )
