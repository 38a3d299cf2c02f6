"""What a channel's own past says: whether a unit is lost, how far it has drifted, and a field's last noise.

None of it depends on the state or the regime, so it is taken out of the data before the filter sees them.
"""

import math
from typing import NamedTuple

import numpy as np

from smds.inference.primitives.compiler import inlined, kernel
from smds.inference.primitives.linalg import Array
from smds.parameters import Parameters

_FIRST_WEIGHT = 0.2  # of the baseline in a running mean, as a share of the samples that the mean spans
MOST_GAIN = 20.0
_LOST_LOG_GAIN = math.log(1e-3)  # a lost unit is predicted to stay so


class Past(NamedTuple):
    """For each channel, what is kept of the trial so far."""

    running_mean: Array
    n_seen: Array
    last: Array  # a field's last sample; for a unit, positive once it has fired
    age: Array  # the bins since that sample, or the empty bins since a unit's last spike


class UnitTerms(NamedTuple):
    silence: Array
    awaited: Array
    drift: Array
    baseline: Array


class FieldTerms(NamedTuple):
    memory: Array
    interval: Array
    drift: Array
    baseline: Array


def unit_terms(p: Parameters) -> UnitTerms:
    return UnitTerms._make(getattr(p, f"spike_{name}").copy() for name in UnitTerms._fields)


def field_terms(p: Parameters) -> FieldTerms:
    return FieldTerms._make(getattr(p, f"field_{name}").copy() for name in FieldTerms._fields)


def blank_past(n_channels: int) -> Past:
    return Past(
        running_mean=np.zeros(n_channels),
        n_seen=np.zeros(n_channels),
        last=np.zeros(n_channels),
        age=np.zeros(n_channels),
    )


def noise_widening(memory: Array) -> Array:
    """How many times the noise of z in `recall_fields` is wider than the field's own."""
    return np.sqrt((1 + memory) / (1 - memory))


@inlined
def _follow(past: Past, c: int, value: float, drift: float) -> None:
    past.n_seen[c] += 1.0
    if drift > 0.0:
        weight = max(drift, 1.0 / (past.n_seen[c] + _FIRST_WEIGHT / drift))
        past.running_mean[c] += weight * (value - past.running_mean[c])


@inlined
def _begin(past: Past, baseline: Array, age: float) -> None:
    for c in range(len(baseline)):
        past.running_mean[c], past.n_seen[c], past.last[c], past.age[c] = baseline[c], 0.0, 0.0, age


@inlined
def _is_lost(past: Past, c: int, silence: float, awaited: float) -> bool:
    return 0.0 < silence <= past.age[c] or (awaited > 0.0 and past.last[c] == 0.0)


@kernel
def recall_counts(
    counts: Array,
    log_gains: Array,
    past: Past,
    is_first: Array,
    terms: UnitTerms,
    for_next_bin: bool,
) -> bool:
    """Make a lost unit's counts NaN, its next spike too, and give each bin's log(running mean / baseline).

    The running mean is of the bins before, and `for_next_bin` of this one too. `log_gains` may have no bins.
    Returns whether a unit's silence reached its limit in these bins.
    """
    (silence, awaited, drift, baseline), is_news = terms, False
    for t in range(len(counts)):
        if is_first[t]:
            _begin(past, baseline, 0.0)
        for c in range(len(baseline)):
            count, mean = counts[t, c], past.running_mean[c]
            was_lost = _is_lost(past, c, silence[c], awaited[c])
            if not math.isnan(count):
                past.age[c] = 0.0 if count > 0 else past.age[c] + 1.0
                past.last[c] = max(past.last[c], count)
                is_news |= 0.0 < silence[c] <= past.age[c] < silence[c] + 1.0
                if was_lost:
                    counts[t, c] = math.nan
                else:
                    _follow(past, c, count, drift[c])
            if len(log_gains) and (_is_lost(past, c, silence[c], awaited[c]) if for_next_bin else was_lost):
                log_gains[t, c] = _LOST_LOG_GAIN
            elif len(log_gains):
                gain = (past.running_mean[c] if for_next_bin else mean) / baseline[c]
                log_gains[t, c] = math.log(min(max(gain, 1.0 / MOST_GAIN), MOST_GAIN)) if drift[c] else 0.0
    return is_news


@inlined
def _kept(terms: FieldTerms, f: int, age: float) -> float:
    """How much of a sample is left after so many bins."""
    return terms.memory[f] if age <= terms.interval[f] else terms.memory[f] ** (age / terms.interval[f])


@inlined
def _take_sample(past: Past, terms: FieldTerms, f: int, sample: float) -> tuple[float, float]:
    """Returns the sample as the filter sees it, and r."""
    kept, offset = _kept(terms, f, past.age[f]), past.running_mean[f] - terms.baseline[f]
    whitened = (sample - kept * past.last[f]) / (1.0 - kept)
    past.last[f], past.age[f] = sample, 0.0
    _follow(past, f, whitened, terms.drift[f])
    return whitened - offset, kept


@kernel
def recall_fields(values: Array, log_jacobians: Array, past: Past, gaps: Array, terms: FieldTerms) -> None:
    """Replace each sample y by z − (running mean of z − baseline), where z = (y − r y_last) / (1 − r).

    With r = ρ for consecutive samples, the noise of z is white. `gaps` has the bins since the row before,
    and infinity for the first row of a trial. `log_jacobians` gains log(dz/dy), unless it has no rows.
    """
    for row in range(len(values)):
        if math.isinf(gaps[row]):
            _begin(past, terms.baseline, math.inf)
        for f in range(values.shape[1]):
            past.age[f] += gaps[row]
            if not math.isnan(values[row, f]):
                values[row, f], kept = _take_sample(past, terms, f, values[row, f])
                if len(log_jacobians):
                    log_jacobians[row, f] -= math.log(1.0 - kept)


@kernel
def restore_fields(
    means: Array,
    values: Array,
    row: Array,
    past: Past,
    is_first: Array,
    terms: FieldTerms,
    lag: int,
    steps: int,
) -> None:
    """Turn each bin's b + Cx into a prediction of y, `steps` after the samples up to `lag` (0 or 1) bins ago.

    `row` has each bin's row of `values`, or -1.
    """
    for t in range(len(means)):
        if is_first[t]:
            _begin(past, terms.baseline, math.inf)
        for f in range(means.shape[1]):
            past.age[f] += 1.0
            is_sampled = row[t] >= 0 and not math.isnan(values[row[t], f])
            if is_sampled and not lag:
                _take_sample(past, terms, f, values[row[t], f])
            kept, offset = (
                _kept(terms, f, past.age[f] - lag + steps),
                past.running_mean[f] - terms.baseline[f],
            )
            means[t, f] = kept * past.last[f] + (1.0 - kept) * (means[t, f] + offset)
            if is_sampled and lag:
                _take_sample(past, terms, f, values[row[t], f])
