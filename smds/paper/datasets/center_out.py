"""The center-out sessions of Flint et al.: trials of spikes, LFP and hand movement in a MATLAB 5 file."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import integrate, signal

from smds.data.feature_settings import FeatureSettings
from smds.data.features.clocks import GAP, StampedClock
from smds.data.raw import RawData, Signal, Spikes, SpikeTrain
from smds.data.readers.matlab import load_version_5
from smds.data.refusals import DataError, parsing
from smds.data.structure import column_labels

SETTINGS = FeatureSettings(window=0.256, remove_offset=False, average_decibels=True).updated(
    {"bands": [(0, 4), (7, 20), (70, 115), (130, 200), (200, 300)]}
)
FRAME = 0.01  # s between samples of behaviour
LFP_RATE = 2000  # Hz
_NOISE_UNIT = 255  # by the recording system's convention
_PER_FRAME = round(LFP_RATE * FRAME)
_MAINS_FILTER = signal.butter(2, (58, 62), "bandstop", fs=LFP_RATE, output="sos")


def read_element(path: Path, element: int) -> RawData:
    """Multiunit spikes, LFP without mains hum, and hand position and velocity. `element` counts from 1."""
    content = load_version_5(path, variable_names=["Subject"])
    with parsing("The center-out file"):
        subjects = content["Subject"].ravel()
        if not 1 <= element <= len(subjects):
            raise DataError(
                f"There are {len(subjects)} sessions, and no number {element}. Check the manifest."
            )
        subject = subjects[element - 1]
        trials = [trial for trial in subject["Trial"].ravel() if trial["Time"].size]
        clock = _clock(trials)
        times = clock.time(np.arange(clock.n_samples))
        observed = np.array([times[[run[0], run[-1]]] + [0, FRAME] for run in _runs(times)])
        mapping = subject["Special"].ravel()[0]["NeuronMapping"]
        return RawData(
            spikes=Spikes(_multiunit(trials, mapping, observed)),
            lfp=_lfp(trials),
            behavior=[_movement(trials, times, clock)],
            target_onsets=_target_onsets(trials, times),
            span=(times[0], times[-1]),
        )


def _clock(trials: list[Any]) -> StampedClock:
    clock = StampedClock(np.concatenate([trial["Time"].ravel() for trial in trials]), "Trial.Time")
    if abs(clock.rate * FRAME - 1) > 0.01:
        raise DataError(f"Trial.Time runs at {clock.rate:g} Hz, not 100 Hz. Check that this is Flint_2012.")
    return clock


def _runs(times: np.ndarray, longest_step: float = 1.5 * FRAME) -> list[np.ndarray]:
    """The indices of each stretch that has no gap."""
    return np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) > longest_step) + 1)


def _entries(trial: Any, field: str) -> list[np.ndarray]:
    return [entry.ravel() for entry in trial["Neuron"][field].ravel()]


def _multiunit(trials: list[Any], mapping: np.ndarray, observed: np.ndarray) -> list[SpikeTrain]:
    """`mapping` has each entry's electrode, and then its unit's number."""
    electrodes, is_noise = mapping[:, 0], (mapping[:, 1:2] == _NOISE_UNIT).any(axis=1)
    by_entry = [np.concatenate(times) for times in zip(*(_entries(t, "Spike") for t in trials), strict=True)]
    if len(electrodes) != len(by_entry) or not np.isfinite(electrodes).all():
        raise DataError(
            f"NeuronMapping gives {np.isfinite(electrodes).sum()} electrodes for {len(by_entry)} entries of "
            "Neuron, so units cannot be summed. Check that this is Flint_2012."
        )
    if is_noise.any():
        warnings.warn(
            f"Left out {is_noise.sum()} of {len(by_entry)} units, whose number {_NOISE_UNIT} marks noise.",
            stacklevel=2,
        )
    trains = []
    for electrode in np.unique(electrodes[~is_noise]):
        entries = np.flatnonzero((electrodes == electrode) & ~is_noise)
        times = np.concatenate([by_entry[entry] for entry in entries])
        trains.append(SpikeTrain(f"electrode {electrode:g}", times.astype(float), observed))
    start, stop = observed[0, 0], observed[-1, 1]
    fired = np.concatenate(by_entry)
    if fired.size and np.mean((start <= fired) & (fired <= stop)) < 0.5:
        raise DataError("Most spikes lie outside Trial.Time. Check that this is Flint_2012.")
    return trains


def _lfp(trials: list[Any]) -> list[Signal]:
    """An entry's LFP need not come from the electrode of its unit, so it bears the entry's number."""
    traces = [_entries(trial, "LFP") for trial in trials]
    entries = sorted({entry for trial in traces for entry, trace in enumerate(trial) if trace.size})
    if not entries:
        return []
    starts = [float(trial["Time"].flat[0]) for trial in trials]
    blocks, stamps = [], []
    for trial, trace, start, following in zip(trials, traces, starts, [*starts[1:], np.inf], strict=True):
        block = _lfp_block([trace[entry] for entry in entries], trial["Time"].size, start)
        times = start + np.arange(len(block)) / LFP_RATE
        own = times < following - 0.5 / LFP_RATE
        blocks.append(block[own])
        stamps.append(times[own])
    data, times = np.concatenate(blocks), np.concatenate(stamps)
    for run in _runs(times, GAP / LFP_RATE):
        for column in data[run[0] : run[-1] + 1].T:
            _remove_mains(column)
    return [Signal("LFP", data, StampedClock(times, "LFP"), [f"LFP {entry + 1}" for entry in entries])]


def _lfp_block(traces: list[np.ndarray], n_frames: int, start: float) -> np.ndarray:
    """One trial as (sample, channel), with NaN for a channel that it lacks."""
    expected = _PER_FRAME * n_frames
    lengths = [trace.size for trace in traces if trace.size]
    if odd := [length for length in lengths if abs(length - expected) > 2 * _PER_FRAME]:
        raise DataError(
            f"The trial at {start:g} s has {odd[0]} LFP samples, where 2 kHz would give {expected}. "
            "Check that this is Flint_2012."
        )
    block = np.full((min([expected, *lengths]), len(traces)), np.nan, np.float32)
    for column, trace in zip(block.T, traces, strict=True):
        if trace.size:
            column[:] = trace[: len(block)]
    return block


def _remove_mains(trace: np.ndarray) -> None:
    """Filter in place and causally, starting afresh after missing samples."""
    edges = np.flatnonzero(np.diff(np.isfinite(trace), prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        raw = trace[start:stop].astype(float)
        filtered = signal.sosfilt(_MAINS_FILTER, raw - raw[0]) + raw[0]
        # The filter's ringing must not make a flat stretch look alive.
        changes = np.cumsum(np.diff(raw, prepend=raw[0]) != 0)
        flat = changes == changes[np.maximum(np.arange(len(raw)) - _PER_FRAME, 0)]
        trace[start:stop] = np.where(flat, raw, filtered)


def _movement(trials: list[Any], times: np.ndarray, clock: StampedClock) -> Signal:
    velocity = np.concatenate([trial["HandVel"][:, :2] for trial in trials])
    if all("HandPos" in t.dtype.names and _is_planar(t["HandPos"], t["Time"].size) for t in trials):
        position = np.concatenate([trial["HandPos"][:, :2] for trial in trials])
    else:
        warnings.warn(
            "HandPos is absent or not (time, 2 or more). Position is the integral of the velocity, "
            "from 0 after each gap, and may drift.",
            stacklevel=2,
        )
        position = np.concatenate(
            [
                integrate.cumulative_trapezoid(np.nan_to_num(velocity[run]), times[run], axis=0, initial=0)
                for run in _runs(times)
            ]
        )
        position[np.isnan(velocity)] = np.nan
    labels = column_labels("position", 2) + column_labels("velocity", 2)
    return Signal("HandVel", np.hstack([position, velocity]), clock, labels)


def _is_planar(values: np.ndarray, n_frames: int) -> bool:
    return values.ndim == 2 and len(values) == n_frames and values.shape[1] >= 2


def _target_onsets(trials: list[Any], times: np.ndarray) -> np.ndarray:
    """When a target appears or moves."""
    target = np.concatenate([trial["TargetPos"][:, :2] for trial in trials]).astype(float)
    changed = (np.diff(target, axis=0, prepend=np.nan) != 0).any(axis=1)
    return times[changed & np.isfinite(target).all(axis=1)]
