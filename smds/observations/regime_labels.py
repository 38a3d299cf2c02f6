"""A user's labels for the regimes of some bins."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smds.observations.checked import Observations

Labels: TypeAlias = ArrayLike | Sequence[int | float | str | None] | Sequence[ArrayLike]

_UNKNOWN_NAMES = ("", "-1", "nan", "None")  # what NumPy makes of a gap in an array of names


def with_labels(data: Observations, given: Labels | None, n_regimes: int) -> Observations:
    """Regime j is label j, or the j-th name in sorted order."""
    if given is None:
        return data
    try:
        codes, values = pd.factorize(_end_to_end(given, data))
    except TypeError as error:
        raise ValueError(f"regimes must hold numbers or names, one for each bin ({error}).") from error
    known = [value for value in values if not _is_unknown(value)]
    if not known:
        raise ValueError("regimes labels no bin: all are -1, None or NaN. Label some, or leave it out.")
    names = _names(known, n_regimes) if any(isinstance(value, str) for value in known) else None
    numbers = [
        -1 if _is_unknown(value) else names.index(value) if names else _number(value, n_regimes)
        for value in values
    ]
    labels = np.array([*numbers, -1])[codes][:, None] == np.arange(n_regimes)
    return replace(data, labels=labels, channels=data.channels._replace(regimes=names))


def _end_to_end(given: Labels, data: Observations) -> np.ndarray:
    is_nested = isinstance(given, list | tuple) and any(np.ndim(item) for item in given[:1])
    parts: Any = given if is_nested else _objects(given)
    is_many = data.is_list and (is_nested or parts.ndim > 1)
    trials = [_objects(trial) for trial in (parts if is_many else [parts])]
    shapes = [trial.shape[:-1] if trial.shape[1:] == (1,) else trial.shape for trial in trials]
    if shapes not in ([(n,) for n in lengths] for lengths in (data.lengths, data.uncut_lengths or [])):
        raise ValueError(
            f"regimes must have one label for each bin{' of each trial' * data.is_list}, with -1 where it is "
            f"unknown. The data have {_listed(data.lengths)} bins, but regimes has shape {_listed(shapes)}."
        )
    return np.concatenate([trial.ravel() for trial in trials])


def _objects(labels: object) -> np.ndarray:
    if isinstance(labels, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(labels), np.array(None), labels.data.astype(object))
    return np.asarray(labels, dtype=object)


def _listed(items: Sequence[object]) -> str:
    return ", ".join(map(str, items[:5])) + " …" * (len(items) > 5)


def _is_unknown(value: object) -> bool:
    return value in _UNKNOWN_NAMES if isinstance(value, str) else value == -1


def _names(known: list[object], n_regimes: int) -> tuple[str, ...]:
    if other := [value for value in known if not isinstance(value, str)]:
        raise ValueError(
            f"regimes mixes names with the number {other[0]}. Use one kind, and -1 or None for unknown."
        )
    names = sorted(map(str, known))
    if len(names) > n_regimes:
        raise ValueError(
            f"regimes has {len(names)} names ({_listed(names)}), but n_regimes is {n_regimes}. "
            f"Set n_regimes={len(names)}, or mark the bins to leave out with None."
        )
    return (*names, *(f"unlabelled {j}" for j in range(len(names), n_regimes)))


def _number(value: object, n_regimes: int) -> int:
    if not isinstance(value, Real | np.bool_) or value not in range(n_regimes):
        raise ValueError(
            f"regimes has the label {value!r}, but with n_regimes={n_regimes} a number must be a whole one "
            f"from 0 to {n_regimes - 1}, or -1 for unknown. Raise n_regimes, renumber the labels, "
            "or give them as text."
        )
    return int(float(value))
