"""Reading an acquisition system's files through neo's raw readers."""

import logging
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from smds.data.contents import Contents, Request, Series, UnitTable, unit_table
from smds.data.features.clocks import SteadyClock
from smds.data.raw import Signal, SpikeTrain
from smds.data.readers.folders import BLACKROCK, OPEN_EPHYS, PLEXON, Acquired, AcquisitionSystem
from smds.data.readers.neo_readers import Segment, Timing, open_readers, timing_of
from smds.data.refusals import DataError, parsing

_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "µV": 1e-6, "μV": 1e-6, "nV": 1e-9}
_SYNC = re.compile(r"SYNC|^SY\d+$", re.IGNORECASE)
_NOT_BRAIN = re.compile(
    r"nidq|obx|NI-?DAQ|auxiliary|analog|digital|supply|stim|DC Amp"
    r"|(?<![a-z])(ADC|AUX|AIF?|ainp|ECU|XD)(?![a-z])",
    re.IGNORECASE,
)
_BAND = re.compile(r"(?<=[._-])(ap|lfp?)$|^nsx\d$|^(WB|FP|SPKC).*", re.IGNORECASE)  # in the name of a twin
_SPIKE_BAND = re.compile(r"[._-]ap$|^SPKC", re.IGNORECASE)


class _Piece(NamedTuple):
    """Samples of one segment, with no pause among them."""

    segment: Segment
    first: int
    length: int


def acquired_contents(acquired: Acquired, stack: ExitStack) -> Contents:
    system = acquired.system
    with parsing(f"The {system.name} recording", Exception), _quietly():  # neo raises every kind
        runs = _runs(open_readers(acquired, stack))
        units: dict[str, UnitTable] = {}
        series: dict[str, Series] = {}
        for number, run in enumerate(runs, start=1):
            prefix = f"run{number}/" if len(runs) > 1 else ""
            series |= _series(acquired, run, prefix)
            if run[0].reader.spike_channels_count():
                units[f"{prefix}units"] = _units(system, run)
    return Contents(system.name, units, series, is_raw_file=True)


@contextmanager
def _quietly() -> Iterator[None]:
    """neo's remarks name options of its own, and its log repeats what `smds inspect` shows."""
    logger = logging.getLogger("neo")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"neo\.")
            yield
    finally:
        logger.setLevel(level)


def _runs(segments: list[Segment]) -> list[list[Segment]]:
    """The segments that share a clock. It begins again in each experiment, and at a reset."""
    runs: list[list[Segment]] = []
    for segment in segments:
        last = runs[-1][-1] if runs else None
        if last and last.block == segment.block and segment.span[0] >= last.span[1] - 2e-3:
            runs[-1].append(segment)
        else:
            runs.append([segment])
    return runs


def _series(acquired: Acquired, run: list[Segment], prefix: str) -> dict[str, Series]:
    """A series for each stream's electrodes, and one for each other input. Sync channels are left out."""
    system, header, found = acquired.system, run[0].reader.header, {}
    # The path may be that of one of Open Ephys's streams, each of which has a folder.
    wanted = {file.absolute().parent.name for file in acquired.files if file.suffix == ".dat"}
    twins: dict[tuple[str, int], list[tuple[bool, float, str]]] = defaultdict(list)
    for index, stream in enumerate(header["signal_streams"]):
        channels = header["signal_channels"][header["signal_channels"]["stream_id"] == stream["id"]]
        name = str(stream["name"]).replace("#", "/").replace(",", " ")
        if _SYNC.search(name) or not any(each.n_samples(index) for each in run):
            continue
        if system == OPEN_EPHYS and not any(folder in stream["name"] for folder in wanted):
            continue
        opener, electrodes = partial(_signal, system, run, index, channels), []
        for column, channel in enumerate(map(str, channels["name"])):
            if _SYNC.search(channel):
                continue
            if _NOT_BRAIN.search(f"{name} {channel}"):
                path = f"{prefix}{name}/{channel}"
                found[path] = Series("other", partial(opener, path, [column]))
            else:
                electrodes.append(column)
        if electrodes:
            found[prefix + name] = Series("other", partial(opener, prefix + name, electrodes))
            rank = bool(_SPIKE_BAND.search(name)), channels["sampling_rate"][0], prefix + name
            twins[_BAND.sub("", name), len(electrodes)].append(rank)
    return found | {name: found[name]._replace(role="voltage") for *_, name in map(min, twins.values())}


def _signal(
    system: AcquisitionSystem,
    run: list[Segment],
    stream: int,
    channels: Any,
    name: str,
    columns: list[int],
    request: Request,
) -> Signal:
    rate, channels = float(channels["sampling_rate"][0]), channels[columns]
    timings = [(each, timing_of(system, each, stream)) for each in run if each.n_samples(stream)]
    pieces = [piece for segment, timing in timings for piece in _pieces(segment, timing, rate)]
    starts = np.concatenate([timing.starts for _, timing in timings])
    if np.any(np.diff(starts) < 0):
        raise DataError(f"The times of {name} go back. Give one recording of the folder, or repair the file.")
    clock = request.steady(starts, rate, np.concatenate([timing.lengths for _, timing in timings]))
    units = [
        "mV" if system == PLEXON else str(unit).strip() for unit in channels["units"]
    ]  # neo gives it none
    to_volts, unit = (
        np.array([_VOLTS.get(each, 1) for each in units]),
        "V" if units[0] in _VOLTS else units[0],
    )
    labels = channels["name" if len(set(channels["name"])) == len(channels) else "id"].tolist()
    scale, offset = to_volts * channels["gain"], to_volts * channels["offset"]
    return Signal(name, _Samples(pieces, stream, columns), clock, labels, scale, offset, unit=unit)


def _pieces(segment: Segment, timing: Timing, rate: float) -> list[_Piece]:
    """neo fills a pause within a segment with zeros, so no read may span one."""
    firsts = np.cumsum(timing.lengths) - timing.lengths
    opens = np.append(0, SteadyClock(timing.starts, rate, timing.lengths).breaks + 1)
    lengths = np.diff(opens, append=timing.lengths.sum())
    stored = timing.firsts[np.searchsorted(firsts, opens)]
    return [_Piece(segment, int(first), int(length)) for first, length in zip(stored, lengths, strict=True)]


class _Samples:
    """The pieces of a stream, end to end, as an array that stays on disk."""

    chunks = True  # so that only the wanted columns are asked for

    def __init__(self, pieces: list[_Piece], stream: int, columns: list[int]) -> None:
        self._pieces, self._stream, self._columns = pieces, stream, columns
        self._edges = np.cumsum([0, *(piece.length for piece in pieces)])
        self.shape = (int(self._edges[-1]), len(columns))
        self.dtype = self[self.shape[0] - 1 :].dtype  # a truncated file fails here, and not after an hour

    def __getitem__(self, key: slice | tuple[slice, slice]) -> np.ndarray:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        start, stop, _ = rows.indices(self.shape[0])
        parts = []
        for at in range(np.searchsorted(self._edges, start, "right") - 1, np.searchsorted(self._edges, stop)):
            (segment, first, length), edge = self._pieces[at], int(self._edges[at])
            within = first + max(start - edge, 0), first + min(stop - edge, length)
            parts.append(
                segment.reader.get_analogsignal_chunk(
                    segment.block, segment.number, *within, self._stream, self._columns[columns]
                )
            )
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _units(system: AcquisitionSystem, run: list[Segment]) -> UnitTable:
    reader, spans = run[0].reader, np.array([segment.span for segment in run])
    channels = reader.header["spike_channels"]
    labels = [str(label) for label in channels["id" if system == PLEXON else "name"]]
    # A spike may be stamped just outside the signals.
    limits = spans.copy()
    limits[0, 0], limits[-1, 1] = max(spans[0, 0] - 1, min(spans[0, 0], 0)), spans[-1, 1] + 1

    observed = np.concatenate([_unpaused(system, segment) for segment in run])

    def train(unit: int) -> SpikeTrain:
        stamps = [
            reader.get_spike_timestamps(segment.block, segment.number, unit, float(start), float(stop))
            for segment, (start, stop) in zip(run, limits, strict=True)
        ]
        times = reader.rescale_spike_timestamp(np.concatenate(stamps), "float64")
        return SpikeTrain(labels[unit], np.asarray(times), observed if len(observed) > 1 else None)

    numbered = {"0": "unsorted"} | ({"255": "noise"} if system == BLACKROCK else {})
    numbers = [label.rpartition("#")[2] for label in labels if "#" in label]
    verdicts = [numbered.get(number, "good") for number in numbers] if len(numbers) == len(labels) else None
    return unit_table(labels, train, verdicts)


def _unpaused(system: AcquisitionSystem, segment: Segment) -> np.ndarray:
    """The intervals of a segment in which the system ran, as its first stream shows them."""
    gaps = np.empty((0, 2))
    if segment.reader.signal_streams_count() and segment.n_samples(0):
        timing = timing_of(system, segment, 0)
        gaps = SteadyClock(timing.starts, segment.reader.get_signal_sampling_rate(0), timing.lengths).gaps
    return np.concatenate([segment.span[:1], gaps.ravel(), segment.span[1:]]).reshape(-1, 2)
