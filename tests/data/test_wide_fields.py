"""Large fields are held at their own rate all the way from a raw file to a saved recording and back."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from smds.data.inspection import describe_source
from smds.data.recording import read_recording, write_recording
from smds.observations.padded import stored_rows


def synthetic(n_channels=4):
    """A dead channel, one that is lost for a while, and a stretch without any."""
    rng = np.random.default_rng(0)
    volts = rng.normal(size=(2000, n_channels))
    volts[:, 1], volts[700:900, 0], volts[1400:1500] = 0, np.nan, np.nan
    spikes = [np.sort(rng.uniform(0, 4, 90)) for _ in range(3)]
    with pytest.warns(UserWarning, match="Dropped channels"):
        return read_recording(spikes, lfp=volts, lfp_rate=500, behavior=volts[::10, 2:4], behavior_rate=50)


@pytest.fixture
def make_large(monkeypatch):
    """From then on any fields count as large, and come in several blocks."""

    def patch():
        monkeypatch.setattr("smds.observations.padded.PLAIN_BYTES", 0)
        for module in ("observations.padded", "storage.sampled", "data.structure", "data.reshaping"):
            monkeypatch.setattr(f"smds.{module}.BLOCK_VALUES", 1000)

    return patch


def assert_lazy_and_same(lazy, plain):
    assert stored_rows(lazy["fields"]) is not None and stored_rows(plain["fields"]) is None
    assert list(lazy) == list(plain)
    xr.testing.assert_identical(lazy, plain)


@pytest.mark.parametrize("n_channels", [4, 80])
def test_they_are_made_and_saved_as_small_ones_are(n_channels, make_large, tmp_path):
    plain = synthetic(n_channels)
    write_recording(plain, tmp_path / "plain.nc")
    report = describe_source(str(tmp_path / "plain.nc"))
    make_large()
    lazy = synthetic(n_channels)
    write_recording(lazy, tmp_path / "lazy.nc")
    assert_lazy_and_same(lazy, plain)
    xr.testing.assert_identical(*(xr.load_dataset(tmp_path / name) for name in ("lazy.nc", "plain.nc")))
    assert describe_source(str(tmp_path / "lazy.nc")) == report.replace("plain.nc", "lazy.nc")


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"start": 1.03, "stop": 3.3, "channels": [0, 3], "units": [2], "behavior": "none"},
        {"spikes": "none", "channels": [0]},
        {"bin_width": 0.02},
        {"bin_width": 0.17},
    ],
    ids=str,
)
def test_they_are_read_back_and_reshaped_as_small_ones_are(settings, make_large, tmp_path):
    write_recording(synthetic(), path := tmp_path / "recording.nc")
    plain = read_recording(path, **settings)
    make_large()
    write_recording(synthetic(), path)
    lazy = read_recording(path, **settings)
    path.unlink()
    assert_lazy_and_same(lazy, plain)


def test_a_stretch_and_wider_bins_take_the_right_samples(make_large, tmp_path):
    whole = synthetic()
    make_large()
    write_recording(synthetic(), path := tmp_path / "recording.nc")
    part = read_recording(path, start=1.03, stop=3.3, channels=[3])
    assert_array_equal(part["fields"], whole["fields"][103:330, -7:])
    latest = whole["fields"].to_pandas().groupby(np.arange(400) // 20).last()
    assert_array_equal(read_recording(path, bin_width=0.2)["fields"], latest)


def test_binned_arrays_keep_only_their_samples(make_large, tmp_path):
    fields = synthetic()["fields"].values.astype(np.float32)
    np.savez(tmp_path / "a.npz", fields=fields, bin_width=0.01)
    make_large()
    read = read_recording(tmp_path / "a.npz")["fields"]
    assert len(stored_rows(read)[0]) < len(fields) / 5
    assert read.dtype == float
    assert_array_equal(read, fields)


def test_a_changed_byte_among_wide_rows_is_noticed(make_large, tmp_path):
    make_large()
    recording = synthetic(80)
    write_recording(recording, path := tmp_path / "recording.nc")
    content = bytearray(path.read_bytes())
    content[content.index(stored_rows(recording["fields"])[1][5].tobytes()) + 99] ^= 1
    path.write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        read_recording(path)
