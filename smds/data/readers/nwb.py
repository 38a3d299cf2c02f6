"""Reading NWB 2 files."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from hdmf.build.errors import ConstructError
from pynwb import NWBHDF5IO, NWBFile, TimeSeries
from pynwb.behavior import SpatialSeries
from pynwb.ecephys import ElectricalSeries, SpikeEventSeries
from pynwb.image import ImageSeries
from pynwb.misc import Units

from smds.data.choices import Names, choose, choose_behavior
from smds.data.features.clocks import Clock, StampedClock, SteadyClock
from smds.data.raw import RawData, Signal, SpikeTrain
from smds.data.refusals import DataError, parsing, refuse_if_too_large
from smds.data.structure import column_labels
from smds.storage.hdf5 import open_hdf5

_ONSET_COLUMNS = ("target_onset_time", "target_on_time")


@contextmanager
def open_nwb(path: Path, names: Names) -> Iterator[RawData]:
    """The data of a file, which stays open so that the LFP can be read in blocks."""
    with ExitStack() as stack:
        with parsing("The NWB file", ConstructError):
            file = stack.enter_context(open_hdf5(path))
            _check_version(file)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # remarks on schema versions, which a reader cannot act on
                nwb = stack.enter_context(NWBHDF5IO(file=file, mode="r", load_namespaces=True)).read()
            raw_data = _raw_data(nwb, names)
        yield raw_data


def _check_version(file: h5py.File) -> None:
    version = file.attrs.get("nwb_version", file["nwb_version"][()] if "nwb_version" in file else None)
    if version is None:
        raise DataError("This HDF5 file is not NWB. Give NWB 2, .npz, .mat, or a recording that ends in .nc.")
    number = (version.decode() if isinstance(version, bytes) else str(version)).removeprefix("NWB-")
    if number.startswith("1"):
        raise DataError(
            f"This is NWB {number}. Convert it to NWB 2; for the paper's files, use `smds session`."
        )
    if not number.startswith("2"):
        raise DataError(f"This is NWB {number}, and smds reads NWB 2. Upgrade smds, or export as NWB 2.")


def _raw_data(nwb: NWBFile, names: Names) -> RawData:
    objects = dict(sorted(((_path(each), each) for each in nwb.objects.values()), key=lambda item: item[0]))
    tables = [path for path, each in objects.items() if isinstance(each, Units) and "spike_times" in each]
    series = {path: each for path, each in objects.items() if _is_sampled(each)}
    voltages = [path for path, each in series.items() if isinstance(each, ElectricalSeries)]
    voltages = voltages or [path for path in series if "lfp" in path.casefold().split("/")]
    others = [path for path in series if path not in voltages]

    units = choose("spikes", names.spikes, tables, ["units"] if "units" in tables else tables)
    lfp = choose("lfp", names.lfp, series, voltages)
    behavior = choose_behavior(names.behavior, others, [p for p in others if _is_behavior(p, series[p])])
    return RawData(
        spikes=_spike_trains(objects[units]) if units else [],
        lfp=_signal(lfp, series[lfp], _channel_labels(series[lfp])) if lfp else None,
        behavior=[
            _signal(path, series[path], column_labels(series[path].name, _n_columns(series[path])))
            for path in behavior
        ],
        invalid=_intervals(nwb.invalid_times),
        target_onsets=_target_onsets(nwb.trials),
        synthetic=nwb.keywords is not None and "synthetic" in list(nwb.keywords[:]),
    )


def _path(container: Any) -> str:
    """Where an object lies in the file, such as processing/behavior/Position/position."""
    if container.parent is None:
        return ""
    if isinstance(container.parent, NWBFile):
        for section in ("acquisition", "processing", "analysis", "stimulus", "scratch"):
            if getattr(container.parent, section).get(container.name) is container:
                return f"{section}/{container.name}"
        return container.name
    return f"{_path(container.parent)}/{container.name}"


def _is_sampled(container: Any) -> bool:
    if not isinstance(container, TimeSeries) or isinstance(container, SpikeEventSeries | ImageSeries):
        return False
    data = container.data
    return isinstance(data, h5py.Dataset) and data.dtype.kind in "biuf" and data.ndim > 0 and data.size > 0


def _is_behavior(path: str, series: TimeSeries) -> bool:
    kind = type(series.parent).__name__
    if kind in ("BehavioralEvents", "BehavioralEpochs"):
        return False
    return isinstance(series, SpatialSeries) or kind == "BehavioralTimeSeries" or "behavio" in path.casefold()


def _spike_trains(units: Units) -> list[SpikeTrain]:
    times = _ragged(units, "spike_times")
    if "obs_intervals" not in units:
        return [SpikeTrain(str(label), spikes) for label, spikes in zip(units.id[:], times, strict=True)]
    observed = _ragged(units, "obs_intervals")
    return [
        # A unit that fired was observed, even if its list of intervals was left empty.
        SpikeTrain(
            str(label), spikes, None if spikes.size and not intervals.size else intervals.reshape(-1, 2)
        )
        for label, spikes, intervals in zip(units.id[:], times, observed, strict=True)
    ]


def _ragged(units: Units, column: str) -> list[np.ndarray]:
    index = units[column]
    refuse_if_too_large(32 * index.target.data.size, f"The units' {column}", "Export fewer units.")
    values, stops = np.asarray(index.target.data[:], float), np.asarray(index.data[:], np.int64)
    if np.any(np.diff(stops, prepend=0) < 0) or stops.max(initial=0) != len(values):
        raise DataError(f"The index of the units' {column} does not fit their values. Export the file again.")
    return np.split(values, stops)[:-1]


def _n_columns(series: TimeSeries) -> int:
    shape = series.data.shape
    if len(shape) > 2 or (len(shape) == 2 and shape[1] > max(shape[0], 10_000)):
        raise DataError(
            f"{series.name} has the shape {shape}. Export it as (time, channel), or choose another."
        )
    return shape[1] if len(shape) == 2 else 1


def _channel_labels(series: TimeSeries) -> list[str]:
    """The electrodes' ids, or the columns' numbers where the ids do not tell the columns apart."""
    n_columns = _n_columns(series)
    if isinstance(series, ElectricalSeries):
        ids = np.asarray(series.electrodes.table.id[:])[series.electrodes.data[:]]
        if len(set(ids)) == len(ids) == n_columns or len(ids) == len(series.data) < n_columns:
            return [str(each) for each in ids]  # in the second case, Signal reports the transposed shape
    return [str(column) for column in range(n_columns)]


def _signal(path: str, series: TimeSeries, labels: list[str]) -> Signal:
    clock: Clock
    if series.timestamps is None:
        clock = SteadyClock(float(series.starting_time or 0), float(series.rate), len(series.data))
    elif len(series.timestamps) == 1:
        clock = SteadyClock(float(series.timestamps[0]), 1e6, 1)  # one stamp has no rate, and lasts no time
    else:
        clock = StampedClock(series.timestamps, path)
    by_channel = getattr(series, "channel_conversion", None)
    scale = float(series.conversion) * (1.0 if by_channel is None else np.asarray(by_channel[:], float))
    return Signal(path, series.data, clock, labels, scale, float(series.offset))


def _intervals(table: Any) -> np.ndarray:
    if table is None:
        return np.empty((0, 2))
    return np.column_stack([table["start_time"][:], table["stop_time"][:]]).astype(float)


def _target_onsets(trials: Any) -> np.ndarray | None:
    for column in _ONSET_COLUMNS:
        if trials is not None and column in trials:
            ragged = getattr(trials[column], "target", trials[column])
            return np.asarray(ragged.data[:], float).ravel()
    return None
