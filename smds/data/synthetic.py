"""A synthetic raw recording: spike times, LFP voltage and behaviour from one switching latent system."""

from datetime import UTC, datetime

import numpy as np
from hdmf.common import VectorData, VectorIndex
from pynwb import NWBHDF5IO, NWBFile, TimeSeries
from pynwb.ecephys import LFP, ElectricalSeries
from pynwb.misc import Units

from smds.data.feature_settings import DEFAULT_BANDS
from smds.data.refusals import DataError, refuse_if_too_large
from smds.storage.atomic import PathLike, atomic_path
from smds.storage.hdf5 import open_hdf5

STEP = 0.01  # s
LFP_RATE = 500  # Hz
VOLTS_PER_COUNT = 1e-7
# For each regime (reaching, then holding) and each of three modes: its frequency in Hz and decay in s.
FREQUENCIES = np.array([[0.6, 0.35, 1.0], [-0.2, 0.1, -0.4]])
DECAYS = np.array([[1.5, 1.5, 0.8], [0.6, 1.0, 0.8]])
MEAN_DWELL = 1.5  # s


def synthesize(path: PathLike, *, seed: int, duration: float, n_units: int, n_channels: int) -> None:
    """Write the recording as NWB, with the keyword "synthetic". A target appears as each reach begins."""
    if not 1 <= duration < np.inf or min(seed, n_units, n_channels) < 0 or n_units + n_channels == 0:
        raise DataError(
            "Give a duration of 1 s or more, a seed of 0 or more, and at least one unit or channel."
        )
    refuse_if_too_large(
        duration * (LFP_RATE * (200 + 4 * n_channels) + 500 * n_units), f"{duration:g} s", "Ask for less."
    )
    system, spiking, fields, movement = np.random.default_rng(seed).spawn(4)
    regime, latent = latent_path(round(duration / STEP), system)

    nwb = NWBFile(
        session_description="Synthetic data from a switching latent system, made by smds",
        identifier=f"smds-synthetic-{seed}",
        session_start_time=datetime(2000, 1, 1, tzinfo=UTC),
        keywords=["synthetic"],
    )
    if n_units:
        nwb.units = _units_table([spike_times(latent, rng) for rng in spiking.spawn(n_units)])
    if n_channels:
        _add_lfp(nwb, np.column_stack([voltage(latent, rng) for rng in fields.spawn(n_channels)]))
    velocity = 10 * (latent[:, :2] + 0.5 * latent[:, 2:4]) + movement.normal(0, 2, (len(latent), 2))
    nwb.create_processing_module("behavior", "Synthetic movement").add(
        TimeSeries(name="velocity", data=velocity, unit="cm/s", rate=1 / STEP)
    )
    _add_trials(nwb, regime)
    with (
        atomic_path(path) as temporary,
        open_hdf5(temporary, "w") as file,
        NWBHDF5IO(file=file, mode="w") as io,
    ):
        io.write(nwb)


def latent_path(n_steps: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The regime, and six latents of unit variance: each mode is a complex number that turns and decays."""
    regime = np.cumsum(rng.random(n_steps) < STEP / MEAN_DWELL) % 2
    poles = np.exp(STEP * (2j * np.pi * FREQUENCIES - 1 / DECAYS))[regime]
    modes = rng.normal(size=(n_steps, 6)).view(complex)
    modes[1:] *= np.sqrt(1 - np.abs(poles[1:]) ** 2)
    for step in range(1, n_steps):
        modes[step] += poles[step] * modes[step - 1]
    return regime, modes.view(float)


def _drive(latent: np.ndarray, strength: float, rng: np.random.Generator) -> np.ndarray:
    direction = rng.normal(size=latent.shape[1])
    return np.exp(strength * latent @ direction / np.linalg.norm(direction))


def spike_times(latent: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    counts = rng.poisson(STEP * rng.uniform(5, 15) * _drive(latent, 0.6, rng))
    steps = np.repeat(np.arange(len(latent)), counts)
    return np.sort(STEP * (steps + rng.random(len(steps))))


def voltage(latent: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """White noise plus, in each band, noise whose amplitude follows the latents."""
    repeats = round(LFP_RATE * STEP)
    n_samples = len(latent) * repeats
    frequencies = np.fft.rfftfreq(n_samples, 1 / LFP_RATE)
    noise = np.fft.rfft(rng.normal(size=n_samples))
    microvolts = rng.normal(0, 5, n_samples)
    for low, high in DEFAULT_BANDS.values():
        carrier = np.fft.irfft(noise * ((low <= frequencies) & (frequencies < high)), n_samples)
        microvolts += 300 / np.sqrt(low) * carrier * _drive(latent, 0.2, rng).repeat(repeats)
    return np.round(1e-6 * microvolts / VOLTS_PER_COUNT).astype(np.int16)


def _units_table(trains: list[np.ndarray]) -> Units:
    times = VectorData(name="spike_times", description="Spike times in s", data=np.concatenate(trains))
    index = VectorIndex(
        name="spike_times_index", data=np.cumsum([len(each) for each in trains]), target=times
    )
    return Units(name="units", id=list(range(len(trains))), columns=[times, index])


def _add_lfp(nwb: NWBFile, counts: np.ndarray) -> None:
    group = nwb.create_electrode_group("array", "Synthetic array", "none", nwb.create_device("synthetic"))
    rows = list(range(counts.shape[1]))
    for _ in rows:
        nwb.add_electrode(group=group, location="none")
    container = LFP()
    nwb.create_processing_module("ecephys", "Synthetic field potentials").add(container)
    electrodes = nwb.create_electrode_table_region(rows, "All electrodes")
    container.add_electrical_series(
        ElectricalSeries(
            name="lfp", data=counts, electrodes=electrodes, rate=float(LFP_RATE), conversion=VOLTS_PER_COUNT
        )
    )


def _add_trials(nwb: NWBFile, regime: np.ndarray) -> None:
    starts = STEP * np.flatnonzero(np.diff(regime, prepend=1) < 0)
    if starts.size:
        nwb.add_trial_column("target_onset_time", "When the target appeared")
    for start, stop in zip(starts, np.append(starts, STEP * len(regime))[1:], strict=True):
        nwb.add_trial(start_time=start, stop_time=stop, target_onset_time=start)
