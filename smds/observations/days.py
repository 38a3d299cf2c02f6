"""Recordings with different channels, as trials of one set in which each day lacks the others' channels."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from smds.observations.channels import Channels
from smds.observations.checked import Observations, read_observations
from smds.observations.rows import Columns, LazyRows, Rows, stacked
from smds.observations.trials import numbers, one_width

DAY = "smds_day"  # the attribute that names a recording's day

Labels = tuple[tuple[str, ...], tuple[str, ...]]  # of the units and of the features


def day_name(name: str) -> str:
    """As a model has it. A colon parts a day's name from a channel's, so it has none."""
    return name.replace(":", ".")


def spans_days(datasets: list[xr.Dataset]) -> bool:
    """Whether they have different channels, or different names for their day."""
    return len(set(map(_own_name, datasets))) > 1 or _differ(list(map(_labels, datasets)))


def as_first_day(known: Channels, sizes: tuple[int, int], datasets: list[xr.Dataset]) -> Channels:
    """Those of a model with so many units and features, as a day if the recordings bring another."""
    own = known.units or numbers(sizes[0]), known.features or numbers(sizes[1])
    if known.days or not datasets or not (spans_days(datasets) or _differ([own, *map(_labels, datasets)])):
        return known
    units, features = (tuple(f"day 0:{label}" for label in labels) or None for labels in own)
    return known._replace(units=units, features=features, days=("day 0",))


def places_of(known: Channels, day: str) -> tuple[np.ndarray, np.ndarray]:
    """The indices of a day's units, and of its features."""
    units, features = (
        np.flatnonzero([label.startswith(f"{day}:") for label in labels or ()])
        for labels in (known.units, known.features)
    )
    return units, features


def channels_on(known: Channels, day: str) -> Channels:
    units, features = _labels_on(known, day)
    return known._replace(units=units or None, features=features or None, days=None)


def read_days(datasets: list[xr.Dataset], is_list: bool, known: Channels, *, may_add: bool) -> Observations:
    """With the columns of the `known` days first. Recordings of other days get further ones, if `may_add`."""
    parts = [read_observations(dataset, None, None) for dataset in datasets]
    days = {day: _labels_on(known, day) for day in known.days or ()}
    names = [_day_of(dataset, days, may_add) for dataset in datasets]
    units, features = (tuple(f"{day}:{label}" for day in days for label in days[day][k]) for k in (0, 1))

    def widened(values: Rows, day: str, kind: int) -> Rows:
        first = sum(len(days[other][kind]) for other in list(days)[: list(days).index(day)])
        return _among(values, first, len((units, features)[kind]))

    starts = np.cumsum([0, *(part.n_bins for part in parts)])
    return replace(
        parts[0],
        counts=stacked(
            [widened(part.counts, day, 0) for part, day in zip(parts, names, strict=True)], np.float32
        ),
        field_bins=np.concatenate(
            [part.field_bins + start for part, start in zip(parts, starts, strict=False)]
        ),
        field_values=stacked(
            [widened(part.field_values, day, 1) for part, day in zip(parts, names, strict=True)], float
        ),
        lengths=[part.n_bins for part in parts],
        uncut_lengths=None,
        is_list=is_list,
        times=[part.times[0] for part in parts],
        channels=Channels(
            units or None,
            features or None,
            one_width((part.channels.bin_width for part in parts), "The recordings"),
            days=tuple(days),
        ),
    )


def _differ(labels: list[Labels]) -> bool:
    """Another order, or a modality that is left out, is no other day."""
    return any(len({frozenset(each[kind]) for each in labels if each[kind]}) > 1 for kind in (0, 1))


def _day_of(dataset: xr.Dataset, days: dict[str, Labels], may_add: bool) -> str:
    """Its name, which is added to `days` if it is new. A recording may lack one of its day's modalities."""
    name, labels = _own_name(dataset), _labels(dataset)
    fitting = [
        day for day in days if all(own in (other, ()) for own, other in zip(labels, days[day], strict=True))
    ]
    if name in days and name not in fitting:
        raise ValueError(
            f"A recording of the day {name!r} has other channels than that day. Give the same ones in the "
            "same order, with NaN for any that is lost, or give it another attrs['smds_day']."
        )
    if name is None and len(fitting) > 1:
        raise ValueError(
            f"The days {', '.join(map(repr, fitting))} have the same channels. Say which this is, "
            "with recording.attrs['smds_day']."
        )
    if name in days or (name is None and fitting):
        return name or fitting[0]
    if not may_add:
        raise ValueError(
            f"This recording is of none of the model's days, {', '.join(map(repr, days))}. Give one with the "
            "channels of such a day, or add its day: set warm_start=True and fit it."
        )
    name = name or next(
        free for number in range(len(days), 2 * len(days) + 1) if (free := f"day {number}") not in days
    )
    days[name] = labels
    return name


def _own_name(dataset: xr.Dataset) -> str | None:
    return day_name(str(dataset.attrs[DAY])) if DAY in dataset.attrs else None


def _labels(dataset: xr.Dataset) -> Any:
    def of(name: str) -> tuple[str, ...]:
        if name not in dataset or dataset[name].ndim != 2:
            return ()
        axis = next(dim for dim in reversed(dataset[name].dims) if dim != "time")
        return (
            tuple(map(str, dataset[axis].values)) if axis in dataset.coords else numbers(dataset.sizes[axis])
        )

    return of("spikes"), of("fields")


def _labels_on(known: Channels, day: str) -> Any:
    prefix = f"{day}:"
    return tuple(
        tuple(label.removeprefix(prefix) for label in labels or () if label.startswith(prefix))
        for labels in (known.units, known.features)
    )


def _among(values: Rows, first: int, width: int) -> Rows:
    """As the columns from `first` on, of so many, with NaN in the others."""

    def compute(rows: slice, columns: Columns) -> np.ndarray:
        own = np.arange(width)[columns] - first
        inside = (own >= 0) & (own < values.shape[1])
        block = np.full((rows.stop - rows.start, len(own)), np.nan, values.dtype)
        block[:, inside] = values[rows, own[inside]]
        return block

    return LazyRows((len(values), width), values.dtype, compute)
