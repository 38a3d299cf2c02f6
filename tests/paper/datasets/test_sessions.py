"""The paper's datasets from download to recording, on stand-ins with known tones and spike times."""

import h5py
import numpy as np
import paper_files as known
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from smds.paper.datasets.download import download
from smds.paper.datasets.manifest import read_manifest
from smds.paper.datasets.sessions import read_session

MANIFEST = read_manifest()
GRID = MANIFEST.session("indy_20160915_01")


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("downloads")
    with known.serve_datasets(tmp_path_factory.mktemp("host"), duration=6.0, n_channels=4) as server:
        manifest = read_manifest(server.manifest)
        for name, file in manifest.files.items():
            download(file, folder / name, accept_terms=True)
    return {session.group: read_session(session, folder, {}) for session in manifest.sessions.values()}


@pytest.fixture
def read_center_out(tmp_path):
    def write_and_read(*subjects, session="e1_sess1"):
        known.write_center_out(tmp_path / MANIFEST.session(session).files[0], subjects)
        return read_session(MANIFEST.session(session), tmp_path, {})

    return write_and_read


def feature(recording, label):
    return recording["fields"].sel(feature=label).dropna("time")


def test_the_manifest_has_the_papers_nine_sessions():
    groups = [(each.group, each.needs_terms, each.synthetic) for each in MANIFEST.sessions.values()]
    assert groups == [("grid_reaching", False, False)] * 5 + [("center_out", True, False)] * 4
    assert [len(file.md5) for file in MANIFEST.files.values() if not file.terms] == [32] * 10


@pytest.mark.parametrize("group", ["grid_reaching", "center_out"])
def test_multiunit_counts_join_a_channels_units(recordings, group):
    counts = recordings[group]["spikes"][:, 0].fillna(0).values
    assert {int(index): counts[index] for index in np.flatnonzero(counts)} == {10: 3, 55: 1}
    assert recordings[group].attrs["synthetic"] == 1


def test_grid_reaching_spikes_and_behaviour(recordings):
    recording = recordings["grid_reaching"]
    time = recording["time"].values
    assert_allclose(time, known.GRID_START + 0.01 * np.arange(1, 601))
    assert (recording["spikes"].sel(unit="M1 004") == 0).all()
    assert_allclose(recording["behavior"][:-1], known.velocity(time[:-1]), atol=0.01)
    assert_array_equal(np.flatnonzero(recording["target_onset"]), [100, 200, 300, 400, 500])


def test_grid_reaching_band_power(recordings):
    recording = recordings["grid_reaching"]
    assert recording.sizes["feature"] == 4 * 7
    # The common average leaves 3/4 of the tone on its own channel, and puts 1/4 on each of the others.
    for channel, share in {"M1 001": 3 / 4, "M1 004": 1 / 4}.items():
        amplitude = share * 1000 * known.VOLTS_PER_COUNT
        tone = feature(recording, f"{channel}:low_gamma")
        assert_allclose(tone, 10 * np.log10(amplitude**2 / 2 / (9 / 0.3)), atol=0.05)
        assert_allclose(tone["time"], known.GRID_START + 0.05 * np.arange(1, 121))
        assert (feature(recording, f"{channel}:low_beta") < tone.min() - 35).all()  # the shared 20 Hz is gone


def test_broadband_is_aligned_by_its_timestamps(tmp_path):
    known.write_grid_mat(tmp_path / GRID.files[0], 2.0, 2, n_rows=3)
    known.write_grid_broadband(tmp_path / GRID.files[1], 2.0, 2)
    before = read_session(GRID, tmp_path, {})["fields"]
    with h5py.File(tmp_path / GRID.files[1], "r+") as file:
        file["acquisition/timeseries/broadband/timestamps"][40_000:] += 0.5
    after = read_session(GRID, tmp_path, {})["fields"]
    assert_allclose(after[150:], before[100:150])


def test_broadband_with_other_electrodes_is_refused(tmp_path):
    known.write_grid_mat(tmp_path / GRID.files[0], 1.0, 2)
    known.write_grid_broadband(tmp_path / GRID.files[1], 1.0, 3)
    with pytest.raises(ValueError, match="M1 003 are not among"):
        read_session(GRID, tmp_path, {})


def test_center_out_behaviour_and_gap(recordings):
    recording = recordings["center_out"]
    assert_array_equal(np.flatnonzero(recording["spikes"][:, 0].isnull()), np.arange(400, 450))
    inside = recording.isel(time=np.r_[:399, 449:649])
    time = inside["time"].values
    assert_allclose(inside["behavior"], np.hstack([known.position(time), known.velocity(time)]), atol=1e-6)
    assert recording["behavior"][400:449].isnull().all()
    assert_array_equal(np.flatnonzero(recording["target_onset"]), [50, 250, 500])
    windows = feature(recording, "LFP 1:0-4Hz")["time"] - known.CENTER_START
    assert_allclose(windows, 0.05 * np.r_[6:81, 96:131])


def test_center_out_band_power(read_center_out):
    subject = known.center_out_subject(4.0, 2)
    # A tone on each Fourier bin, with signs that make every bin of the Hann spectrum 100 * 512 / 2.
    bins = np.arange(17, 31)
    for trial in subject["Trial"].ravel():
        time = trial["Time"][0, 0] + np.arange(4000) / 2000
        comb = 100 * np.cos(2 * np.pi * np.outer(time - 23 + 0.256, bins) * 2000 / 512) @ (-1.0) ** bins
        trial["Neuron"]["LFP"][0, 0] = (comb + 1e5 * np.sin(2 * np.pi * 60 * time))[:, None]
    recording = read_center_out(subject)
    assert list(recording["band"].values[:5]) == ["0-4Hz", "7-20Hz", "70-115Hz", "130-200Hz", "200-300Hz"]
    found = feature(recording, "LFP 1:70-115Hz").sel(time=23, method="nearest")
    assert found == pytest.approx(10 * np.log10(2 * (100 * 256) ** 2 / (2000 * 192)), abs=0.1)


def test_center_out_is_causal_and_takes_the_right_element(read_center_out):
    subject, changed = (known.center_out_subject(4.0, 2, seed=5) for _ in range(2))
    changed["Trial"][1, 0]["Neuron"]["LFP"][0, 0][:] = 7
    first = read_center_out(subject)
    second = read_center_out(known.center_out_subject(2.0, 2), changed, session="e2_sess2")
    xr.testing.assert_equal(second.isel(time=slice(200)), first.isel(time=slice(200)))
    assert second["fields"][230:, :5].isnull().all()  # flat, though the mains filter rings
    with pytest.raises(ValueError, match="no number 2"):
        read_center_out(subject, session="e2_sess2")


def test_without_hand_position_the_velocity_is_integrated(read_center_out):
    with pytest.warns(UserWarning, match="integral of the velocity"):
        recording = read_center_out(known.center_out_subject(4.0, 2, hand_position=False))
    travelled = known.position(recording["time"].values) - known.position(np.array([known.CENTER_START]))
    assert_allclose(recording["behavior"][:-1, :2], travelled[:-1], atol=0.02)


def test_center_out_assumptions_are_checked(read_center_out):
    subject = known.center_out_subject(2.0, 2)
    with pytest.raises(ValueError, match="3 electrodes for 4 entries"):
        read_center_out(subject | {"Special": {"NeuronMapping": np.ones((3, 2))}})
    subject["Trial"][0, 0]["Neuron"]["LFP"][0, 0] = np.ones((2000, 1))
    with pytest.raises(ValueError, match="2000 LFP samples, where 2 kHz would give 4000"):
        read_center_out(subject)


def test_center_out_units_numbered_255_are_noise(read_center_out):
    subject = known.center_out_subject(2.0, 3)
    subject["Special"]["NeuronMapping"][[1, 4, 5], 1] = 255
    with pytest.warns(UserWarning, match="3 of 6 units.*255 marks noise"):
        counts = read_center_out(subject)["spikes"].sum("time").to_series().to_dict()
    fired = [spikes.size for spikes in subject["Trial"][0, 0]["Neuron"]["Spike"].ravel()]
    assert fired[1] > 0
    assert counts == {"electrode 1": fired[0], "electrode 2": fired[2] + fired[3]}
