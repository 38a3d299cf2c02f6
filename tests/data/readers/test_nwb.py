import json

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from nwb_files import add_behavior, add_voltage, new_nwb, save

from smds.data.recording import read_recording


@pytest.fixture
def lfp(rng):
    return {"data": rng.integers(-999, 999, (2000, 2), np.int16), "rate": 1000.0}


def observed_times(variable):
    return variable.dropna("time", how="all")["time"].values


def test_known_spike_times_give_known_counts(through_nwb):
    recording = through_nwb(units=[[5.049, 5.001, 5.009, 5.03], []])
    assert_allclose(recording["time"], [5.01, 5.02, 5.03, 5.04, 5.05])
    assert_array_equal(recording["spikes"].T, [[2, 0, 0, 1, 1], [0, 0, 0, 0, 0]])
    assert list(recording) == ["spikes"]


def test_a_known_tone_gives_its_power_in_its_band(through_nwb, lfp):
    tone = 1000 * np.sin(2 * np.pi * 80 * np.arange(2000) / 1000)
    fields = through_nwb(lfp=lfp | {"data": tone, "conversion": 1e-6})["fields"].dropna("time")
    # The tone's power, spread over the nine Fourier bins from 65 to 95 Hz, each 1 / 0.3 Hz wide.
    assert_allclose(fields.sel(feature="10:low_gamma"), 10 * np.log10(1e-3**2 / 2 / (9 / 0.3)))
    assert (fields.drop_sel(feature="10:low_gamma") < -200).all()
    assert_allclose(fields["time"], np.arange(6, 41) * 0.05)


def test_every_way_to_store_the_lfp_gives_the_same_fields(through_nwb, lfp):
    expected = through_nwb(lfp=lfp)["fields"]
    for variant in (
        {"acquired": True},
        {"rate": None, "timestamps": np.arange(2000) / 1000},
        {
            "data": lfp["data"] * [8.0, 2.0],
            "conversion": 0.5,
            "channel_conversion": [0.25, 1.0],
            "offset": 3.0,
        },
    ):
        xr.testing.assert_allclose(through_nwb(lfp=lfp | variant)["fields"], expected)


@pytest.mark.parametrize("start", [4321.0, 1.7e9])
def test_a_late_clock_moves_the_times_alone(through_nwb, lfp, start):
    def read(offset):
        observed = [[[offset + 0.5, offset + 1.7]]]
        spikes = offset + np.arange(50, 170, 3) / 100
        return through_nwb(units=[spikes], observed=observed, lfp=lfp | {"starting_time": offset})

    early, late = read(0.0), read(start)
    assert_allclose(late["time"] - start, early["time"], atol=1e-6)
    xr.testing.assert_allclose(late.drop_vars("time"), early.drop_vars("time"))


def test_streams_of_different_lengths_are_padded_with_nan(through_nwb, lfp):
    speed = {"data": np.arange(100), "rate": 50.0, "starting_time": 2.0, "conversion": 2.0, "offset": 1.0}
    recording = through_nwb(units=[[0.005, 4.995]], lfp=lfp | {"starting_time": 1.0}, behavior=speed)
    assert recording.sizes["time"] == 500
    assert_allclose(observed_times(recording["fields"])[[0, -1]], [1.3, 3])
    assert_allclose(observed_times(recording["behavior"])[[0, -1]], [2, 4])
    assert_allclose(recording["behavior"][199:398, 0], 1 + np.arange(199))


def test_counts_are_missing_long_after_every_unit_has_stopped(through_nwb, lfp):
    with pytest.warns(UserWarning, match="taken as missing"):
        recording = through_nwb(units=[np.arange(100) / 200], lfp=lfp)
    assert_allclose(observed_times(recording["spikes"])[[0, -1]], [0.01, 1.5])


@pytest.mark.parametrize("n_samples", [1, 2, 299])
def test_lfp_shorter_than_a_window_is_dropped_and_named(through_nwb, lfp, n_samples):
    short = {"data": lfp["data"][:n_samples], "timestamps": np.arange(n_samples) / 1000, "n_electrodes": 2}
    with pytest.warns(UserWarning, match="shorter than one window: 10, 11"):
        recording = through_nwb(units=[[0.0, 1.0]], lfp=short)
    assert "fields" not in recording


def test_a_flat_channel_is_dropped_and_named(through_nwb, lfp):
    lfp["data"][:, 0] = 5
    with pytest.warns(UserWarning, match="flat.*: 10"):
        recording = through_nwb(lfp=lfp)
    assert set(recording["channel"].values) == {"11"}
    assert [each["channel"] for each in json.loads(recording.attrs["dropped_channels"])] == ["10"]


def test_unobserved_bins_are_nan_and_not_zero(through_nwb):
    observed = [[[0, 0.02], [0.035, 0.06]], [[0, 0.025], [0.025, 0.06]], []]
    recording = through_nwb(units=[[0.001, 0.055], [], []], observed=observed)
    assert_array_equal(recording["spikes"].T, [[1, 0, np.nan, np.nan, 0, 1], [0] * 6, [np.nan] * 6])


def test_invalid_times_blank_every_stream(through_nwb, lfp):
    speed = {"data": np.ones(200), "rate": 100.0}
    recording = through_nwb(units=[[0.5]], lfp=lfp, behavior=speed, invalid=[(1.0, 1.1)])
    for name in ("spikes", "behavior"):
        assert_array_equal(np.flatnonzero(recording[name].isnull()), np.arange(100, 110))
    assert_allclose(observed_times(recording["fields"]), np.r_[6:21, 28:41] * 0.05)


def test_several_voltage_series_are_listed_and_one_is_taken_by_name(through_nwb, tmp_path, lfp):
    nwb = new_nwb(units=[[0.5]], lfp=lfp)
    add_voltage(nwb, name="raw", acquired=True, **lfp)
    with pytest.raises(ValueError, match=r"acquisition/raw, processing/ecephys/LFP/lfp.*--lfp"):
        through_nwb(nwb)
    path = tmp_path / "raw.nwb"
    for name, channel in {
        "Raw": "12",
        "lfp": "10",
        "ecephys": "10",
        "/processing/ecephys/LFP/lfp": "10",
    }.items():
        assert read_recording(path, lfp=name)["channel"][0] == channel
    assert "fields" not in read_recording(path, lfp="none")


def test_several_behaviours_are_listed_and_taken_by_name(through_nwb, tmp_path):
    nwb = new_nwb(units=[[0.5]], behavior={"data": np.ones(9), "rate": 9.0})
    add_behavior(nwb, "position", data=np.ones((9, 2)), timestamps=np.arange(9) / 9)
    with pytest.warns(UserWarning, match="behavior/position, processing/behavior/speed"):
        assert "behavior" not in through_nwb(nwb)
    both = read_recording(tmp_path / "raw.nwb", behavior="speed, position")
    assert list(both["behavior_dim"].values) == ["speed", "position_x", "position_y"]
    with pytest.raises(ValueError, match=r"no behavior 'sped'.*behavior/speed"):
        read_recording(tmp_path / "raw.nwb", behavior="sped")


def test_an_extension_is_read_from_the_schema_in_the_file(tmp_path, lfp):
    path = save(new_nwb(lfp=lfp | {"acquired": True}), tmp_path / "raw.nwb")
    expected = read_recording(path)
    new_type = {"neurodata_type_def": "ProbeSeries", "neurodata_type_inc": "ElectricalSeries", "doc": "-"}
    schema = [{"namespace": "core"}, {"source": "types"}]
    namespace = {"name": "ndx-probe", "version": "0.1.0", "doc": "-", "schema": schema}
    with h5py.File(path, "r+") as file:
        file["specifications/ndx-probe/0.1.0/types"] = json.dumps({"groups": [new_type]})
        file["specifications/ndx-probe/0.1.0/namespace"] = json.dumps({"namespaces": [namespace]})
        file["acquisition/lfp"].attrs.update(namespace="ndx-probe", neurodata_type="ProbeSeries")
    xr.testing.assert_equal(read_recording(path), expected)


def test_settings_shape_the_recording(through_nwb, lfp):
    options = {"bin_width": 0.02, "step": 0.1, "window": 0.5, "bands": [[12, 30]], "channels": [11]}
    options |= {"units": ["1"], "start": 0.2, "stop": 1.0}
    recording = through_nwb(units=[[0.3], [0.1, 0.41, 0.419]], lfp=lfp, options=options)
    assert_allclose(recording["time"], np.arange(11, 51) * 0.02)
    assert_array_equal(recording["spikes"][:, 0], 2 * (np.arange(40) == 10))
    assert list(recording["feature"].values) == ["11:12-30Hz"]
    assert_allclose(observed_times(recording["fields"]), np.arange(5, 11) * 0.1)
    assert json.loads(recording.attrs["settings"])["window"] == 0.5


@pytest.mark.parametrize("reference", ["none", "common_average"])
def test_later_data_change_no_earlier_feature(through_nwb, rng, reference):
    def read(data, spikes):
        lfp = {"data": data, "timestamps": np.arange(len(data)) / 1000}
        return through_nwb(units=[spikes], lfp=lfp, options={"reference": reference})[["spikes", "fields"]]

    data, spikes = rng.normal(size=(2000, 3)), np.sort(rng.uniform(0, 2, 300))
    original = read(data, spikes)
    data[1000:] = [1e6, np.nan, 0] * data[1000:]
    changed = read(data[:1700], np.append(spikes[spikes < 1], [1.0, 1.0]))
    xr.testing.assert_equal(changed.isel(time=slice(100)), original.isel(time=slice(100)))
    for name in ("spikes", "fields"):
        assert not changed[name][100:105].equals(original[name][100:105])


@pytest.mark.parametrize(
    ("name", "bins", "n_spikes"),
    [
        ("jenkins_units", (7990, 107), 32897),
        ("open_field", (60000, 15), 42577),
        ("three_units", (108734, 3), 21354),
    ],
)
def test_real_files_keep_every_spike(shared, name, bins, n_spikes):
    recording = read_recording(shared / "data" / f"{name}.nwb", behavior="none")
    assert recording["spikes"].shape == bins
    assert recording["spikes"].sum() == n_spikes
    unobserved = 99 * 10 if name == "jenkins_units" else 0  # 100 ms between each two of 100 trials
    assert (recording["spikes"].isnull().sum("time") == unobserved).all()
    assert recording.sizes.get("feature") == (7 if name == "open_field" else None)
