"""Opening each system with neo, and making up for what its readers leave out.

neo has no public way to the timestamps of blocks, so this file, and no other, reaches into its readers.
"""

import math
import re
import tempfile
import warnings
from contextlib import ExitStack
from os.path import commonpath
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from smds.data.choices import listing
from smds.data.readers import folders
from smds.data.readers.folders import Acquired, AcquisitionSystem
from smds.data.refusals import DataError, require

_OPTIONS: dict[AcquisitionSystem, dict[str, Any]] = {
    folders.BLACKROCK: {"gap_tolerance_ms": 0},  # a pause begins a segment, and is no error
    folders.NEURALYNX: {"gap_tolerance_ms": 10, "keep_original_times": True},
    folders.PLEXON: {"progress_bar": False},
}
# These readers take all that a folder holds, so part of one is handed to them as a folder of links.
_LINKED = (folders.SPIKEGLX, folders.OPEN_EPHYS_LEGACY, folders.NEURALYNX)
_STRIDE = 2**16  # samples between two looks at timestamps that are kept for each
_MOST_JUMPS = 1000
_LEGACY_RECORD, _NEURALYNX_RECORD = 1024, 512  # samples
_LEGACY_HEADER, _LEGACY_BYTES = 1024, 2070  # bytes of the header, and of a record


class Segment(NamedTuple):
    reader: Any
    block: int
    number: int
    span: tuple[float, float]
    shift: float  # from neo's times to the system's

    def n_samples(self, stream: int) -> int:
        return int(self.reader.get_signal_size(self.block, self.number, stream))


class Timing(NamedTuple):
    """Runs of samples within a segment."""

    firsts: np.ndarray  # as neo counts them
    lengths: np.ndarray
    starts: np.ndarray  # s


def open_readers(acquired: Acquired, stack: ExitStack) -> list[Segment]:
    system = acquired.system
    reader_class, segments = getattr(require("neo.rawio", f"Reading {system.name}"), system.reader), []
    for target in _targets(acquired, reader_class.rawmode == "one-dir", stack):
        reader = reader_class(str(target), **_OPTIONS.get(system, {}))
        reader.parse_header()
        _check_and_mend(system, reader)
        # Intan splits a session into files, which neo begins at 0 each.
        is_split = system == folders.INTAN
        shift = (
            float(reader.get_intan_timestamps(0, 1)[0] / reader.get_signal_sampling_rate(0))
            if is_split
            else 0
        )
        for block in range(reader.block_count()):
            for index in range(reader.segment_count(block)):
                segment = Segment(reader, block, index, (0, 0), shift)
                segments.append(segment._replace(span=_span(system, segment)))
    if len({tuple(each.reader.header["signal_channels"]["id"]) for each in segments}) > 1:
        raise DataError("The files have different channels. Give one file, or a folder of one session.")
    return segments


def timing_of(system: AcquisitionSystem, segment: Segment, stream: int) -> Timing:
    reader, size = segment.reader, segment.n_samples(stream)
    rate, where = reader.get_signal_sampling_rate(stream), (segment.block, segment.number)
    firsts, starts = np.zeros(1, int), np.array([reader.get_signal_t_start(*where, stream) + segment.shift])
    if system == folders.OPEN_EPHYS_LEGACY:
        # neo counts the samples of a pause too.
        stamps = np.array(reader._sigs_memmap[segment.number][0]["timestamp"])
        return Timing(stamps - stamps[0], np.full(len(stamps), _LEGACY_RECORD), stamps / rate)
    if system == folders.OPEN_EPHYS:
        firsts, starts = _of_sample_numbers(reader, where, stream, size, rate)
    elif system == folders.NEURALYNX:
        starts = reader._get_neuralynx_timestamps(*where, stream) / 1e6
        firsts = _NEURALYNX_RECORD * np.arange(len(starts))
    elif system == folders.BLACKROCK:
        firsts = np.arange(0, size, _STRIDE)
        starts = np.concatenate(
            [reader._get_blackrock_timestamps(*where, at, at + 1, stream) for at in firsts]
        )
    elif system == folders.PLEXON:
        channels = reader.header["signal_channels"]
        channel = channels[channels["stream_id"] == reader.header["signal_streams"][stream]["id"]][0]
        blocks = reader._data_blocks[5][int(channel["id"])]
        firsts, starts = blocks["cumsum"], blocks["timestamp"] / reader._global_ssampling_rate
        size -= 1  # a read up to the very end gives zeros
    lengths = np.diff(firsts.clip(max=size), append=size)
    return Timing(firsts[lengths > 0], lengths[lengths > 0], starts[lengths > 0])


def _span(system: AcquisitionSystem, segment: Segment) -> tuple[float, float]:
    """From the signals, since the times that neo gives for a segment of SpikeGLX are not theirs."""
    reader, where = segment.reader, (segment.block, segment.number)
    if not reader.signal_streams_count() or not segment.n_samples(0):
        return reader.segment_t_start(*where), reader.segment_t_stop(*where)
    timing = timing_of(system, segment, 0)
    start, stop = (
        timing.starts[0],
        timing.starts[-1] + timing.lengths[-1] / reader.get_signal_sampling_rate(0),
    )
    if reader.spike_channels_count():
        return min(start, reader.segment_t_start(*where)), max(stop, reader.segment_t_stop(*where))
    return start, stop


def _targets(acquired: Acquired, reads_folders: bool, stack: ExitStack) -> list[Path]:
    """What to hand to neo: a folder with just these files, or a file, or each of Intan's."""
    system, marked, files = acquired
    if system == folders.SPIKEGLX and not any(file.with_suffix(".bin").is_file() for file in marked):
        raise DataError(f"{marked[0].name} has no .bin beside it. Copy that too, or unpack the .cbin.")
    if system == folders.OPEN_EPHYS:
        return [Path(commonpath([file.parent.resolve() for file in marked]))]
    if reads_folders:
        folder = Path(commonpath([file.absolute().parent for file in marked]))
        if system != folders.SPIKEGLX and len(parents := {str(file.parent) for file in marked}) > 1:
            raise DataError(f"There are several recordings: {listing(sorted(parents), 5)}. Give one.")
        whole = folders.find_acquired(folder) if system in _LINKED else None
        is_ready = not whole or (len(whole.marked) == len(marked) and not any(map(_mended_meta, marked)))
        return [folder if is_ready else _linked(files, folder, stack)]
    recordings = list({file.with_suffix(""): file for file in marked}.values())
    if len(recordings) > 1 and (system != folders.INTAN or len({file.parent for file in marked}) > 1):
        raise DataError(f"There are several recordings: {listing(list(map(str, recordings)), 5)}. Give one.")
    return recordings


def _linked(files: list[Path], folder: Path, stack: ExitStack) -> Path:
    stand_in = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
    for file in (file.absolute() for file in files if file.absolute().is_relative_to(folder)):
        link = stand_in / file.relative_to(folder)
        link.parent.mkdir(parents=True, exist_ok=True)
        if mended := _mended_meta(file):
            link.write_bytes(mended)
        else:
            link.symlink_to(file)
    return stand_in


def _mended_meta(file: Path) -> bytes | None:
    """Tools that rewrite SpikeGLX's header drop the tilde by which neo knows its tables."""
    if file.suffix != ".meta":
        return None
    mended, n_tables = re.subn(rb"(?m)^(?=(imroTbl|snsChanMap)=)", b"~", file.read_bytes())
    return mended if n_tables else None


def _check_and_mend(system: AcquisitionSystem, reader: Any) -> None:
    if system == folders.SPIKEGLX:
        for info in reader.signals_info_list:
            whole = int(float(info["meta"].get("fileSizeBytes", 0))) // (2 * info["num_chan"])
            _warn_if_short(Path(info["bin_file"]).name, info["sample_length"], whole)
    elif system == folders.OPEN_EPHYS_LEGACY:
        for files in reader._info["continuous"].values():
            records = {file.name: (file.stat().st_size - _LEGACY_HEADER) / _LEGACY_BYTES for file in files}
            shortest, most = min(records, key=records.__getitem__), math.ceil(max(records.values()))
            _warn_if_short(shortest, _LEGACY_RECORD * int(records[shortest]), _LEGACY_RECORD * most)
    elif system == folders.PLEXON:
        size = Path(reader.filename).stat().st_size
        for blocks in reader._data_blocks[5].values():
            if np.any(blocks["pos"] + blocks["size"] > size):
                raise DataError("The Plexon file is truncated. Copy it again.")
            # neo adds up the wrong blocks, which shows where they differ in length.
            blocks["cumsum"] = (np.cumsum(blocks["size"]) - blocks["size"]) // 2


def _of_sample_numbers(
    reader: Any, where: tuple[int, int], stream: int, size: int, rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """Open Ephys numbers each sample, which shows those that it dropped."""
    buffer = reader.header["signal_streams"][stream]["buffer_id"]
    data = Path(reader.get_analogsignal_buffer_description(*where, buffer)["file_path"])
    files = (data.with_name(name) for name in ("sample_numbers.npy", "timestamps.npy"))
    numbers = np.load(next(filter(Path.is_file, files)), mmap_mode="r")
    _warn_if_short(f"{data.parent.name}/{data.name}", size, len(numbers))
    firsts = _jumps(numbers[:size]) if len(numbers) and size else None
    if firsts is None:
        warnings.warn(
            f"The sample numbers of {data.parent.name} are erratic, so its samples are taken as unbroken. "
            "If some were dropped, read a stretch before that with stop.",
            stacklevel=1,
        )
        return np.zeros(1, int), np.array([reader.get_signal_t_start(*where, stream)])
    return firsts, numbers[firsts] / rate


def _jumps(numbers: np.ndarray) -> np.ndarray | None:
    """Where each run of consecutive numbers begins; None if they repeat, go back or jump all the time."""
    firsts, pending = [0], [(0, len(numbers) - 1)]
    while pending:  # by halves, so that an unbroken recording costs two reads
        first, last = pending.pop()
        skipped = numbers[last] - numbers[first] - (last - first)
        if skipped < 0 or len(firsts) > _MOST_JUMPS:
            return None
        if skipped and last == first + 1:
            firsts.append(last)
        elif skipped:
            pending += [((first + last) // 2, last), (first, (first + last) // 2)]
    return np.array(firsts)


def _warn_if_short(name: str, n_samples: int, expected: int) -> None:
    if n_samples < expected:
        warnings.warn(
            f"{name} is truncated: it has {n_samples:,} of {expected:,} samples, and those are read. "
            "If it was not cut on purpose, copy it again.",
            stacklevel=1,
        )
