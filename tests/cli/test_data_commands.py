import numpy as np
import pytest
import xarray as xr
from paper_files import serve_datasets
from typer.testing import CliRunner

from smds.cli.data import app
from smds.data.recording import read_recording


def smds(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False).output


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    path = tmp_path_factory.mktemp("synthetic") / "raw.nwb"
    smds("synthesize", "-o", path, "--duration", 100, "--units", 20, "--channels", 10)
    return path


@pytest.mark.parametrize("modality", ["spikes", "fields"])
def test_synthetic_velocity_can_be_decoded_from_either_modality(raw, modality):
    recording = read_recording(raw)
    inputs = recording[modality].rolling(time=15, min_periods=1).mean().values[34::5]
    inputs, velocity = inputs - inputs.mean(axis=0), recording["behavior"].values[34::5]
    weights = np.linalg.lstsq(inputs[:1500], velocity[:1500])[0]
    # Chance is 0 ± 0.15 for so slow a signal.
    assert np.corrcoef((inputs[1500:] @ weights).ravel(), velocity[1500:].ravel())[0, 1] > 0.45
    assert recording.attrs["synthetic"] == 1
    assert recording["target_onset"].sum() > 10


def test_the_seed_decides_the_synthetic_data(tmp_path):
    def made(seed):
        smds("synthesize", "-o", tmp_path / "a.nwb", "--seed", seed, "--duration", 2, "--channels", 1)
        return read_recording(tmp_path / "a.nwb")

    assert made(1).equals(made(1))
    assert not made(1).equals(made(2))


def test_flags_override_the_json_settings(raw, tmp_path):
    flags = ["--bands", "beta=12-30,65-95", "--channels", "1, 3", "--stop", 5]
    output = smds(
        "features", raw, "-o", tmp_path / "a.nc", "--settings", '{"stop": 9, "window": 0.5}', *flags
    )
    expected = read_recording(
        raw, bands={"beta": (12, 30), "65-95Hz": (65, 95)}, channels=[1, 3], stop=5, window=0.5
    )
    xr.testing.assert_equal(read_recording(tmp_path / "a.nc"), expected)
    assert "500 bins of 0.01 s; units: 20; field features: 4" in output


def test_the_raw_file_is_never_overwritten(raw):
    with pytest.raises(ValueError, match="overwrite"):
        smds("features", raw, "-o", raw)


def test_fetch_and_session(tmp_path):
    with serve_datasets(tmp_path / "host", ["e1_sess1"], duration=2.0, n_channels=2) as server:
        manifest = ["--manifest", server.manifest]
        smds("fetch", "Flint_2012_e1.mat", "-o", tmp_path / "Flint_2012_e1.mat", "--accept-terms", *manifest)
    output = smds("session", "e1_sess1", "--folder", tmp_path, "-o", tmp_path / "a.nc", *manifest)
    assert "200 bins of 0.01 s; units: 2; field features: 10" in output


@pytest.mark.parametrize("command", ["inspect", "features"])
def test_help_and_a_missing_argument(command):
    """Old versions of typer fail at these with a newer click."""
    assert "Examples:" in smds(command, "--help")
    assert "Missing argument" in smds(command)
