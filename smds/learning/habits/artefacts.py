"""Values and features that no model could explain."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smds.checks.notices import describe
from smds.inference.gate import MAX_COUNT
from smds.observations.rows import Rows, Runs, columns_of, edges_of, mapped, peaks

_ARTEFACT_RANGES = 12.0  # of the 10–90 % range, from the median: 31 standard deviations of a normal
_FLAT_SAMPLES = 20  # identical samples in a row
_SCALE_LIMIT = 1e100  # beyond this, variances leave the range of floats


class Survey(NamedTuple):
    """Of each feature, without its unusable samples."""

    centre: np.ndarray
    scale: np.ndarray
    n_samples: np.ndarray
    kept: np.ndarray  # whether it is of use
    unusable: Runs
    notes: list[str]


def survey(values: Rows, n_neural: int, feature: Callable[[int], str], *, expects_all: bool) -> Survey:
    """Unless it `expects_all`, a feature without samples gets no note."""
    n_features = values.shape[1]
    centre, scale, n_samples = np.zeros(n_features), np.ones(n_features), np.zeros(n_features)
    troubles: dict[str, np.ndarray] = {}
    kept, seen, unusable = np.zeros(n_features, bool), set(), {}
    for f, column in enumerate(columns_of(values)):
        is_guide = f >= n_neural  # behaviour may well be flat for long, or have heavy tails
        was_missing, found = np.isnan(column), [] if is_guide else _clean(column)
        unusable[f], n_samples[f] = edges_of(np.isnan(column) & ~was_missing), np.sum(~np.isnan(column))
        centre[f], scale[f], fault = _standardise(column, "the behaviour" if is_guide else feature(f))
        signature = hash((np.round(np.where(np.isnan(column), 1e9, column), 7) + 0.0).tobytes())
        if not fault and signature in seen and n_samples[f] > 2:
            fault = "a copy of another feature"
        seen.add(signature)
        kept[f] = not fault
        for trouble in (
            [fault] if fault and not is_guide and (expects_all or not was_missing.all()) else found
        ):
            troubles.setdefault(trouble, np.zeros(n_features, bool))[f] = True
    notes = [note for trouble, affected in troubles.items() for note in describe(affected, feature, trouble)]
    return Survey(centre, scale, n_samples, kept, Runs.of(unusable), notes)


def without_bursts(counts: Rows) -> tuple[Rows, np.ndarray]:
    """Also gives which units had any."""
    ceilings, peak = np.full(counts.shape[1], np.inf), peaks(counts)
    suspects = np.flatnonzero(peak > 30)
    for c, column in zip(suspects, columns_of(counts, suspects), strict=True):
        usual = np.quantile(np.append(column[column > 0], 1), 0.9, method="lower")
        ceilings[c] = min(20 + 10 * usual, MAX_COUNT)
    if (peak > ceilings).any():
        counts = mapped(counts, lambda block, columns: np.where(block > ceilings[columns], np.nan, block))
    return counts, peak > ceilings


def _clean(column: np.ndarray) -> list[str]:
    """Turn unusable samples into NaN in place, and say which kinds there were."""
    infinite = np.isinf(column)
    column[infinite] = np.nan
    found = ["infinite values"] if infinite.any() else []
    sampled = np.flatnonzero(~np.isnan(column))
    values = column[sampled]
    if not len(values) or values.min() == values.max():
        return found

    run = np.cumsum(np.append(True, values[1:] != values[:-1]))
    flat = np.bincount(run)[run] >= _FLAT_SAMPLES
    if flat.any() and not flat.all():
        column[sampled[flat]] = np.nan
        sampled, values = sampled[~flat], values[~flat]
        found.append("flat stretches")
    low, median, high = np.quantile(values, (0.1, 0.5, 0.9), method="nearest")
    with np.errstate(over="ignore"):
        wild = np.abs(values - median) > _ARTEFACT_RANGES * (high - low)
    if high > low and wild.any():
        column[sampled[wild]] = np.nan
        found.append("artefacts")
    return found


def _standardise(column: np.ndarray, name: str) -> tuple[float, float, str | None]:
    """Standardise in place. Returns the centre, the scale, and why the feature is of no use, if so."""
    values = column[~np.isnan(column)]
    if not len(values):
        return 0.0, 1.0, "no finite values"
    size = np.abs(values).max()
    if size and not 1 / _SCALE_LIMIT < size < _SCALE_LIMIT:
        raise ValueError(f"The values of {name} reach {size:g}. Rescale it to between 1e-100 and 1e100.")
    centre, scale = values.mean(), values.std()
    if np.ptp(values) <= 8 * np.spacing(size):
        return centre, size or 1.0, "flat"
    column -= centre
    column /= scale
    return centre, scale, None
