"""Causal band power from a short-time Fourier transform, read from disk a block at a time.

Each window is transformed at the signal's own rate. With no decimation nothing can alias, and the
result does not depend on where the blocks end.
"""

import warnings
from collections.abc import Iterator

import numpy as np
from tqdm import tqdm

from smds.data.feature_settings import DEFAULT_BANDS, FeatureSettings
from smds.data.features.clocks import GAP
from smds.data.features.mains import HumMeter, Notch
from smds.data.raw import Signal
from smds.data.refusals import DataError, refuse_if_too_large

BLOCK_VALUES = 2**24  # samples × channels in memory at once
_FLOOR = 1e-16  # per Hz, of a window's squared range, so that it does not depend on the unit of voltage
_FEW_FREQUENCIES = 200  # up to here, a matrix product is quicker than a whole FFT


def usable_bands(signal: Signal, settings: FeatureSettings) -> dict[str, np.ndarray]:
    """The Fourier bins of each band. One that cannot be measured is refused, or dropped if a default."""
    rate = signal.clock.rate
    length = _window_length(signal, settings)
    usable, faults = {}, []
    for name, (low, high) in (settings.bands or DEFAULT_BANDS).items():
        # The slack keeps a bin that lies on an edge inside, though the clock drifts.
        first, last = np.ceil(low * length / rate - 0.01), np.floor(high * length / rate + 0.01)
        band = f"{name} ({low:g}–{high:g} Hz)"
        if high > rate / 2 * (1 + 1e-4):
            faults.append(f"{band} reaches above the Nyquist frequency, {rate / 2:g} Hz")
        elif last < max(first, 1):
            faults.append(f"{band} holds no frequency that a window of {settings.window:g} s resolves")
        else:
            usable[name] = np.arange(max(int(first), 1), min(int(last), length // 2) + 1)
    if faults and (settings.bands or not usable):
        raise DataError(
            f"In {signal.name}, the band {'; '.join(faults)}. Change the setting bands or window, "
            "or leave the series out with --lfp none."
        )
    if faults:
        warnings.warn(f"Dropped default bands of {signal.name}: {'; '.join(faults)}.", stacklevel=2)
    return usable


def band_power(
    signal: Signal,
    columns: list[int],
    bands: list[np.ndarray],
    ends: np.ndarray,
    settings: FeatureSettings,
    block_values: int = BLOCK_VALUES,
    hum: HumMeter | None = None,
) -> Iterator[tuple[int, np.ndarray]]:
    """For each window that closes just before one of `ends`, its place and its (channel, band) density in dB.

    One that is incomplete or spans a break is left out. A channel that is flat or not finite in it is NaN.
    """
    if settings.reference == "common_average" and len(columns) < 2:
        raise DataError("A common average of one channel leaves nothing. Set reference to 'none'.")
    length = _window_length(signal, settings)
    stops, whole = _locate_windows(signal, ends, length)
    if not whole.size:
        return
    refuse_if_too_large(
        32 * length * len(signal.labels), f"A window of {length:,} samples", "Shorten the window."
    )
    scale = np.broadcast_to(signal.scale, len(signal.labels))[columns]
    estimator = _Estimator(length, signal.clock.rate, bands, scale, settings)
    block_of_window = stops[whole] // max(1, block_values // len(signal.labels))
    stretch_of_window = signal.clock.stretch_start(stops[whole] - 1)
    blocks = np.split(whole, np.flatnonzero(np.diff(block_of_window) | np.diff(stretch_of_window)) + 1)
    highest = max(band[-1] for band in bands) * signal.clock.rate / length
    notch = Notch(signal, columns, settings.notch, highest, length) if settings.notch else None
    for windows in tqdm(blocks, desc="Band power", unit="block", delay=2, disable=None):
        start = stops[windows[0]] - length
        stored = signal.read(start, stops[windows[-1]], columns)
        samples = notch.filtered(start, stored) if notch else stored.astype(float)
        for window in windows:
            stop = stops[window] - start
            yield window, estimator.decibels(samples[stop - length : stop], stored[stop - length : stop])
        if hum:
            hum.look_up_to(stops[windows[-1]])


def _window_length(signal: Signal, settings: FeatureSettings) -> int:
    return max(1, round(settings.window * signal.clock.rate))


def _locate_windows(signal: Signal, ends: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The sample at which each window stops, and which windows are whole."""
    clock = signal.clock
    stops = clock.count_before(ends)
    long_enough = np.flatnonzero(stops >= length)
    last = stops[long_enough] - 1
    recent = ends[long_enough] - clock.time(last) <= GAP / clock.rate
    return stops, long_enough[recent & clock.unbroken(last + 1 - length, last)]


class _Estimator:
    """The Hann periodogram of one window, averaged within bands."""

    def __init__(
        self, length: int, rate: float, bands: list[np.ndarray], scale: np.ndarray, settings: FeatureSettings
    ) -> None:
        self.settings, self.scale = settings, scale
        self.bins = np.unique(np.concatenate([[0], *bands]))
        self.averages = np.array([np.isin(self.bins, band) / len(band) for band in bands])
        phase = 2 * np.pi * np.arange(length) / length
        self.taper = 0.5 - 0.5 * np.cos(phase)
        self.to_density = 2 / (rate * np.sum(self.taper**2))
        self.basis = None
        if len(self.bins) <= _FEW_FREQUENCIES:
            angles = np.outer(self.bins, phase)
            self.basis = np.vstack([np.cos(angles), -np.sin(angles)]) * self.taper

    @np.errstate(invalid="ignore", over="ignore", divide="ignore")  # such channels are masked at the end
    def decibels(self, samples: np.ndarray, stored: np.ndarray) -> np.ndarray:
        """(sample, channel) to (channel, band). `stored` is the same window in its smaller, stored type."""
        # The taper all but hides the outer quarters, so a window with a flat middle is flat.
        middle = stored[len(stored) // 4 : len(stored) - len(stored) // 4]
        swing = (middle.max(axis=0).astype(float) - middle.min(axis=0)) * np.abs(self.scale)
        spectrum = self._transform(samples) * self.scale
        live = (swing > 0) & np.isfinite(spectrum).all(axis=0)
        if self.settings.remove_offset:
            spectrum[self.bins == 1] += spectrum[0] / 2  # a Hann taper leaks an offset into this bin alone
        if self.settings.reference == "common_average":
            # The transform is linear, so referencing after it is the same, and far less work.
            spectrum -= spectrum[:, live].sum(axis=1, keepdims=True) / live.sum()
            live &= live.sum() > 1
        density = np.maximum(self.to_density * np.abs(spectrum) ** 2, _FLOOR * swing**2)
        if self.settings.average_decibels:
            decibels = 10 * self.averages @ np.log10(density)
        else:
            decibels = 10 * np.log10(self.averages @ density)
        return np.where(live & np.isfinite(decibels), decibels, np.nan).T

    def _transform(self, samples: np.ndarray) -> np.ndarray:
        if self.basis is None:
            return np.fft.rfft(samples * self.taper[:, None], axis=0)[self.bins]
        real, imaginary = np.split(self.basis @ samples, 2)
        return real + 1j * imaginary
