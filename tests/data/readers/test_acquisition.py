"""Acquisition systems' files, against scipy's periodogram of the samples that were written."""

import shutil
import sys
from itertools import pairwise

import lab_files as lab
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import periodogram

from smds.data.inspection import describe_source
from smds.data.recording import read_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RATE = 1000.0
COUNTS = np.random.default_rng(0).integers(-999, 999, (6144, 2), np.int16)
STEADY = 7 + np.arange(6144) / RATE
PAUSED = STEADY + 2 * (np.arange(6144) >= 3072)  # from 10.072 to 12.072 s
SPIKES = [7.505, 8.015, 12.505]


def assert_fields(recording, volts, times, rate=RATE):
    """Each window of 0.3 s that has all its samples holds their low gamma, and every other is NaN."""
    found, n_whole = recording["fields"].sel(feature=recording["band"] == "low_gamma"), 0
    length = round(0.3 * rate)
    for end, power in zip(found["time"].values, found.values, strict=True):
        stop = np.searchsorted(times, end - 1e-3 / rate)
        is_due = round(end * 100) % 5 == 0
        if is_due and stop >= length and end - times[stop - length] < 0.3 + 2 / rate:
            hertz, density = periodogram(volts[stop - length : stop], rate, "hann", axis=0)
            assert_allclose(power, 10 * np.log10(density[(hertz >= 65) & (hertz <= 95)].mean(0)), atol=1e-3)
            n_whole += 1
        else:
            assert np.isnan(power).all()
    assert n_whole > 5


def fired_at(recording, unit=0):
    counts = recording["spikes"][:, unit].fillna(0).astype(int)
    return np.repeat(recording["time"].values - 0.005, counts)


def blocks(times):
    return [(times[:3072], COUNTS[:3072]), (times[3072:], COUNTS[3072:])]


def plexon_blocks(times):
    edges = [0, 100, 900, 3072, 3100, 5000, 6144]  # of unequal length, as in real files
    return [(times[start], COUNTS[start:stop]) for start, stop in pairwise(edges)]


def intan(folder, times):
    for name, rows in ("a_000000.rhd", slice(3060)), ("a_000100.rhd", slice(3072, 6132)):
        gain = lab.write_intan(folder / name, COUNTS[rows], RATE, round(times[rows][0] * RATE))
    return gain


def spikeglx(folder, times):
    for trigger, (stamps, counts) in enumerate(blocks(times)):
        gain = lab.write_spikeglx(folder, counts, RATE, start=stamps[0], name=f"run_g0_t{trigger}.imec0")
    return gain


def numbers(times):
    return np.round(times * RATE).astype(np.int64)


WRITERS = {
    "SpikeGLX": spikeglx,
    "Open Ephys binary": lambda folder, times: lab.write_open_ephys(folder, COUNTS, RATE, numbers(times)),
    "Open Ephys legacy": lambda folder, times: lab.write_open_ephys_legacy(
        folder, COUNTS, RATE, numbers(times)
    ),
    "Blackrock": lambda folder, times: lab.write_nsx(folder / "a.ns2", blocks(times), RATE),
    "Plexon": lambda folder, times: lab.write_plexon(folder / "a.plx", plexon_blocks(times), RATE),
    "Intan": intan,
    "Neuralynx": lambda folder, times: lab.write_neuralynx(folder, COUNTS, RATE, times),
}


@pytest.mark.parametrize("times", [STEADY, PAUSED], ids=["steady", "paused"])
@pytest.mark.parametrize("system", WRITERS)
def test_voltage_has_its_gain_its_clock_and_its_pauses(tmp_path, system, times):
    gain = WRITERS[system](tmp_path, times)
    kept = np.r_[:3060, 3072:6132] if system == "Intan" else np.arange(6144)
    assert_fields(read_recording(tmp_path), gain * COUNTS[kept], times[kept])
    assert_fields(read_recording(tmp_path, start=12.5, stop=13), gain * COUNTS[kept], times[kept])
    assert f": {system}\n" in describe_source(str(tmp_path))


def test_a_clock_that_runs_slow_is_followed_by_its_timestamps(tmp_path, monkeypatch):
    monkeypatch.setattr("smds.data.readers.neo_readers._STRIDE", 64)
    times = 7 + np.arange(6144) / RATE * 1.001  # 6 samples late in the end
    lab.write_neuralynx(tmp_path / "neuralynx", COUNTS, RATE, times)
    lab.write_nsx(tmp_path / "a.ns2", [(times, COUNTS)], RATE, ptp=True)
    for name in "neuralynx", "a.ns2":
        assert "1,000 Hz; 7.000 to 13.149 s; no gaps" in describe_source(str(tmp_path / name))


def test_a_format_that_needs_no_code_of_its_own(tmp_path):
    gain = lab.write_brainvision(tmp_path / "a.vhdr", COUNTS, RATE)
    assert_fields(read_recording(tmp_path / "a.vhdr"), gain * COUNTS, STEADY - 7)


@pytest.mark.parametrize("system", ["Open Ephys legacy", "Plexon", "Neuralynx"])
def test_spikes_where_the_format_has_them(tmp_path, system):
    if system == "Plexon":
        lab.write_plexon(tmp_path / "a.plx", plexon_blocks(PAUSED), RATE, [(time, 1) for time in SPIKES])
    elif system == "Neuralynx":
        lab.write_neuralynx(tmp_path, COUNTS, RATE, PAUSED, SPIKES)
    else:
        lab.write_open_ephys_legacy(tmp_path, COUNTS, RATE, numbers(PAUSED), numbers(np.array(SPIKES)))
    recording = read_recording(tmp_path)
    assert_allclose(fired_at(recording), SPIKES)
    assert recording["spikes"].sel(time=slice(10.1, 12)).isnull().all()
    assert recording["spikes"].sel(time=slice(7.1, 10)).notnull().all()


def test_blackrock_leaves_out_noise_and_inputs_and_prefers_the_slower_twin(tmp_path):
    gain = lab.write_nsx(tmp_path / "a.ns2", blocks(PAUSED), RATE, ["elec1", "ainp1"])
    fast = [(times, COUNTS[:3072, :1].repeat(30, axis=0)) for times, _ in blocks(PAUSED)]
    lab.write_nsx(tmp_path / "a.ns6", fast, 30_000)
    (tmp_path / "a.ns2").rename(tmp_path / "b.ns2")
    lab.write_nev(tmp_path / "b.nev", [(7.2, 0), (SPIKES[0], 1), (7.9, 255), *((t, 1) for t in SPIKES[1:])])
    with pytest.raises(ValueError, match=r"several recordings: .*a\.ns6, .*b\.ns2"):
        read_recording(tmp_path)
    with pytest.warns(UserWarning, match="Left out 1 units marked as noise: ch1#255"):
        recording = read_recording(tmp_path / "b.nev", behavior="ainp1")
    assert list(recording["unit"].values) == ["ch1#0", "ch1#1"]
    assert_allclose(fired_at(recording, 1), SPIKES)
    assert_fields(recording, gain * COUNTS[:, :1], PAUSED)
    assert_allclose(recording["behavior"][:5, 0], gain * COUNTS[10:60:10, 1], atol=1e-9)
    (tmp_path / "b.ns2").rename(tmp_path / "a.ns2")
    assert_fields(read_recording(tmp_path / "a.ns6"), gain * COUNTS[:, :1], PAUSED)


def test_spikeglx_prefers_the_lfp_and_a_file_means_its_own_probe(tmp_path):
    gain = lab.write_spikeglx(tmp_path, COUNTS, RATE)
    ap_gain = lab.write_spikeglx(tmp_path, COUNTS[::-1], 12 * RATE, "ap")
    assert_fields(read_recording(tmp_path), gain * COUNTS, STEADY - 7)
    assert read_recording(tmp_path, lfp="imec0.ap")["channel"].values[-1] == "AP1"
    assert ap_gain == gain / 2

    lab.write_spikeglx(tmp_path, 2 * COUNTS, RATE, name="run_g0_t0.imec1")
    with pytest.raises(ValueError, match=r"could be meant: imec.\.lf, imec.\.lf"):
        read_recording(tmp_path)
    assert_fields(read_recording(tmp_path / "run_g0_t0.imec0.ap.bin"), gain * COUNTS, STEADY - 7)
    both = read_recording(tmp_path, lfp=["imec0.lf", "imec1.lf"], channels=["imec1.lf/LF0", "imec0.lf/LF1"])
    assert_fields(both, gain * COUNTS[:, ::-1] * [1, 2], STEADY - 7)


def test_experiments_with_clocks_of_their_own_are_kept_apart(tmp_path):
    lab.write_open_ephys(tmp_path, COUNTS, RATE, numbers(STEADY), last="ADC1")
    gain = lab.write_open_ephys(tmp_path, 2 * COUNTS, RATE, numbers(STEADY), "experiment2/recording1", "ADC1")
    with pytest.raises(ValueError, match=r"run1/Record Node 101/Board-100\.Rhythm, run2/"):
        read_recording(tmp_path)
    (data,) = tmp_path.glob("*/experiment2/**/continuous.dat")
    for path, name in (tmp_path, "run2/Record Node 101/Board-100.Rhythm"), (data, None), (data.parent, None):
        recording = read_recording(
            path, lfp=name, behavior="run2/Record Node 101/Board-100.Rhythm_ADC" if name else "ADC1"
        )
        assert_fields(recording, 2 * gain * COUNTS, STEADY)
        assert_allclose(recording["behavior"][:-1, 0], recording["time"][:-1] - 7)


@pytest.mark.parametrize("system", WRITERS)
@pytest.mark.parametrize("damage", ["truncated", "foreign", "empty"])
def test_damage_gives_one_message(tmp_path, system, damage):
    WRITERS[system](tmp_path, STEADY)
    files = [file for file in sorted(tmp_path.rglob("*")) if file.is_file() and file.suffix != ".npy"]
    largest = max(files, key=lambda file: file.stat().st_size)
    if damage == "truncated":
        largest.write_bytes(largest.read_bytes()[:-1001])
    else:
        for file in files:
            file.write_bytes(b"Not what its name says.\n" * 999 * (damage == "foreign"))
    is_mendable = (system, damage) == ("Open Ephys legacy", "truncated")  # the whole records are read
    message = r"^100_CH1.* 5,120 of 6,144" if is_mendable else rf"^{tmp_path}: .*(truncated|damaged).*$"
    with pytest.raises(UserWarning if is_mendable else ValueError, match=message):
        read_recording(tmp_path)


def test_a_file_that_ends_early_on_a_whole_sample_is_read_with_a_warning(tmp_path):
    gain = lab.write_spikeglx(tmp_path, COUNTS, RATE)
    (data,) = tmp_path.glob("*.bin")
    data.write_bytes(data.read_bytes()[: 6 * 2000])
    with pytest.warns(UserWarning, match="truncated: it has 2,000 of 6,144 samples"):
        assert_fields(read_recording(tmp_path), gain * COUNTS[:2000], STEADY[:2000] - 7)
    data.unlink()
    with pytest.raises(ValueError, match=r"has no \.bin beside it"):
        read_recording(tmp_path)


def test_without_neo_the_message_says_how_to_install_it(tmp_path, monkeypatch):
    lab.write_spikeglx(tmp_path, COUNTS, RATE)
    monkeypatch.setitem(sys.modules, "neo.rawio", None)
    with pytest.raises(ValueError, match=r"Reading SpikeGLX needs .* pip install neo$"):
        read_recording(tmp_path)


def test_a_stream_of_open_ephys_is_found_from_the_sorters_folder_in_it(tmp_path, rng, monkeypatch):
    lab.write_open_ephys(tmp_path, rng.integers(-999, 999, (1000, 2)), 1000, np.arange(1000))
    (stream,) = tmp_path.glob("**/continuous/*")
    monkeypatch.chdir(lab.write_sorter(stream / "kilosort4", [150, 29_850], [0, 0]))
    assert read_recording(".", lfp_path="..", lfp_offset=0).sizes["feature"] == 14


def test_real_open_ephys_files(shared):
    folder = shared / "data/lab_files/open_ephys"
    with pytest.raises(ValueError, match=r"meant: [^,]*ProbeA-LFP, [^,]*ProbeB-LFP\."):
        read_recording(folder)
    (stream,) = folder.glob("**/continuous/*ProbeB-LFP")
    volts = 0.195e-6 * np.fromfile(stream / "continuous.dat", "<i2").reshape(2000, 384)[:, [0, 383]]
    times = (np.load(stream / "sample_numbers.npy")[0] + np.arange(2000)) / 2500
    for path, name in (folder, "ProbeB-LFP"), (stream, None):
        assert_fields(read_recording(path, lfp=name, channels=["LFP1", "LFP384"]), volts, times, 2500)


@pytest.mark.parametrize(
    ("name", "gain"),
    [
        ("sample3A_g0_t0.imec.lf", 0.6 / 512 / 250),
        ("sample3B_g0_t0.imec1.lf", 0.6 / 512 / 250),
        ("sample3B_g0_t0.imec1.ap", 0.6 / 512 / 500),
        ("sampleNP2.4_4shanks_g0_t0.imec.ap", 0.5 / 8192 / 80),
    ],
)
def test_real_spikeglx_headers_with_synthetic_samples(shared, tmp_path, rng, name, gain):
    for header in shared.glob("data/lab_files/spikeglx_headers/*.meta"):
        shutil.copyfile(header, tmp_path / header.name)
    meta = dict(line.split("=", 1) for line in (tmp_path / f"{name}.meta").read_text().splitlines())
    rate = float(meta["imSampRate"])
    counts = rng.integers(-99, 99, (int(0.7 * rate), 385), np.int16)
    counts.tofile(tmp_path / f"{name}.bin")
    with pytest.warns(UserWarning, match="is truncated"):
        recording = read_recording(tmp_path, bands={"low_gamma": (65, 95)})
    assert recording.sizes["feature"] == 384
    assert_fields(
        recording, gain * counts[:, :384], (int(meta["firstSample"]) + np.arange(len(counts))) / rate, rate
    )


def test_blackrock_spikes_alone_and_a_clock_that_is_reset(tmp_path):
    lab.write_nev(tmp_path / "a.nev", [(time, 1) for time in SPIKES])
    assert_allclose(fired_at(read_recording(tmp_path / "a.nev")), SPIKES)
    gain = lab.write_nsx(tmp_path / "b.ns2", [([9.0], COUNTS[:99]), ([0.0], COUNTS)], RATE)
    assert describe_source(str(tmp_path / "b.ns2")).endswith("--lfp run2/nsx2")
    assert_fields(read_recording(tmp_path / "b.ns2", lfp="run2"), gain * COUNTS, STEADY - 7)


@pytest.mark.parametrize("step", [0, 12])
def test_sample_numbers_that_make_no_sense_are_set_aside(tmp_path, step):
    gain = lab.write_open_ephys(tmp_path, COUNTS, RATE, 7000 + step * np.arange(6144))
    with pytest.warns(UserWarning, match="erratic, so its samples are taken as unbroken"):
        assert_fields(read_recording(tmp_path), gain * COUNTS, STEADY)
