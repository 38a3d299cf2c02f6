"""Inputs from a series, and what becomes of them in a recording."""

import json

import lab_files as lab
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from nwb_files import new_nwb, save
from pynwb import TimeSeries
from scipy.io import savemat
from typer.testing import CliRunner

from smds.cli import app
from smds.data.features import inputs as input_features
from smds.data.recording import read_recording, write_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning:smds")

SPIKES = [[0.05, 0.95]]  # ten bins of 0.1 s
COUNTS = np.ones((10, 2))
RAMP = np.arange(10.0)


def binned(**options):
    return read_recording(SPIKES, bin_width=0.1, **options)["inputs"].values.T


def test_a_brief_pulse_is_kept_and_shared_between_its_bins():
    laser = np.zeros(1000)
    laser[[230, 499, 500, 501]] = 50
    recording = read_recording(SPIKES, bin_width=0.1, inputs=laser, inputs_rate=1000)
    assert_allclose(recording["inputs"].T, [[0, 0, 0.5, 0, 0.5, 1, 0, 0, 0, 0]])
    assert (recording["inputs"].dims, recording["inputs"].dtype) == (("time", "input"), np.float64)
    assert recording["input"].values.tolist() == ["inputs"]


def test_a_slow_series_holds_and_one_at_the_bins_rate_is_unchanged():
    assert_allclose(binned(inputs=[2, 4, 8, 0], inputs_rate=4), [[2, 2, 3, 4, 4, 8, 8, 4, 0, 0]])
    assert_array_equal(binned(inputs=RAMP, inputs_rate=10), [RAMP])


@pytest.mark.parametrize("origin", [0, -7, 86_400])
def test_uneven_samples_give_their_mean_over_time_in_any_blocks(monkeypatch, origin):
    monkeypatch.setattr(input_features, "_BLOCK_VALUES", 14)
    rng = np.random.default_rng(0)
    steps, values = rng.integers(20, 40, 60), rng.normal(size=(60, 2))  # ms
    frame = pd.DataFrame(values, origin + (np.cumsum(steps) - steps - 200) / 1000)
    found = read_recording([np.add(SPIKES[0], origin)], bin_width=0.1, inputs=frame)["inputs"]
    assert_allclose(found, values.repeat(steps, axis=0)[200:1200].reshape(10, 100, 2).mean(axis=1), atol=1e-8)


def test_where_a_series_has_no_value_it_is_zero_with_a_warning():
    series = pd.Series([1, np.nan, 3, 4, 5], [0.1, 0.2, 0.3, 0.7, 0.8], name="tone")
    with pytest.warns(UserWarning, match=r"taken as 0 .* 6 of 10 bins.* ends at 0.100 s.*inputs_gaps='hold'"):
        assert_allclose(binned(inputs=series), [[0, 1, 0, 3, 0, 0, 0, 4, 5, 0]])
    with pytest.warns(UserWarning, match="2 of 10 bins"):
        assert_allclose(binned(inputs=series, inputs_gaps="hold"), [[0, 1, 0, 3, 3, 3, 3, 4, 5, 5]])


def test_series_of_an_nwb_file_are_read_if_named_and_change_nothing_else(tmp_path):
    nwb = new_nwb(SPIKES, invalid=[(0.3, 0.4)])
    nwb.add_stimulus(TimeSeries(name="laser", data=np.arange(30), unit="W", conversion=0.5, rate=10.0))
    nwb.add_acquisition(TimeSeries(name="sound", data=np.ones((20, 2)), unit="Pa", rate=20.0))
    path = save(nwb, tmp_path / "a.nwb")
    plain, driven = (read_recording(path, bin_width=0.1, inputs=each) for each in (None, ["laser", "sound"]))
    assert_allclose(driven["inputs"].T, [RAMP / 2, np.ones(10), np.ones(10)])
    assert driven["input"].values.tolist() == ["laser", "sound_x", "sound_y"]
    xr.testing.assert_equal(driven.drop_dims("input"), plain)
    assert "input" not in plain.attrs["settings"]
    part = read_recording(path, bin_width=0.1, inputs="laser", start=0.5, stop=0.8)
    assert_allclose(part["inputs"].T, [[2.5, 3, 3.5]])
    with pytest.raises(ValueError, match=r"no inputs 'lazer'.*stimulus/laser.*with --inputs, or"):
        read_recording(path, inputs="lazer")
    with pytest.raises(ValueError, match=r"Nothing here looks like inputs.*stimulus/laser"):
        read_recording(SPIKES, inputs_path=path)


def test_a_raw_file_beside_a_sorters_folder_counts_from_its_first_sample(tmp_path):
    folder = lab.write_sorter(tmp_path / "sorted", [1500, 28_500], [0, 0])
    samples = np.arange(10, dtype=np.int16).repeat(100)[:, None]
    gain = lab.write_nsx(tmp_path / "a.ns2", [([9.0], samples)], 1000, labels=["ainp1"])
    found = read_recording(
        folder, bin_width=0.1, inputs_path=tmp_path / "a.ns2", inputs="ainp1", inputs_offset=0
    )
    assert_allclose(found["inputs"].T, [gain * RAMP])


def test_the_command_adds_a_table_to_saved_bins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("a.npz", spikes=COUNTS, inputs=RAMP, bin_width=0.1)
    write_recording(read_recording("a.npz", inputs="inputs"), "a.nc")
    (tmp_path / "a.csv").write_text("Time (ms);light;note\n100;0;a\n350;1,5;b\n900;0;c\n")
    flags = "--inputs-path a.csv --inputs-offset -0.1 --inputs-gaps hold"
    said = CliRunner().invoke(app, f"features a.nc -o b.nc {flags}", catch_exceptions=False).output
    assert "inputs: inputs, light." in said
    assert "inputs    2 columns (inputs, light)" in CliRunner().invoke(app, "inspect b.nc").output
    saved = read_recording("b.nc")
    assert_allclose(saved["inputs"].T, [RAMP, [0, 0, 0.75, 1.5, 1.5, 1.5, 1.5, 1.5, 0, 0]])
    assert json.loads(saved.attrs["settings"])["inputs_path"] == "a.csv"
    wide = read_recording("b.nc", inputs="light", start=0.2, stop=0.9, bin_width=0.2)
    assert_allclose(wide["inputs"].T, [[1.125, 1.5, 1.5]])
    assert list(read_recording("b.nc", inputs="none").variables) == ["spikes", "unit", "time"]
    with pytest.warns(UserWarning, match="take the place of those with the same name: inputs"):
        again = read_recording("b.nc", inputs=-RAMP, inputs_rate=10)
    assert_array_equal(again["inputs"].sel(input="inputs"), -RAMP)
    assert again["input"].values.tolist() == ["light", "inputs"]


@pytest.mark.parametrize("clock", [{"bin_width": 0.1}, {"time": 0.1 + RAMP / 10}])
def test_inputs_that_are_in_bins_already_stay_in_their_bins(tmp_path, clock):
    np.savez(tmp_path / "a.npz", spikes=COUNTS, inputs=RAMP, **clock)
    assert_allclose(binned(inputs_path=tmp_path / "a.npz", inputs_offset=0), [RAMP])
    assert_allclose(binned(inputs=read_recording(tmp_path / "a.npz", inputs="inputs")["inputs"]), [RAMP])


def test_arrays_are_taken_by_name_and_nan_is_zero(tmp_path):
    savemat(
        tmp_path / "a.mat", {"spikes": COUNTS, "inputs": [np.nan, *RAMP[1:]], "u": -RAMP, "bin_width": 0.1}
    )
    with pytest.warns(UserWarning, match="taken as 0 .* 1 of 10 bins"):
        assert_array_equal(read_recording(tmp_path / "a.mat", inputs="inputs")["inputs"].T, [RAMP])
    assert list(read_recording(tmp_path / "a.mat")) == ["spikes"]
    assert_array_equal(read_recording(tmp_path / "a.mat", inputs="u")["inputs"].T, [-RAMP])


@pytest.mark.parametrize("other", [np.ones(3), "a note", np.ones((10, 2, 2)), np.array([{}], object)])
def test_an_array_that_only_has_the_name_does_not_spoil_the_file(tmp_path, other):
    np.savez(tmp_path / "a.npz", spikes=COUNTS, inputs=other, bin_width=0.1)
    assert list(read_recording(tmp_path / "a.npz")) == ["spikes"]
    with pytest.raises(ValueError, match="inputs"):
        read_recording(tmp_path / "a.npz", inputs="inputs")


def test_an_array_that_serves_as_another_stream_is_no_input(tmp_path):
    np.savez(tmp_path / "a.npz", inputs=COUNTS, bin_width=0.1)
    assert list(read_recording(tmp_path / "a.npz", spikes="inputs")) == ["spikes"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": RAMP}, "inputs has no times. Give inputs_rate"),
        ({"inputs": RAMP, "inputs_rate": 10, "inputs_offset": 60}, "do not overlap.*inputs_offset"),
        ({"inputs": RAMP, "inputs_path": "a.csv"}, "Give the file as inputs_path alone"),
    ],
)
def test_a_series_that_cannot_be_placed_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        binned(**options)


def test_a_saved_recording_with_nan_among_its_inputs_is_refused(tmp_path):
    recording = read_recording(SPIKES, bin_width=0.1, inputs=RAMP, inputs_rate=10)
    recording["inputs"][3] = np.nan
    write_recording(recording, tmp_path / "a.nc")
    with pytest.raises(ValueError, match="inputs holds NaN"):
        read_recording(tmp_path / "a.nc")
