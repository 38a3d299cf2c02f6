"""Spike times and signals that are in memory: arrays, and the objects of pynapple, neo, pandas and xarray.

They are known by their attributes, so none of those packages is imported.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from smds.data.contents import Contents, Request, Role, Series, unit_table
from smds.data.features.clocks import Clock
from smds.data.raw import Signal, SpikeTrain
from smds.data.refusals import DataError
from smds.data.structure import END_OF_BIN, column_labels

_FORMS = "a list or dict with an array of seconds for each unit, a pynapple TsGroup, or neo spike trains"


def spike_contents(given: Any) -> Contents:
    if getattr(given, "ndim", 1) > 1 or isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise DataError(f"Give {_FORMS}. Counts in bins go straight to a model, as spikes=...")
    units = dict(given.items()) if hasattr(given, "items") else dict(enumerate(given))
    names = [getattr(unit, "name", None) for unit in units.values()]
    is_named = not hasattr(given, "items") and all(names) and len(set(names)) == len(names)
    trains = [
        SpikeTrain(str(name if is_named else key), _seconds(unit, key), _epochs(given, unit))
        for name, (key, unit) in zip(names, units.items(), strict=True)
    ]
    fired = np.concatenate([np.empty(0), *(train.times for train in trains)])
    # Where nobody gave epochs, pynapple and neo make up one that ends on a spike.
    trains = [
        SpikeTrain(train.label, train.times) if _is_made_up(train, fired) else train for train in trains
    ]
    stated = np.concatenate(
        [np.empty((0, 2)), *(each.observed for each in trains if each.observed is not None)]
    )
    span = None
    if stated.size:  # the last bin is the one that ends with the last epoch
        span = (
            min(stated.min(), fired.min(initial=np.inf)),
            max(stated.max() - 1e-5, fired.max(initial=-np.inf)),
        )
    table = unit_table([train.label for train in trains], trains.__getitem__, _verdicts(given, units), span)
    return Contents("spike times", {"units": table}, keeps_noise=True)


def signal_contents(given: Any, name: str) -> Contents:
    """`name` is "lfp", "behavior" or "inputs"."""

    def signal(request: Request) -> Signal:
        data, stamps, labels, scale = _parts(given, name)
        shape = data.shape
        if len(shape) not in (1, 2) or 0 in shape or shape[-1] > shape[0]:
            raise DataError(f"{name} has the shape {shape}. Give it as (time, channel).")
        width = shape[1] if len(shape) == 2 else 1
        labels = labels or (list(map(str, range(width))) if name == "lfp" else column_labels(name, width))
        clock = _clock(given, stamps, shape[0], name, request)
        return Signal(name, data, clock, labels, scale, is_binned=_is_of_a_recording(given))

    role: Role = "voltage" if name == "lfp" else "behavior"
    return Contents("array", series={name: Series(role, signal)})


def _seconds(unit: Any, key: Any) -> np.ndarray:
    try:
        times = np.asarray(_in(unit, "s") if hasattr(unit, "rescale") else getattr(unit, "t", unit))
        times = times / np.timedelta64(1, "s") if times.dtype.kind == "m" else times.astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(f"Unit {key} does not hold times ({error}). Give {_FORMS}.") from error
    if not times.ndim or times.size not in (0, max(times.shape)):
        raise DataError(f"Unit {key} has the shape {times.shape}. Give {_FORMS}.")
    return times.ravel()


def _in(quantity: Any, unit: str) -> np.ndarray:
    """neo's own rescaling would keep single precision."""
    return np.asarray(quantity.magnitude, float) * float(quantity.units.rescale(unit))


def _epochs(group: Any, unit: Any) -> np.ndarray | None:
    if hasattr(unit, "t_stop"):
        return np.array([[_in(unit.t_start, "s"), _in(unit.t_stop, "s")]])
    support = getattr(group, "time_support", getattr(unit, "time_support", None))
    return None if support is None else np.column_stack([support.start, support.end])


def _is_made_up(train: SpikeTrain, fired: np.ndarray) -> bool:
    if train.observed is None or len(train.observed) > 1 or not fired.size:
        return False
    last = [fired.max(), train.times.max(initial=-np.inf)]
    return not train.observed.size or bool(np.any(np.abs(train.observed[0, 1] - np.array(last)) < 2e-6))


def _verdicts(given: Any, units: dict[Any, Any]) -> list[str] | None:
    for key in ("quality", "KSLabel"):
        if key in getattr(given, "metadata_columns", ()):
            return [str(each).casefold() for each in given.get_info(key)]
        if units and all(key in getattr(unit, "annotations", ()) for unit in units.values()):
            return [str(unit.annotations[key]).casefold() for unit in units.values()]
    return None


def _parts(given: Any, name: str) -> tuple[Any, Any, list[str] | None, float]:
    """The samples, their timestamps and labels if they have any, and their unit in volts."""
    if hasattr(given, "rescale") and hasattr(given, "t_start"):
        is_voltage = name == "lfp" and given.units.simplified.dimensionality == _volt()
        names = given.array_annotations.get("channel_names")
        stamps = None if hasattr(given, "sampling_rate") else _in(given.times, "s")
        labels = None if names is None else list(map(str, names))
        return given.magnitude, stamps, labels, float(given.units.rescale("V")) if is_voltage else 1.0
    if hasattr(given, "time_support"):
        return given.values, np.asarray(given.t), _named(getattr(given, "columns", ())), 1.0
    if hasattr(given, "dims") and "time" in given.dims:
        given = given.transpose("time", ...)
        columns = given[given.dims[1]].values if given.ndim == 2 else ()
        return given.values, _stamps(given["time"].values, name, "time" in given.coords), _named(columns), 1.0
    if hasattr(given, "iloc"):
        frame = given.to_frame(given.name or 0) if given.ndim == 1 else given
        column = next((each for each in frame.columns if str(each).casefold() == "time"), None)
        frame = frame if column is None else frame.set_index(column)
        stamps = _stamps(
            np.asarray(frame.index), name, column is not None or frame.index.dtype.kind not in "iu"
        )
        return (
            _numbers(lambda: frame.to_numpy(float, na_value=np.nan), name),
            stamps,
            _named(frame.columns),
            1.0,
        )
    if isinstance(given, np.ma.MaskedArray):
        return np.ma.filled(given.astype(float), np.nan), None, None, 1.0
    return (
        given if hasattr(given, "dtype") else _numbers(lambda: np.asarray(given, float), name),
        None,
        None,
        1.0,
    )


def _is_of_a_recording(given: Any) -> bool:
    return "time" in getattr(given, "coords", ()) and given["time"].attrs.get("long_name") == END_OF_BIN


def _volt() -> Any:
    import quantities  # neo's own dependency

    return quantities.V.simplified.dimensionality


def _numbers(convert: Any, name: str) -> np.ndarray:
    try:
        return convert()
    except (TypeError, ValueError) as error:
        raise DataError(
            f"{name} must be the name of a series, or numbers as (time, channel) ({error})."
        ) from error


def _named(columns: Any) -> list[str] | None:
    return None if list(columns) == list(range(len(columns))) else list(map(str, columns))


def _stamps(values: np.ndarray, name: str, are_times: bool) -> np.ndarray | None:
    if not are_times:
        return None
    if values.dtype.kind not in "iufm":
        raise DataError(f"The times of {name} are {values.dtype}. Give seconds on the clock of the spikes.")
    return values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values


def _clock(given: Any, stamps: Any, n_samples: int, name: str, request: Request) -> Clock:
    if stamps is not None:
        return request.stamped(stamps, name)
    if hasattr(given, "t_start"):
        return request.steady(_in(given.t_start, "s"), float(_in(given.sampling_rate, "Hz")), n_samples)
    if request.rate is None:
        raise DataError(
            f"{name} has no times. Give {name}_rate in Hz, and {name}_offset unless it begins at 0 s."
        )
    return request.steady(0.0, request.rate, n_samples)
