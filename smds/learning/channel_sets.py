"""Taking some channels' parameters out of a model, and putting them into another."""

import numpy as np

from smds.observations.days import channels_on, places_of
from smds.parameters import ALL_DIMENSIONS, EXTENSIONS, Parameters
from smds.storage.model_file import Fit

Arrays = dict[str, np.ndarray]
Places = dict[str, np.ndarray]  # indices along "unit" and "feature"


def arrays_of(p: Parameters) -> Arrays:
    return {name: getattr(p, name) for name in ALL_DIMENSIONS}


def is_of_channels(name: str) -> bool:
    return bool({"unit", "feature"} & set(ALL_DIMENSIONS[name]))


def selected(arrays: Arrays, places: Places) -> Arrays:
    return {name: value[_index(name, value, places)] for name, value in arrays.items()}


def placed(arrays: Arrays, part: Arrays, places: Places) -> Arrays:
    """With the channels of `part` in these places. Their noise is independent of the other features'."""
    arrays = {name: value.copy() if is_of_channels(name) else value for name, value in arrays.items()}
    arrays["field_cov"][:, places["feature"]] = arrays["field_cov"][:, :, places["feature"]] = 0.0
    for name in filter(is_of_channels, part):
        arrays[name][_index(name, arrays[name], places)] = part[name]
    return arrays


def widened(part: Arrays, kept: dict[str, np.ndarray]) -> Arrays:
    """For all channels, from those in these masks. The others get zeros, or an extension's "off"."""
    arrays, places = {}, {axis: np.flatnonzero(mask) for axis, mask in kept.items()}
    for name, value in part.items():
        axes = [axis.removesuffix("2") for axis in ALL_DIMENSIONS[name]]
        shape = [len(kept[axis]) if axis in kept else n for axis, n in zip(axes, value.shape, strict=True)]
        arrays[name] = np.full(shape, EXTENSIONS[name].off if name in EXTENSIONS else 0.0)
        arrays[name][_index(name, value, places)] = value
    return arrays


def of_day(fit: Fit, day: str) -> Fit:
    if day not in (days := fit.channels.days or ()):
        raise ValueError(
            f"The model has no day {day!r}. "
            + (
                f"Give one of {', '.join(map(repr, days))}."
                if days
                else "It was fitted on one set of channels."
            )
        )
    units, features = places_of(fit.channels, day)
    peak = fit.seen.spike_peak
    return fit._replace(
        parameters=Parameters(**selected(arrays_of(fit.parameters), {"unit": units, "feature": features})),
        channels=channels_on(fit.channels, day),
        seen=fit.seen._replace(spike_peak=peak[units] if len(peak) else peak),
    )


def _index(name: str, value: np.ndarray, places: Places) -> tuple[np.ndarray, ...]:
    axes = zip(ALL_DIMENSIONS[name], value.shape, strict=True)
    return np.ix_(*(places.get(axis.removesuffix("2"), np.arange(size)) for axis, size in axes))
