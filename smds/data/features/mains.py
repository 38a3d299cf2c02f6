"""Mains hum: a causal filter against it, and a warning where it dominates a band."""

import warnings

import numpy as np
import scipy  # which loads its slow module signal only when that is used

from smds.data.feature_settings import FeatureSettings
from smds.data.raw import Signal
from smds.data.refusals import DataError, how_to_set

_MAINS = (50, 60)  # Hz
# Two such notches in a row cost less signal than one of 1 Hz, and bear a drifting mains better.
_WIDTH = 0.6  # Hz
_RUN_IN = 6.0  # s, in which they forget all but 2e-4 of what came before
_HIGHEST_HUM = 1000  # Hz
_LOOKS = 8  # seconds of the signal that are searched for hum
_AT_ONCE = 2**21  # values


class Notch:
    """Notches at the mains frequency and its harmonics, for blocks that come in order and span no break."""

    def __init__(self, signal: Signal, columns: list[int], mains: float, highest: float, length: int) -> None:
        """`highest` is the top of the bands, in Hz, and `length` the samples in a window."""
        self._signal, self._columns, self._length, rate = signal, columns, length, signal.clock.rate
        if mains >= rate / 2:
            raise DataError(
                f"notch is {mains:g} Hz, but {signal.name} reaches only {rate / 2:g}. Leave it out."
            )
        reach = max(highest + 4 * rate / length, mains + 1)  # a window hears a little beyond its band
        self._hertz = np.arange(mains, min(reach, rate / 2 - _WIDTH), mains)
        self._sections = np.array(
            [
                np.concatenate(scipy.signal.iirnotch(each, each / _WIDTH, rate))
                for each in self._hertz.repeat(2)
            ]
        )
        self._run_in, self._step = round(_RUN_IN * rate), max(1, _AT_ONCE // len(columns))
        self._done = -1  # the filter has seen the samples before this one
        self._latest = np.empty((0, len(columns)))  # the last window of what it gave

    def filtered(self, start: int, stored: np.ndarray) -> np.ndarray:
        """The block that begins at sample `start`, as floats. It may overlap the last by under a window."""
        earliest = max(start - self._run_in, self._signal.clock.stretch_start(start))
        if self._done <= earliest:
            self._begin(earliest)
        for first in range(self._done, start, self._step):
            self._advance(self._signal.read(first, min(first + self._step, start), self._columns))
        seen = self._done - start
        samples = np.concatenate([self._latest[len(self._latest) - seen :], self._advance(stored[seen:])])
        self._latest = samples[-self._length :].copy()
        return samples

    def _begin(self, first: int) -> None:
        """Start as if the first window's level and hum had always been there, so that nothing rings."""
        window = self._signal.read(first, first + self._length, self._columns).astype(float)
        window[:, ~np.isfinite(window).all(axis=0)] = 0
        taper = np.hanning(self._length + 2)[1:-1, None]
        fit = np.linalg.lstsq(taper * self._waves(np.arange(self._length)), taper * window)[0]
        past = self._waves(np.arange(-self._run_in, 0))[:, 1:]
        states = scipy.signal.sosfilt(
            self._sections, past, 0, np.zeros((len(self._sections), 2, past.shape[1]))
        )[1]
        self._state, self._level, self._done = states @ fit[1:], fit[0], first

    def _waves(self, samples: np.ndarray) -> np.ndarray:
        phases = 2 * np.pi * np.outer(samples, self._hertz) / self._signal.clock.rate
        return np.column_stack([np.ones(len(samples)), np.cos(phases), np.sin(phases)])

    def _advance(self, stored: np.ndarray) -> np.ndarray:
        samples = stored - self._level
        if not len(samples):
            return samples
        lost = ~np.isfinite(samples)
        samples[lost] = 0
        samples, self._state = scipy.signal.sosfilt(self._sections, samples, 0, self._state)
        samples[lost] = np.nan
        self._done += len(samples)
        return samples + self._level


class HumMeter:
    """The summed spectrum of a few seconds, each read while the blocks around it are in a cache."""

    def __init__(
        self, signal: Signal, columns: list[int], ends: np.ndarray, settings: FeatureSettings
    ) -> None:
        self._signal, self._columns, self._settings = signal, columns, settings
        clock, self._length = signal.clock, max(1, round(signal.clock.rate))
        stops = clock.count_before(ends[ends >= ends.min(initial=np.inf) + 1])
        stops = stops[(stops >= self._length) & clock.unbroken(stops - self._length, stops - 1)]
        self._stops = list(
            np.unique(stops[np.linspace(0, len(stops) - 1, min(_LOOKS, len(stops))).astype(int)])
        )
        self._density = np.zeros((min(self._length // 2, _HIGHEST_HUM), len(columns)))  # (Hz, channel)

    def look_up_to(self, sample: int) -> None:
        while self._stops and (stop := self._stops[0]) <= sample:
            self._add(self._signal.read(stop - self._length, self._stops.pop(0), self._columns))

    def warn(self, bands: dict[str, np.ndarray]) -> None:
        """If narrow lines at the mains frequency or its harmonics make up over half of a band's power."""
        signal, density, notch = self._signal, self._density, self._settings.notch
        places = np.arange(len(density)) * round(self._settings.window * signal.clock.rate) / self._length
        apart = {name: places[:, None] - bins + 1e-9 for name, bins in bands.items()}
        hann_gains = {
            name: ((np.sinc(each) / (1 - each**2)) ** 2).sum(axis=1) for name, each in apart.items()
        }
        for mains in (each for each in _MAINS if not notch or abs(notch - each) >= 1):
            lines = _lines(density, mains)
            swamped = {name: gain @ lines > gain @ density / 2 for name, gain in hann_gains.items()}
            if found := [f"{name} on {each.sum()}" for name, each in swamped.items() if each.any()]:
                warnings.warn(
                    f"Mains hum of {mains} Hz dominates {', '.join(found)} of the {len(self._columns)} "
                    f"channels of {signal.name}. To remove it, set {how_to_set('notch', mains)}.",
                    stacklevel=2,
                )

    def _add(self, stored: np.ndarray) -> None:
        live = np.flatnonzero(np.isfinite(stored).all(axis=0) & (stored != stored[0]).any(axis=0))
        if not live.size:
            return
        scale = np.broadcast_to(self._signal.scale, len(self._signal.labels))[self._columns]
        parts = np.array_split(live, min(stored.size // _AT_ONCE + 1, len(live)))
        taper, common = np.hanning(len(stored) + 1)[:-1, None], np.zeros((len(stored), 1))
        if self._settings.reference == "common_average":
            common += sum(stored[:, part] @ scale[part, None] for part in parts) / len(live)
        for part in parts:
            volts = stored[:, part] * scale[part] - common
            spectrum = np.fft.rfft(taper * (volts - volts.mean(axis=0)), axis=0)
            self._density[:, part] += np.abs(spectrum[: len(self._density)]) ** 2


def _lines(density: np.ndarray, mains: int) -> np.ndarray:
    """What stands far above its surroundings at each harmonic."""
    lines = np.zeros_like(density)
    for centre in range(mains, len(density) - 1, mains):
        near = np.abs(np.arange(len(density)) - centre)
        floor = np.median(density[(near > 2) & (near < 9)], axis=0)
        lines[near <= 1] = np.where(density[centre] > 20 * floor, density[near <= 1] - floor, 0)
    return lines
