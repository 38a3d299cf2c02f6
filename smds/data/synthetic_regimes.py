"""A synthetic recording with three known regimes, and tables of those regimes and of a stimulus."""

import numpy as np
import pandas as pd
import xarray as xr

from smds.data.recording import read_recording
from smds.data.synthetic import LFP_RATE, STEP, VOLTS_PER_COUNT, latent_path, spike_times, voltage

NAMES = ("rest", "explore", "alert")
SPEEDS = np.array([1.0, 15.0, 5.0])  # cm/s
DURATION, VISIT_SECONDS = 150.0, (2.0, 8.0)
N_UNITS, N_CHANNELS, BIN_WIDTH = 16, 2, 0.05


def synthesize_regimes(seed: int) -> tuple[xr.Dataset, pd.DataFrame, pd.DataFrame]:
    """In each regime the channels have other levels, and weights on two latents. A tone begins "alert"."""
    chain, system, spiking, fields = np.random.default_rng(seed).spawn(4)
    lengths = chain.uniform(*VISIT_SECONDS, round(DURATION / VISIT_SECONDS[0])).round(1)
    starts = (np.cumsum(lengths) - lengths).round(1)
    starts = starts[starts < DURATION]
    visited = np.cumsum(chain.integers(1, len(NAMES), len(starts))) % len(NAMES)
    regime = visited[np.searchsorted(starts, STEP * (np.arange(round(DURATION / STEP)) + 0.5)) - 1]
    wander = latent_path(len(regime), system)[1][:, :2]
    latent = (np.eye(len(NAMES))[regime, :, None] * (wander[:, None] + 1.5)).reshape(len(regime), -1)
    speed = SPEEDS[regime] * np.exp(0.3 * wander[:, 0])
    recording = read_recording(
        [spike_times(latent, rng) for rng in spiking.spawn(N_UNITS)],
        lfp=VOLTS_PER_COUNT * np.column_stack([voltage(latent, rng) for rng in fields.spawn(N_CHANNELS)]),
        lfp_rate=LFP_RATE,
        behavior=pd.DataFrame({"speed": speed}, STEP * np.arange(len(speed))),
        bin_width=BIN_WIDTH,
    )
    names = np.array(NAMES)[visited]
    truth = pd.DataFrame({"start": starts, "stop": np.append(starts[1:], DURATION), "regime": names})
    tones = pd.DataFrame({"time": starts[names == "alert"], "event": "tone"})
    return recording.assign_attrs(synthetic=1), truth, tones
