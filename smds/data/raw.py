"""What every reader of raw data returns: spike times and sampled signals on one clock, in seconds."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from smds.data.features.clocks import Clock, Span
from smds.data.refusals import DataError, parsing

N_OUTERMOST = 51  # spikes at either end of a recording, whose pace shows whether a silence there is long


def _no_intervals() -> np.ndarray:
    return np.empty((0, 2))


@dataclass(frozen=True)
class SpikeTrain:
    label: str
    times: np.ndarray
    observed: np.ndarray | None = None  # (interval, 2); None where the source does not say


@dataclass(frozen=True)
class Spikes:
    """The chosen units. Outside the stretch that is wanted, a train may have only its outermost spikes."""

    CONTEXT: ClassVar = 60.0  # s that are read on either side of that stretch

    trains: list[SpikeTrain] = field(default_factory=list)
    others: np.ndarray = field(default_factory=lambda: np.empty(0))  # the outermost spikes of the rest
    stated_span: Span | None = None

    def __post_init__(self) -> None:
        for train in self.trains:
            if not np.isfinite(train.times).all():
                raise DataError(
                    f"Unit {train.label} has spike times that are not finite. Export it without them."
                )
        object.__setattr__(self, "others", self.others[np.isfinite(self.others)])
        if sum(map(len, self._fired)) >= 100 and all((times % 1 == 0).all() for times in self._fired):
            raise DataError(
                "All spike times are whole numbers, so they are samples or milliseconds. "
                "Divide them by the sampling rate, to give seconds."
            )

    @property
    def span(self) -> Span | None:
        """That of all units, so that a choice among them leaves the bins where they are."""
        if self.stated_span or not self._fired:
            return self.stated_span
        return min(map(np.min, self._fired)), max(map(np.max, self._fired))

    @property
    def _fired(self) -> list[np.ndarray]:
        return [times for times in (self.others, *(train.times for train in self.trains)) if times.size]


@dataclass(frozen=True)
class Signal:
    CONTEXT: ClassVar = 7.0  # s before a window that a filter may read

    name: str
    data: Any  # (sample, column) or (sample,); an HDF5 dataset stays on disk until it is read
    clock: Clock
    labels: list[str]
    scale: float | np.ndarray = 1.0  # a value is data * scale + offset
    offset: float | np.ndarray = 0.0
    invalid: np.ndarray = field(default_factory=_no_intervals)  # intervals to leave out
    unit: str = ""  # of the values, if the source says
    is_binned: bool = False  # whether a sample is a bin, with the time of its end

    def __post_init__(self) -> None:
        expected, shape = (self.clock.n_samples, len(self.labels)), self.data.shape
        if self.data.dtype.kind not in "biuf":
            raise DataError(f"{self.name} does not hold numbers. Choose another series.")
        if (shape if len(shape) != 1 else (*shape, 1)) != expected:
            raise DataError(
                f"{self.name} has the shape {shape}, but {expected[0]} times and {expected[1]} channels. "
                "Export it as (time, channel), with a time for each row."
            )
        if np.size(self.scale) not in (1, expected[1]) or not np.all(
            np.isfinite(self.scale) & (self.scale != 0)
        ):
            raise DataError(
                f"{self.name} has the conversion factor {self.scale}. "
                "Export it with a finite factor other than 0, or with one for each channel."
            )

    @property
    def span(self) -> Span:
        return self.clock.span

    def read(self, start: int, stop: int, columns: list[int] | None = None) -> np.ndarray:
        """Stored values as (sample, column), before conversion."""
        with parsing(f"The series {self.name}"):
            if columns and len(self.data.shape) == 2 and getattr(self.data, "chunks", None):
                first = min(columns)  # chunks of other channels stay on disk
                values = np.asarray(self.data[start:stop, first : max(columns) + 1])
                return values.take(np.subtract(columns, first), axis=1)
            values = np.asarray(self.data[start:stop]).reshape(stop - start, len(self.labels))
            return values if columns is None else values.take(columns, axis=1)


@dataclass(frozen=True)
class RawData:
    spikes: Spikes = field(default_factory=Spikes)
    lfp: list[Signal] = field(default_factory=list)
    behavior: list[Signal] = field(default_factory=list)
    inputs: list[Signal] = field(default_factory=list)
    invalid: np.ndarray = field(default_factory=_no_intervals)  # intervals to leave out of the spikes
    trials: np.ndarray | None = None  # (trial, 2)
    target_onsets: np.ndarray | None = None
    span: Span | None = None  # by default, from the first sample or spike to the last
    synthetic: bool = False
