"""The settings that turn raw data into a recording."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from smds.data.refusals import DataError

Bands = dict[str, tuple[float, float]]

DEFAULT_BANDS: Bands = {
    "theta": (4, 8),
    "alpha": (8, 12),
    "low_beta": (12, 24),
    "mid_beta": (24, 34),
    "high_beta": (34, 55),
    "low_gamma": (65, 95),
    "high_gamma": (130, 170),
}
DEFAULT_BIN_WIDTH = 0.01
DEFAULT_STEP = 0.05
LONGEST = 10  # s; a bin, step or window this long is a mistake of units
# These concern how a source is read, and not what is made of it.
READING = (
    *("quality", "sampling_rate", "lfp_rate", "behavior_rate", "lfp_offset", "behavior_offset"),
    *("inputs_rate", "inputs_offset", "inputs_gaps"),
)


@dataclass(frozen=True)
class FeatureSettings:
    """Times are in seconds. None leaves a choice to the file, or to a default that yields to the file."""

    bin_width: float | None = None
    window: float = 0.3
    step: float | None = None
    bands: Bands | None = None
    reference: str = "none"
    channels: tuple[str, ...] | None = None
    units: tuple[str, ...] | None = None
    start: float | None = None
    stop: float | None = None
    notch: float | None = None
    quality: tuple[str, ...] | None = None
    sampling_rate: float | None = None
    lfp_rate: float | None = None
    behavior_rate: float | None = None
    lfp_offset: float | None = None
    behavior_offset: float | None = None
    between_trials: str | None = None
    behavior_gaps: str | None = None
    invalid_times: str | None = None
    inputs_rate: float | None = None
    inputs_offset: float | None = None
    inputs_gaps: str | None = None
    # Only the center-out recipe changes these two.
    remove_offset: bool = True
    average_decibels: bool = False

    def updated(self, changes: Mapping[str, Any]) -> "FeatureSettings":
        """These settings with a user's changes, checked. A change to None is no change."""
        if unknown := [key for key in changes if key not in _CHECKS]:
            raise DataError(f"There is no feature setting '{unknown[0]}'. Choose from: {', '.join(_CHECKS)}.")
        checked: dict[str, Any] = {
            key: _CHECKS[key](key, value) for key, value in changes.items() if value is not None
        }
        settings = replace(self, **checked)
        if settings.start is not None and settings.stop is not None and settings.start >= settings.stop:
            raise DataError(
                f"start is {settings.start:g} s and stop {settings.stop:g} s. Put start before stop."
            )
        return settings

    def around_stretch(self, margin: float) -> tuple[float, float]:
        """From start to stop, and `margin` seconds on either side."""
        start = -math.inf if self.start is None else self.start
        return start - margin, (math.inf if self.stop is None else self.stop) + margin

    def bins_per_step(self, bin_width: float) -> int:
        ratio = (self.step or DEFAULT_STEP) / bin_width
        bins = max(1, round(ratio))
        if self.step and not math.isclose(ratio, bins, rel_tol=1e-6):
            raise DataError(
                f"step ({self.step:g} s) is not a whole number of bins of {bin_width:g} s. "
                f"Set it to a multiple, such as {bins * bin_width:g}."
            )
        return bins


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _time(key: str, value: Any) -> float:
    if not _is_number(value):
        raise DataError(f"{key} is {value!r}. Give a number of seconds, such as 0.05.")
    return float(value)


def _duration(key: str, value: Any) -> float:
    if not 1e-4 <= _time(key, value) < LONGEST:
        raise DataError(
            f"{key} is {value!r}. Give seconds, not milliseconds: from 0.0001 to under {LONGEST}."
        )
    return float(value)


def _hertz(above: float) -> Callable[[str, Any], float]:
    def check(key: str, value: Any) -> float:
        if not (_is_number(value) and value > above):
            raise DataError(f"{key} is {value!r}. Give a number of Hz above {above:g}.")
        return float(value)

    return check


def _one_of(*choices: str) -> Callable[[str, Any], str]:
    def check(key: str, value: Any) -> str:
        if value not in choices:
            raise DataError(f"{key} is {value!r}. Choose from: {', '.join(choices)}.")
        return value

    return check


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _labels(key: str, value: Any) -> tuple[str, ...]:
    labels = tuple(str(label) for label in _listed(value))
    if not labels or len(set(labels)) < len(labels):
        raise DataError(f"{key} is {value!r}. List at least one label, and each only once.")
    return labels


def _verdicts(key: str, value: Any) -> tuple[str, ...]:
    return tuple(part.strip().casefold() for each in _labels(key, value) for part in each.split(","))


def _bands(key: str, value: Any) -> Bands:
    """From a mapping of names to pairs, or from a list of pairs, which are then named like 4-8Hz."""
    named = value.items() if isinstance(value, Mapping) else [(None, pair) for pair in _listed(value)]
    bands = {}
    for name, pair in named:
        edges = _listed(pair)
        if len(edges) != 2 or not all(map(_is_number, edges)) or not 0 <= edges[0] < edges[1]:
            raise DataError(
                f"{key} holds {pair!r}. Give each band as [low, high] in Hz, with 0 <= low < high."
            )
        low, high = map(float, edges)
        bands[f"{low:g}-{high:g}Hz" if name is None else str(name)] = (low, high)
    if not bands:
        raise DataError(f"{key} is empty. Give at least one band, or leave the setting out.")
    return bands


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "bin_width": _duration,
    "window": _duration,
    "step": _duration,
    "bands": _bands,
    "reference": _one_of("none", "common_average"),
    "channels": _labels,
    "units": _labels,
    "start": _time,
    "stop": _time,
    "notch": _hertz(above=10),
    "quality": _verdicts,
    "sampling_rate": _hertz(above=500),  # 30 is meant in kHz
    "lfp_rate": _hertz(above=0),
    "behavior_rate": _hertz(above=0),
    "lfp_offset": _time,
    "behavior_offset": _time,
    "between_trials": _one_of("missing", "silent"),
    "behavior_gaps": _one_of("missing", "hold"),
    "invalid_times": _one_of("all", "none"),
    "inputs_rate": _hertz(above=0),
    "inputs_offset": _time,
    "inputs_gaps": _one_of("zero", "hold"),
}
