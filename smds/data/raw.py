"""What every reader of raw data returns: spike times and sampled signals on one clock, in seconds."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from smds.data.features.clocks import Clock
from smds.data.refusals import DataError, parsing


@dataclass(frozen=True)
class SpikeTrain:
    label: str
    times: np.ndarray
    observed: np.ndarray | None = None  # (interval, 2); None where the source does not say


@dataclass(frozen=True)
class Signal:
    name: str
    data: Any  # (sample, column) or (sample,); an HDF5 dataset stays on disk until it is read
    clock: Clock
    labels: list[str]
    scale: float | np.ndarray = 1.0  # a value is data * scale + offset
    offset: float = 0.0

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
    def span(self) -> tuple[float, float]:
        first, last = self.clock.time(np.array([0, self.clock.n_samples - 1]))
        return first, last

    def read(self, start: int, stop: int) -> np.ndarray:
        """Stored values as (sample, column), before conversion."""
        with parsing(f"The series {self.name}"):
            return np.asarray(self.data[start:stop]).reshape(stop - start, len(self.labels))


@dataclass(frozen=True)
class RawData:
    spikes: list[SpikeTrain] = field(default_factory=list)
    lfp: Signal | None = None
    behavior: list[Signal] = field(default_factory=list)
    invalid: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))  # intervals to leave out
    target_onsets: np.ndarray | None = None
    span: tuple[float, float] | None = None  # by default, from the first sample or spike to the last
    synthetic: bool = False
