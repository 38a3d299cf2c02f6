"""What an NWB 2 file holds."""

import re
import warnings
from functools import partial
from typing import Any, NoReturn

import numpy as np
from pynwb import NWBFile, TimeSeries
from pynwb.behavior import SpatialSeries
from pynwb.ecephys import ElectricalSeries, SpikeEventSeries
from pynwb.epoch import TimeIntervals
from pynwb.image import ImageSeries
from pynwb.misc import Units

from smds.data.contents import Contents, Request, Role, Series
from smds.data.invalid_times import InvalidTime
from smds.data.raw import Signal
from smds.data.readers.nwb_stores import OpenNWB, describe_lost
from smds.data.readers.nwb_units import missing_chunks, nwb_units
from smds.data.refusals import DataError, parsing
from smds.data.structure import column_labels

_ONSET_COLUMNS = ("target_onset_time", "target_on_time")


def nwb_contents(opened: OpenNWB) -> Contents:
    nwb = opened.nwb
    with parsing("The NWB file"):
        objects = dict(
            sorted(((_path(each), each) for each in nwb.objects.values()), key=lambda item: item[0])
        )
        return Contents(
            opened.format,
            units={
                path: nwb_units(each, opened.is_remote)
                for path, each in objects.items()
                if isinstance(each, Units) and "spike_times" in each
            },
            series=_series({path: each for path, each in objects.items() if _is_sampled(each)})
            | _lost(opened.lost),
            invalid=_invalid_times(nwb.invalid_times),
            trials=_trials(nwb),
            target_onsets=_target_onsets(nwb.trials),
            event_tables={
                path: partial(_event_columns, each)
                for path, each in objects.items()
                if isinstance(each, TimeIntervals) and each is not nwb.invalid_times
            },
            synthetic=nwb.keywords is not None and "synthetic" in list(nwb.keywords[:]),
            keeps_noise=True,
        )


def _series(sampled: dict[str, TimeSeries]) -> dict[str, Series]:
    voltages = [path for path, each in sampled.items() if isinstance(each, ElectricalSeries)]
    voltages = voltages or [path for path in sampled if "lfp" in path.casefold().split("/")]
    series = {}
    for path, each in sampled.items():
        role: Role = "voltage" if path in voltages else "behavior" if _is_behavior(path, each) else "other"
        series[path] = Series(role, partial(_signal, path, each))
    return series


def _lost(links: dict[str, str]) -> dict[str, Series]:
    """The rest of the file is still of use, so a lost series is an error only if it is asked for."""

    def refuse(link: str, *_: object) -> NoReturn:
        raise DataError(describe_lost({link: links[link]}))

    if links:
        warnings.warn(f"Not read: {describe_lost(links)}", stacklevel=2)
    return {re.sub("/(data|timestamps)$", "", link): Series("other", partial(refuse, link)) for link in links}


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
    return hasattr(data, "chunks") and data.dtype.kind in "biuf" and data.ndim > 0 and data.size > 0


def _is_behavior(path: str, series: TimeSeries) -> bool:
    kind = type(series.parent).__name__
    if kind in ("BehavioralEvents", "BehavioralEpochs"):
        return False
    return isinstance(series, SpatialSeries) or kind == "BehavioralTimeSeries" or "behavio" in path.casefold()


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


def _signal(path: str, series: TimeSeries, request: Request) -> Signal:
    labels = _channel_labels(series) if request.is_voltage else column_labels(series.name, _n_columns(series))
    if series.timestamps is None:
        clock = request.steady(float(series.starting_time or 0), float(series.rate), len(series.data))
    else:
        clock = request.stamped(series.timestamps, path)
    if missing := missing_chunks(series.data):
        warnings.warn(
            f"{missing} chunks of {path} are not in the folder, and read as zeros. Unless they were left "
            "out for being empty, copy the folder again.",
            stacklevel=2,
        )
    by_channel = getattr(series, "channel_conversion", None)
    scale = _or_neutral(series.conversion, 1, f"conversion of {path}")
    if by_channel is not None:
        scale = scale * _or_neutral(by_channel[:], 1, f"channel_conversion of {path}")
    offset = _or_neutral(series.offset, 0, f"offset of {path}")
    return Signal(path, series.data, clock, labels, scale, offset, unit=series.unit or "")


def _or_neutral(stated: Any, neutral: float, what: str) -> np.ndarray:
    """Exports write NaN for a factor that is unknown."""
    values = np.asarray(stated, float)
    if np.isnan(values).any():
        warnings.warn(
            f"The {what} is NaN, and is taken as {neutral}, so the values keep their stored unit. "
            "If you know the right one, apply it to the recording, or set it in the file.",
            stacklevel=2,
        )
    return np.where(np.isnan(values), neutral, values)


def _intervals(table: Any) -> np.ndarray:
    return np.column_stack([table["start_time"][:], table["stop_time"][:]]).astype(float)


def _event_columns(table: TimeIntervals) -> dict[str, Any]:
    """Those with one number or text in each row. Other columns of times cannot pass for the table's own."""
    columns: dict[str, Any] = dict(zip(("time", "stop"), _intervals(table).T, strict=True))
    for name in table.colnames:
        column = table[name]
        is_flat = not hasattr(column, "target") and len(column.data.shape) == 1  # a ragged one has a target
        if is_flat and name.casefold() not in columns:
            columns[name] = list(column.data[:])
    return columns


def _invalid_times(table: Any) -> list[InvalidTime]:
    found = []
    for row, (start, stop) in enumerate([] if table is None else _intervals(table)):
        tags = [str(tag) for tag in np.ravel(table["tags"][row])] if "tags" in table else []
        references = table["timeseries"][row] if "timeseries" in table else []
        tags += [_path(series) for _, _, series in references if series is not None]
        found.append(InvalidTime(start, stop, tuple(tags)))
    return found


def _trials(nwb: NWBFile) -> np.ndarray | None:
    """Or else the epochs. One without a proper end says nothing."""
    for table in (nwb.trials, nwb.epochs):
        intervals = np.empty((0, 2)) if table is None else _intervals(table)
        if (is_proper := np.isfinite(intervals).all(axis=1) & (intervals[:, 0] < intervals[:, 1])).any():
            return intervals[is_proper]
    return None


def _target_onsets(trials: Any) -> np.ndarray | None:
    for column in _ONSET_COLUMNS:
        if trials is not None and column in trials:
            ragged = getattr(trials[column], "target", trials[column])
            return np.asarray(ragged.data[:], float).ravel()
    return None
