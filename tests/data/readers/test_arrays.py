import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from paper_files import matlab_73
from scipy import sparse
from scipy.io import savemat

from smds.data.recording import read_recording, write_recording

STORED = Path(__file__).parents[2] / "formats" / "v1" / "recording.nc"


@pytest.fixture
def arrays(rng):
    fields = np.full((20, 2), np.nan)
    fields[4::5] = rng.normal(size=(4, 2))
    spikes = rng.poisson(1, (20, 3)).astype(np.uint8)
    return {
        "spikes": spikes,
        "fields": fields,
        "behavior": rng.normal(size=20),
        "bin_width": np.float32(0.02),
    }


def save_73(path, arrays):
    with matlab_73(path) as file:
        for name, value in arrays.items():
            if sparse.issparse(value):
                group = file.create_group(name)
                group.attrs["MATLAB_sparse"] = value.shape[0]
                group.update(data=value.data, ir=value.indices.astype("u8"), jc=value.indptr.astype("u8"))
            else:
                file[name] = np.atleast_2d(value).T


def as_sparse(arrays):
    return arrays | {"spikes": sparse.csc_array(arrays["spikes"].astype(float))}


WRITERS = {
    "plain.npz": lambda path, arrays: np.savez(path, **arrays),
    "capitals.npz": lambda path, arrays: np.savez(path, **{key.title(): arrays[key] for key in arrays}),
    "5.mat": savemat,
    "5 structure.mat": lambda path, arrays: savemat(path, {"data": arrays}, do_compression=True),
    "5 sparse.mat": lambda path, arrays: savemat(path, as_sparse(arrays)),
    "7.3.mat": save_73,
    "7.3 structure.mat": lambda path, arrays: save_73(path, {f"data/{key}": arrays[key] for key in arrays}),
    "7.3 sparse.mat": lambda path, arrays: save_73(path, as_sparse(arrays)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_arrays_back(tmp_path, arrays, name):
    WRITERS[name](tmp_path / name, arrays)
    recording = read_recording(tmp_path / name)
    for key in ("spikes", "fields", "behavior"):
        assert_array_equal(recording[key].squeeze(), arrays[key])
    assert recording.attrs["bin_width"] == 0.02
    assert_allclose(recording["time"], 0.02 * np.arange(1, 21))


def test_other_names_and_the_files_own_times(tmp_path, arrays):
    times = 500 + 0.005 * np.arange(20)
    np.savez(
        tmp_path / "a.npz", counts=arrays["spikes"], power=arrays["fields"], v=arrays["fields"], time=times
    )
    recording = read_recording(tmp_path / "a.npz", spikes="counts", lfp="power", behavior="v")
    assert recording.attrs["bin_width"] == 0.005
    assert_array_equal(recording["time"], times)
    assert list(recording["behavior_dim"].values) == ["v_x", "v_y"]


def test_a_structures_time_is_no_part_of_its_data(tmp_path):
    times = 5 + 0.02 * np.arange(4)
    spikes, behavior = {"counts": np.ones((4, 2)), "time": times}, {"speed": np.ones(4), "time": times}
    savemat(tmp_path / "a.mat", {"spikes": spikes, "behavior": behavior})
    for name in None, "behavior":
        recording = read_recording(tmp_path / "a.mat", behavior=name)
        assert list(recording["behavior_dim"].values) == ["speed"]
        assert_array_equal(recording["time"], times)
    assert_array_equal(read_recording(tmp_path / "a.mat", behavior="behavior/time")["behavior"][:, 0], times)


def test_times_that_contradict_the_bin_width_are_pointed_out(tmp_path):
    np.savez(tmp_path / "a.npz", spikes=np.ones((50, 2)), time=np.arange(50) / 60, bin_width=0.02)
    with pytest.warns(UserWarning, match="bin_width is 0.02 s, but time rises by 0.01666667"):
        read_recording(tmp_path / "a.npz")


def test_the_log_of_zero_is_missing(tmp_path):
    np.savez(tmp_path / "a.npz", fields=[1, -np.inf, 3])
    with pytest.warns(UserWarning, match="1 infinite"):
        assert_array_equal(read_recording(tmp_path / "a.npz", bin_width=0.01)["fields"][:, 0], [1, np.nan, 3])


def test_bins_are_joined_but_never_split(tmp_path, arrays):
    np.savez(tmp_path / "a.npz", **arrays)
    wide = read_recording(tmp_path / "a.npz", bin_width=0.08, units=[0, 2], channels=[1], start=0.08)
    assert_allclose(wide["time"], [0.16, 0.24, 0.32, 0.4])
    assert_array_equal(wide["spikes"], arrays["spikes"][4:, [0, 2]].reshape(4, 4, 2).sum(axis=1))
    assert_array_equal(wide["fields"][:, 0], arrays["fields"][4::5, 1])
    with pytest.warns(UserWarning, match="0.02 s are kept"):
        assert read_recording(tmp_path / "a.npz", bin_width=0.01).attrs["bin_width"] == 0.02


def test_a_saved_recording_comes_back_the_same(tmp_path, arrays):
    np.savez(tmp_path / "a.npz", synthetic=True, **arrays)
    recording = read_recording(tmp_path / "a.npz")
    write_recording(recording, tmp_path / "é b.nc")
    again = read_recording(tmp_path / "é b.nc")
    xr.testing.assert_equal(again, recording)
    assert recording.attrs.items() <= again.attrs.items()
    assert again.attrs["synthetic"] == 1


def test_format_version_1_still_opens():
    recording = read_recording(STORED)
    assert_allclose(recording["time"], [7.01, 7.02, 7.03, 7.04, 7.05])
    assert_array_equal(recording["spikes"].sel(unit="007"), [0, 2, np.nan, 1, 0])
    assert_array_equal(recording["fields"].sel(feature="3:theta"), [np.nan] * 4 + [-101.5])
    assert (recording["channel"].item(), recording["band"].item()) == ("3", "theta")
    assert_array_equal(recording["target_onset"], [0, 1, 0, 0, 0])
    assert json.loads(recording.attrs["dropped_channels"]) == [{"channel": "4", "reason": "flat"}]


def test_behaviour_is_chosen_from_a_saved_recording():
    for name, columns in {
        "velocity": 2,
        "velocity_y": 1,
        "speed": 1,
        "speed,velocity_x": 2,
        "none": 0,
    }.items():
        assert read_recording(STORED, behavior=name).sizes.get("behavior_dim", 0) == columns
    assert_array_equal(read_recording(STORED, behavior="speed")["behavior"][:, 0], [2, 5, 8, 11, 14])


def test_a_saved_recording_is_read_without_pynwb_or_h5py():
    code = "import sys, smds.data.recording as r; r.read_recording(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code, STORED], text=True).split()
    assert {"netCDF4", "pynwb", "h5py"} & set(modules) == {"netCDF4"}


def test_the_real_reaching_arrays(shared):
    path = shared / "data" / "indy_reach.npz"
    recording = read_recording(path)
    with np.load(path) as arrays:
        assert_array_equal(recording["spikes"], arrays["spikes"])
        assert_array_equal(recording["behavior"], arrays["behavior"])


@pytest.mark.parametrize(
    "note",
    [{"time": "14:32"}, {"time": 738000.6}, {"time": [14, 32]}, {"behavior": "reach", "bin_width": "?"}],
)
@pytest.mark.parametrize("nested", [False, True])
def test_a_note_that_bears_the_name_of_an_array_is_passed_over(tmp_path, note, nested):
    data = {"spikes": np.ones((4, 2)), "time": [1.02, 1.04, 1.06, 1.08]}
    savemat(tmp_path / "a.mat", {"info": note} | ({"data": data} if nested else data))
    recording = read_recording(tmp_path / "a.mat")
    assert list(recording) == ["spikes"]
    assert list(recording["time"].values) == data["time"]
