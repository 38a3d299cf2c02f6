"""Behaviour at the ends of the bins."""

import warnings

import numpy as np

from smds.data.features.clocks import StampedClock
from smds.data.raw import Signal
from smds.data.refusals import how_to_set

_BLOCK_VALUES = 2**22


def behavior_at(signal: Signal, times: np.ndarray, gaps: str | None) -> np.ndarray:
    """`gaps` is "hold" or "missing". None holds only a series that has a sample when it changes."""
    holds = gaps == "hold" or (gaps is None and _is_logged_on_change(signal))
    if gaps is None and holds:
        warnings.warn(
            f"{signal.name} seems to have a sample only when it changes, so it holds its value between "
            f"them. If those are gaps, set {how_to_set('behavior_gaps', 'missing')}.",
            stacklevel=2,
        )
    elif gaps is None and np.diff(signal.clock.gaps.clip(times[0], times[-1])).sum() > np.ptp(times) / 2:
        warnings.warn(
            f"Gaps in {signal.name} take up most of the recording, and are taken as missing. If it has "
            f"a sample only when it changes, set {how_to_set('behavior_gaps', 'hold')}.",
            stacklevel=2,
        )
    return resample(signal, times, holds)


def resample(signal: Signal, times: np.ndarray, holds: bool = False) -> np.ndarray:
    """Interpolate linearly, but never across a break or a missing sample."""
    clock = signal.clock
    period = 1 / clock.rate
    taken = clock.count_before(times + 2e-3 * period)  # with a sample at that very time
    before, after = np.maximum(taken - 1, 0), np.minimum(taken, clock.n_samples - 1)
    elapsed, step = times - clock.time(before), clock.time(after) - clock.time(before)
    bridged = (step > 0) & (elapsed > 1e-3 * period) & clock.unbroken(before, after)
    result, following = _values_at(signal, before, after)
    weight = (elapsed[bridged] / step[bridged])[:, None]
    result[bridged] += weight * (following[bridged] - result[bridged])
    # The last sample of a stretch stands for one period, or for as long as any that was held.
    lasts = max(1.001 * period, np.diff(clock.gaps).max(initial=0) if holds else 0)
    result[(taken == 0) | (~bridged & (elapsed > lasts))] = np.nan
    return result


def _values_at(signal: Signal, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    values = np.empty((2, len(before), len(signal.labels)))
    block_of = before // max(1, _BLOCK_VALUES // len(signal.labels))
    for bins in np.split(np.arange(len(before)), np.flatnonzero(np.diff(block_of)) + 1):
        first = before[bins[0]]
        values[:, bins] = signal.read(first, after[bins[-1]] + 1)[
            np.stack([before[bins], after[bins]]) - first
        ]
    values = values * signal.scale + signal.offset
    return np.where(np.isfinite(values), values, np.nan)


def _is_logged_on_change(signal: Signal) -> bool:
    """An encoder counts whole ticks, never repeats a value, and goes on where it stopped.

    A tracker that loses the animal does none of these.
    """
    clock = signal.clock
    if not isinstance(clock, StampedClock) or not clock.breaks.size:
        return False
    samples = np.array(clock.known[: _BLOCK_VALUES // len(signal.labels)])
    moves = np.abs(np.diff(signal.read(samples[0], samples[-1] + 1).astype(float), axis=0)).max(axis=1)
    is_break = np.isin(samples[:-1], clock.breaks)
    if not is_break.any() or np.mean(moves > 0) < 0.95:
        return False
    ticks = moves / np.quantile(moves[moves > 0], 0.01, method="lower")
    is_whole = np.mean(np.abs(ticks - ticks.round()) < 0.05) > 0.95
    resumes = np.mean(ticks[is_break] < 1.5 * np.nanmedian(ticks)) > 0.9
    # A frame counter passes all that, but moves evenly.
    steps = np.diff(clock.time(samples))[~is_break] * clock.rate
    return bool(is_whole and resumes and np.std(ticks[~is_break] / np.maximum(steps, 0.1)) > 0.1)
