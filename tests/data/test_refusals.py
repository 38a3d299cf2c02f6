"""Files and settings that cannot be used get a message with the cause."""

import os
import subprocess
import sys

import h5py
import numpy as np
import pytest
from nwb_files import new_nwb, save
from paper_files import matlab_73
from scipy.io import savemat

from smds.data.recording import read_recording, write_recording

COUNTS = np.arange(600).reshape(200, 3) % 4


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A good file of each format."""
    folder = tmp_path_factory.mktemp("good")
    lfp = {"data": np.random.default_rng(0).normal(size=1000), "rate": 1000.0}
    write_recording(read_recording(save(new_nwb([[0.5]], lfp=lfp), folder / "a.nwb")), folder / "a.nc")
    np.savez(folder / "a.npz", spikes=COUNTS, bin_width=0.01)
    savemat(folder / "5.mat", {"spikes": COUNTS, "bin_width": 0.01})
    with matlab_73(folder / "73.mat") as file:
        file.update(spikes=COUNTS.T, bin_width=[[0.01]])
    return folder


@pytest.mark.parametrize("name", ["a.nwb", "a.nc", "a.npz", "5.mat", "73.mat"])
@pytest.mark.parametrize("kept", [0.05, 0.5, 0.999])
def test_a_truncated_file(folder, tmp_path, name, kept):
    content = (folder / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(kept * len(content))])
    with pytest.raises(ValueError, match=f"{name}.* truncated"):
        read_recording(tmp_path / name)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n<!DOCTYPE html>", "web page"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (b"time,unit\n0.1,3", "another kind"),
    ],
)
def test_a_file_of_another_kind(tmp_path, content, cause):
    (tmp_path / "a.nwb").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read_recording(tmp_path / "a.nwb")


@pytest.mark.parametrize(
    ("version", "cause"), [(None, "not NWB"), ("NWB-1.0.6", "Convert"), ("3.0", "Upgrade")]
)
def test_hdf5_that_is_not_nwb_2(tmp_path, version, cause):
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        file.attrs.update({"nwb_version": version} if version else {})
    with pytest.raises(ValueError, match=cause):
        read_recording(tmp_path / "a.nwb")


@pytest.mark.parametrize("name", ["a.nwb", "a.nc", "5.mat"])
def test_damage_that_would_hang_or_crash_a_library(folder, tmp_path, name):
    content = bytearray((folder / name).read_bytes())
    if name == "5.mat":
        content[content.index(b"spikes") + 8] = 14  # the type of the values, now "matrix"
    else:
        first_string = content.index(b"GCOL") + 16
        content[first_string : first_string + 64] = bytes(64)
    (tmp_path / name).write_bytes(content)
    command = [sys.executable, "-m", "smds", "features", tmp_path / name, "-o", tmp_path / "out.nc"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 1
    assert result.stderr.startswith(f"Error: {tmp_path / name}")
    assert "is damaged" in result.stderr


def test_a_recording_of_a_newer_format(folder, tmp_path):
    read_recording(folder / "a.nc").assign_attrs(format_version=2).to_netcdf(tmp_path / "new.nc")
    with pytest.raises(ValueError, match="Upgrade smds"):
        read_recording(tmp_path / "new.nc")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"spikes": COUNTS / 3}, "0.333333 in bin 0, column 1.*rates"),
        ({"spikes": -COUNTS}, "holds -1"),
        ({"spikes": COUNTS.T}, "Transpose"),
        ({"spikes": COUNTS[:0]}, "not a filled matrix"),
        ({"spikes": COUNTS[None]}, "trials one after another"),
        ({"spikes": COUNTS.astype(object)}, "Python objects"),
        ({"spikes": COUNTS * np.nan}, "no spikes"),
        ({"spikes": None, "counts": COUNTS}, "The file has: bin_width, counts"),
        ({"behavior": np.ones(199)}, "differ in length"),
        ({"bin_width": None}, "--bin-width"),
        ({"bin_width": 10}, "in seconds"),
        ({"time": np.r_[:100, 150:250] / 100}, "rows of NaN"),
    ],
)
def test_unusable_arrays(tmp_path, changes, cause):
    arrays = {"spikes": COUNTS, "bin_width": 0.01} | changes
    np.savez(tmp_path / "a.npz", **{name: value for name, value in arrays.items() if value is not None})
    with pytest.raises(ValueError, match=cause):
        read_recording(tmp_path / "a.npz")


@pytest.mark.filterwarnings("ignore:.*transposed", "ignore:.*oriented")
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"units": [np.arange(200) * 30]}, "whole numbers, so they are samples"),
        ({"units": [[0.5, 1.8e7]]}, "beyond the limit.*not samples"),
        ({"units": [[0.5, np.nan]]}, "not finite"),
        ({"units": [[0.5]], "invalid": [(2.0, 1.0)]}, "from 2 to 1 s"),
        ({"behavior": {"data": np.ones(9), "rate": 1.0}}, "no spikes"),
        ({"lfp": {"data": np.ones((2, 900)), "rate": 1e3, "n_electrodes": 2}}, r"as \(time, channel\)"),
        ({"lfp": {"data": np.ones((900, 2, 2)), "rate": 1e3}}, r"as \(time, channel\)"),
        ({"lfp": {"data": np.ones(900), "rate": 1e3, "conversion": 0.0}}, "conversion factor"),
    ],
)
def test_unusable_nwb(through_nwb, content, cause):
    with pytest.raises(ValueError, match=cause):
        through_nwb(**content)


def test_a_job_beyond_the_memory(through_nwb, monkeypatch):
    monkeypatch.setattr("smds.checks.memory.memory_limit", lambda: 2**30)
    with pytest.raises(ValueError, match=r"GiB of memory, and this machine has 1\.0.*not samples"):
        through_nwb(units=[[0.5, 400_000.5]])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"binwidth": 0.01}, "no feature setting 'binwidth'"),
        ({"bin_width": 0}, "from 0.0001"),
        ({"window": 300}, "not milliseconds"),
        ({"window": "300ms"}, "number of seconds"),
        ({"step": 0.025}, "whole number of bins"),
        ({"bands": [[30, 12]]}, "low < high"),
        ({"bands": [4, 8]}, r"\[low, high\]"),
        ({"reference": "car"}, "common_average"),
        ({"reference": "common_average"}, "one channel"),
        ({"channels": [3]}, "names 3. Choose from: 10"),
        ({"start": 2, "stop": 1}, "start before stop"),
        ({"start": 50}, "file's clock"),
    ],
)
def test_unusable_settings(folder, settings, cause):
    with pytest.raises(ValueError, match=cause):
        read_recording(folder / "a.nwb", **settings)


@pytest.mark.parametrize("name", ["a.nwb", "73.mat"])
def test_a_file_that_cannot_be_locked_is_read_after_h5py_has_loaded(folder, name):
    script = (
        "import fcntl, sys, h5py, smds; path = sys.argv[1]\n"
        "with h5py.File(path): smds.read_recording(path)\n"
        "fcntl.flock(held := open(path), fcntl.LOCK_EX); print(smds.read_recording(path).sizes['unit'])"
    )
    environment = {key: value for key, value in os.environ.items() if key != "HDF5_USE_FILE_LOCKING"}
    assert int(subprocess.check_output([sys.executable, "-c", script, folder / name], env=environment)) > 0
