"""NWB at an address on the loopback interface, and in Zarr. Each must give what the local file gives."""

import gc
import shutil
import sys

import h5py
import numpy as np
import pytest
import xarray as xr
from hdmf.backends.hdf5 import H5DataIO
from hdmf.common import VectorData, VectorIndex
from hdmf_zarr import NWBZarrIO
from nwb_files import new_nwb, save
from paper_files import serve
from pynwb.misc import Units

from smds.data.inspection import describe_source
from smds.data.recording import read_recording


def small_nwb():
    rng = np.random.default_rng(0)
    signal = {"data": rng.normal(size=(2000, 2)), "timestamps": np.arange(2000) / 1000}
    nwb = new_nwb([[0.1, 0.7], [1.3]], [[[0, 1.5]], [[1, 2]]], signal, signal, invalid=[(0.5, 0.6)])
    nwb.add_unit_column("quality", "", ["good", "mua"])
    return nwb


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("stores"), np.random.default_rng(0)
    save(small_nwb(), folder / "small.nwb")
    with NWBZarrIO(str(folder / "small.nwb.zarr"), "w") as io:
        io.write(small_nwb())
    data = H5DataIO(rng.integers(-999, 999, (2_000_000, 4), np.int16), chunks=(10_000, 4))
    lfp = {"data": data, "timestamps": np.arange(2_000_000) / 1000, "n_electrodes": 4}
    halves = np.append(*np.sort(rng.uniform(0, 2000, (2, 40_000))))  # two units that were merged
    spikes = H5DataIO(np.append(np.sort(rng.uniform(0, 2000, 1_000_000)), halves), chunks=(4096,))
    times, long = VectorData(name="spike_times", description="", data=spikes), new_nwb(lfp=lfp)
    ends = VectorIndex(name="spike_times_index", data=[1_000_000, 1_080_000], target=times)
    long.units = Units(name="units", id=[0, 1], columns=[times, ends])
    save(long, folder / "long.nwb")
    (folder / "cut.nwb").write_bytes((folder / "small.nwb").read_bytes()[:50_000])
    np.savez(folder / "a.npz", spikes=np.ones(9))
    return folder


@pytest.fixture
def server(folder):
    # A collection in the server's thread would wait for h5py's lock, whose holder waits for the server.
    gc.disable()
    with serve(folder) as server:
        yield server
    gc.enable()


def test_an_address_gives_the_same_and_its_token_is_not_kept(server, folder):
    found = read_recording(f"{server.url}/small.nwb?token=secret", quality="mua")
    xr.testing.assert_equal(found, read_recording(folder / "small.nwb", quality="mua"))
    assert found.attrs["source"] == f"{server.url}/small.nwb"
    assert f"smds features {server.url}/small.nwb -o" in describe_source(f"{server.url}/small.nwb")


def test_only_the_chosen_stretch_travels(server, folder):
    found = read_recording(f"{server.url}/long.nwb", start=900, stop=910)
    xr.testing.assert_equal(found, read_recording(folder / "long.nwb", start=900, stop=910))
    assert (folder / "long.nwb").stat().st_size > 40e6
    assert server.sent < 7e6  # less than the spike times, the samples or their timestamps alone


@pytest.mark.parametrize("stretch", [{"stop": 5}, {"start": 300, "stop": 305}, {"start": 995}])
def test_a_unit_of_uneven_pace_is_searched_rightly(server, folder, rng, stretch):
    save(new_nwb([np.sort(1000 * rng.uniform(size=100_000) ** 9)]), folder / "uneven.nwb")
    found = read_recording(f"{server.url}/uneven.nwb", **stretch)
    assert found["spikes"].sum() > 0
    xr.testing.assert_equal(found, read_recording(folder / "uneven.nwb", **stretch))


@pytest.mark.parametrize(
    ("name", "faults", "cause"),
    [
        ("absent.nwb", [], "404 Not Found"),
        ("small.nwb", ["page"], "web page"),
        ("small.nwb", ["no ranges"], "does not send parts"),
        ("small.nwb", [None, 403], "transfer failed.*403"),
        ("long.nwb", [None] * 40 + [403], "transfer failed.*403"),
        ("cut.nwb", [], "truncated"),
        ("a.npz", [], "Download this file first"),
    ],
)
def test_a_server_that_fails_gives_one_message(server, name, faults, cause):
    server.faults = list(faults) + faults[-1:] * 9
    with pytest.raises(ValueError, match=f"^{server.url}/{name}: .*{cause}"):
        read_recording(f"{server.url}/{name}?token=secret", stop=900, lfp="lfp" if faults else None)


@pytest.mark.parametrize("part", ["", "/data"])
@pytest.mark.parametrize("target", ["ecephys/LFP/lfp", "behavior/speed", "elsewhere"])
@pytest.mark.filterwarnings("ignore:Not read")
def test_a_link_to_another_file_is_named_and_not_looked_for_in_this_one(server, folder, part, target):
    with h5py.File(shutil.copy(folder / "small.nwb", folder / "linked.nwb"), "r+") as file:
        del file[link := f"processing/behavior/speed{part}"]
        file[link] = h5py.ExternalLink("other.nwb", f"processing/{target}{part}")
    with pytest.raises(ValueError, match=rf"{link} is kept in the file other\.nwb"):
        read_recording(f"{server.url}/linked.nwb", behavior="speed")


def test_a_passing_fault_is_overcome(server, folder):
    server.faults = [None, 503, "cut"]
    xr.testing.assert_equal(read_recording(f"{server.url}/small.nwb"), read_recording(folder / "small.nwb"))


def test_zarr_gives_the_same(folder):
    found = read_recording(folder / "small.nwb.zarr", quality="mua")
    xr.testing.assert_equal(found, read_recording(folder / "small.nwb", quality="mua"))


def test_a_zarr_folder_that_lacks_chunks_is_not_read_as_zeros(folder, tmp_path):
    copy = shutil.copytree(folder / "small.nwb.zarr", tmp_path / "a.zarr")
    (copy / "processing/behavior/speed/data/0.0").unlink()
    with pytest.warns(UserWarning, match="1 chunks of processing/behavior/speed are not in the folder"):
        read_recording(copy)
    (copy / "units/spike_times/0").unlink()
    with pytest.raises(ValueError, match="spike_times are truncated"):
        read_recording(copy)


def test_a_missing_package_gives_the_command_that_installs_it(server, folder, monkeypatch):
    for module, path in ("hdmf_zarr", folder / "small.nwb.zarr"), ("remfile", f"{server.url}/small.nwb"):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(ValueError, match=f"pip install {module.replace('_', '-')}$"):
            read_recording(path)
