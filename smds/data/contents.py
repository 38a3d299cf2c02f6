"""What a source holds, before any of it is read. Every reader of raw data gives `Contents`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from smds.data.features.clocks import ALWAYS, Clock, Span, StampedClock, SteadyClock
from smds.data.invalid_times import InvalidTime
from smds.data.raw import N_OUTERMOST, Signal, Spikes, SpikeTrain

Role = Literal["voltage", "behavior", "other"]


class Request(NamedTuple):
    """What is wanted of a series."""

    within: Span = ALWAYS
    is_voltage: bool = False
    rate: float | None = None  # in place of the source's own rate or timestamps

    def steady(self, start: Any, rate: float, n_samples: Any) -> Clock:
        return SteadyClock(start, self.rate or rate, n_samples)

    def stamped(self, timestamps: Any, name: str) -> Clock:
        if self.rate or timestamps.shape[0] == 1:  # one stamp has no rate, and lasts no time
            return self.steady(np.ravel(timestamps[:1]), 1e6, timestamps.shape[0])
        return StampedClock(timestamps, name, self.within)


class Series(NamedTuple):
    role: Role  # what it is taken for if the user names none
    open: Callable[[Request], Signal]


class UnitTable(NamedTuple):
    labels: list[str]
    read: Callable[[Sequence[int], Span], Spikes]  # these units, at least within that span
    verdicts: list[str] | None = None  # the sorter's or the curator's, in lower case


@dataclass(frozen=True)
class Contents:
    format: str
    units: dict[str, UnitTable] = field(default_factory=dict)
    series: dict[str, Series] = field(default_factory=dict)
    invalid: list[InvalidTime] = field(default_factory=list)
    trials: np.ndarray | None = None  # (trial, 2)
    target_onsets: np.ndarray | None = None
    event_tables: dict[str, Callable[[], dict[str, Any]]] = field(default_factory=dict)  # each gives columns
    synthetic: bool = False
    keeps_noise: bool = False  # whether units marked as noise stay unless `quality` says otherwise
    takes_all_behavior: bool = False  # whether several behaviours leave no doubt, as a table's columns
    sorter_rate: float | None = None  # of a sorter, whose clock counts the samples of a raw file
    is_raw_file: bool = False  # as an acquisition system wrote it

    def of_role(self, role: Role) -> list[str]:
        return [name for name, series in self.series.items() if series.role == role]


def unit_table(
    labels: list[str],
    train: Callable[[int], SpikeTrain],
    verdicts: list[str] | None = None,
    span: Span | None = None,
) -> UnitTable:
    """For a source that gives one unit's spikes at a time."""

    def read(chosen: Sequence[int], within: Span) -> Spikes:
        rest = [outermost(train(unit).times) for unit in sorted(set(range(len(labels))) - set(chosen))]
        return Spikes([cropped(train(unit), within) for unit in chosen], np.concatenate([[], *rest]), span)

    return UnitTable(labels, read, verdicts)


def outermost(times: np.ndarray) -> np.ndarray:
    """The earliest and the latest, which show from when to when the units were recorded."""
    return np.delete(_in_order(times), slice(N_OUTERMOST, -N_OUTERMOST))


def cropped(train: SpikeTrain, within: Span) -> SpikeTrain:
    """With only the spikes within the span, and the outermost."""
    if within == ALWAYS:
        return train
    times = _in_order(train.times)
    kept = (within[0] <= times) & (times <= within[1])
    kept[:N_OUTERMOST] = kept[-N_OUTERMOST:] = True
    return SpikeTrain(train.label, times[kept], train.observed)


def _in_order(times: np.ndarray) -> np.ndarray:
    return times if (times[1:] >= times[:-1]).all() else np.sort(times)
