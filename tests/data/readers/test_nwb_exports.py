"""The habits of public NWB exports, in synthetic files."""

import warnings

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from nwb_files import add_voltage, new_nwb, save
from pynwb.behavior import BehavioralTimeSeries

from smds.data.recording import read_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning:smds")

STARTS = 12.0 * np.arange(20)


def with_trials(units):
    nwb = new_nwb(units)
    for start in STARTS:
        nwb.add_trial(start_time=start, stop_time=start + 5)
    return nwb


def around_trials(rng, before, after, n_spikes):
    return np.sort((STARTS[:, None] + rng.uniform(-before, 5 + after, (20, n_spikes))).ravel())


@pytest.mark.parametrize(("before", "after"), [(0, 0), (0.5, 1.5)])
@pytest.mark.parametrize("options", [{}, {"start": 100, "stop": 120}, {"units": [3]}])
def test_spikes_that_were_kept_only_around_trials(through_nwb, rng, before, after, options):
    units = [around_trials(rng, before, after, round(10 * (5 + before + after))) for _ in range(30)]
    with pytest.warns(UserWarning, match="No unit fires between the trials.*between_trials='silent'"):
        counts = through_nwb(with_trials(units), options)["spikes"]
    phase = (counts["time"] - 0.005 + before) % 12
    assert counts[phase > 5 + before + after].isnull().all()
    assert counts[(phase > 0.06) & (phase < 4.94 + before + after)].notnull().all()
    assert counts.mean() == pytest.approx(0.1, abs=0.005)


def test_silence_between_trials_can_be_stated_and_is_not_assumed_of_quiet_units(through_nwb, rng):
    units = [around_trials(rng, 0, 0, 50) for _ in range(30)]
    assert through_nwb(with_trials(units), {"between_trials": "silent"})["spikes"].notnull().all()
    units[0] = np.append(units[0], rng.uniform(0, 233, 40))  # 0.2 Hz at rest, and 300 Hz in the task
    assert through_nwb(with_trials(units))["spikes"].notnull().all()
    counts = through_nwb(with_trials(units), {"between_trials": "missing"})["spikes"]
    assert (counts.notnull().sum("time") == 20 * 500).all()


@pytest.mark.parametrize("factor", ["conversion", "offset", "channel_conversion"])
def test_a_factor_that_is_nan_changes_nothing(through_nwb, rng, factor):
    lfp = {"data": rng.normal(size=(900, 2)), "rate": 1000.0}
    with pytest.warns(UserWarning, match=f"The {factor} of .*lfp is NaN"):
        found = through_nwb(lfp=lfp | {factor: [np.nan, 1] if "channel" in factor else np.nan})
    xr.testing.assert_equal(found, through_nwb(lfp=lfp))


@pytest.mark.parametrize("linked", ["acquisition/lfp", "acquisition/lfp/data"])
def test_a_link_to_a_file_that_was_moved(tmp_path, rng, linked):
    content = {"units": [[0.5]], "lfp": {"data": rng.normal(size=900), "rate": 1000.0, "acquired": True}}
    path, other = (save(new_nwb(**content), tmp_path / name) for name in ("a.nwb", "raw.nwb"))
    expected = read_recording(path)
    with h5py.File(path, "r+") as file:
        del file[linked]
        file[linked] = h5py.ExternalLink("raw.nwb", linked)
    xr.testing.assert_equal(read_recording(path), expected)
    other.unlink()
    with pytest.warns(UserWarning, match=rf"Not read: {linked} is kept in the file raw\.nwb"):
        assert list(read_recording(path)) == ["spikes"]
        with pytest.raises(ValueError, match=r"kept in the file raw\.nwb"):
            read_recording(path, lfp="lfp")


@pytest.mark.parametrize("period", [0.02, 0.5])
def test_a_period_in_the_place_of_a_rate(through_nwb, period):
    times = np.arange(0, 300, period)
    content = {"units": [[0.1, 299.9]], "behavior": {"data": times, "rate": period}}
    with pytest.raises(ValueError, match=rf"may be its period.*--behavior-rate {1 / period:g}\)"):
        through_nwb(**content)
    speed = through_nwb(**content, options={"behavior_rate": 1 / period})["behavior"][:-100, 0]
    assert_allclose(speed, speed["time"])


def test_a_slow_series_is_no_period_but_slow_voltage_is(through_nwb, rng):
    warmth = through_nwb(units=[[0.1, 299.9]], behavior={"data": np.arange(7), "rate": 0.02})["behavior"]
    assert_allclose(warmth[:-1, 0], 0.02 * warmth["time"][:-1], atol=2e-3)
    lfp = {"data": rng.normal(size=900), "rate": 0.001}
    with pytest.raises(ValueError, match="lfp_rate=1000 "):
        through_nwb(lfp=lfp)
    assert through_nwb(lfp=lfp, options={"lfp_rate": 1000}).equals(through_nwb(lfp=lfp | {"rate": 1000.0}))


def test_only_the_chosen_units_are_binned_on_the_bins_of_all(through_nwb, tmp_path, rng, monkeypatch):
    units = [np.sort(rng.uniform(0, 100, size)) for size in [5000, 5000, *[10] * 98]]
    whole = through_nwb(units=units)
    monkeypatch.setattr("smds.checks.memory.memory_limit", lambda: 2e6)
    with pytest.raises(ValueError, match="GiB of memory"):
        read_recording(tmp_path / "raw.nwb")
    few = read_recording(tmp_path / "raw.nwb", units=[1, 7, 99])
    xr.testing.assert_equal(few, whole.sel(unit=["1", "7", "99"]))


def test_a_stretch_equals_that_of_the_whole(through_nwb, tmp_path, rng):
    stamps = np.delete(np.arange(400_000) / 1000, slice(201_000, 201_500))
    stamps[[199_750, 200_100]] = 0, np.nan
    signal = {"data": rng.normal(size=len(stamps)), "timestamps": stamps}
    whole = through_nwb(units=[rng.uniform(0, 400, 9000)], lfp=signal, behavior=signal)
    for start in 0, 200, 397:
        part = read_recording(tmp_path / "raw.nwb", start=start, stop=start + 3)
        xr.testing.assert_equal(part, whole.isel(time=slice(100 * start, 100 * start + 300)))


@pytest.mark.parametrize(
    ("tags", "setting", "blanked"),
    [
        (["EcephysSession", "1", "stimulus"], None, ""),
        (["stimulus"], "all", "spikes fields behavior"),
        (["stimulus", "artifact"], None, "spikes fields behavior"),
        (["chewing"], None, "spikes fields behavior"),
        (["chewing"], "none", ""),
        (["EcephysProbe", "7", "probeB"], None, "spikes fields"),
        (["LFP"], None, "fields"),
        (["speed"], None, "behavior"),
        (None, None, "behavior"),
    ],
)
def test_invalid_times_concern_the_streams_that_they_name(through_nwb, rng, tags, setting, blanked):
    signal = {"data": rng.normal(size=2000), "rate": 1000.0}
    nwb = new_nwb([[0.5]], lfp=signal, behavior=signal)
    nwb.add_invalid_time_interval(1.0, 1.2, tags, None if tags else [nwb.processing["behavior"]["speed"]])
    with warnings.catch_warnings(action="always", record=True) as notes:
        inside = through_nwb(nwb, {"invalid_times": setting}).sel(time=1.1, method="nearest")
    n_spared = sum("tagged for another stream" in str(note.message) for note in notes)
    assert n_spared == (0 if setting else 3 - len(blanked.split()))
    assert [name for name in inside if inside[name].isnull().all()] == blanked.split()


@pytest.mark.parametrize("column", ["quality", "KSLabel"])
def test_noise_is_kept_and_named_until_quality_drops_it(tmp_path, column):
    nwb = new_nwb([[0.1], [0.2], [0.3]])
    nwb.add_unit_column(column, "", ["Good", "noise", "mua"])
    nwb.add_unit_column("group", "", ["shank 1"] * 3)
    nwb.add_invalid_time_interval(0.0, 0.15, ["stimulus"])
    path = save(nwb, tmp_path / "a.nwb")
    with pytest.warns(UserWarning) as caught:
        assert read_recording(path)["spikes"].sum() == 3
    assert "noise are kept: 1. To leave them out, set quality='good,mua'" in str(caught[0].message)
    assert "tagged for another stream (stimulus)" in str(caught[1].message)
    for quality, kept in ("good", "0"), ("good,mua", "02"), (["MUA"], "2"), ("all", "012"):
        assert "".join(read_recording(path, quality=quality, invalid_times="none")["unit"].values) == kept


def test_several_arrays_and_a_container_of_behaviour(tmp_path, rng):
    nwb, fingers, data = new_nwb(), BehavioralTimeSeries(name="finger_velocity"), rng.normal(size=(2, 900, 2))
    nwb.add_acquisition(fingers)
    for name, finger, values in zip(("M1", "PMd"), ("index", "ring"), data, strict=True):
        add_voltage(nwb, values, name, acquired=True, rate=1000.0)
        fingers.create_timeseries(name=finger, data=values[:, 0], unit="m/s", rate=1000.0)
    path = save(nwb, tmp_path / "a.nwb")
    options = {"behavior": "finger_velocity", "reference": "common_average"}
    both = read_recording(path, lfp="M1,PMd", **options)
    apart = [read_recording(path, lfp=name, **options)["fields"] for name in ("M1", "PMd")]
    xr.testing.assert_equal(both["fields"], xr.concat(apart, "feature"))
    assert both.sizes["feature"] == 28
    assert list(both["behavior_dim"].values) == ["index", "ring"]
    assert_allclose(both["behavior"][:-1], data[:, 10::10, 0].T)


def test_a_wheel_holds_its_position_between_ticks(through_nwb):
    time = np.arange(0, 30, 1e-4)
    speed = np.where(time % 3 < 0.6, np.sin(np.pi * (time % 3) / 0.6) ** 2, 0) * (-1) ** (time // 3)
    ticks = np.floor(0.2 * speed.cumsum())
    moved = np.flatnonzero(np.diff(ticks)) + 1
    content = {
        "units": [[0.001, 29.9]],
        "behavior": {"data": 0.0015 * ticks[moved], "timestamps": time[moved]},
    }
    for options in {}, {"start": 10, "stop": 11}:
        with pytest.warns(UserWarning, match="only when it changes.*behavior_gaps='missing'"):
            wheel = through_nwb(**content, options=options)["behavior"].sel(time=slice(time[moved[0]], None))
        assert_allclose(wheel[:, 0], 0.0015 * np.interp(wheel["time"], time, ticks), atol=0.00151)
    assert through_nwb(**content, options={"behavior_gaps": "missing"})["behavior"].isnull().mean() > 0.8


@pytest.mark.parametrize("kind", ["pixels", "smooth", "frames"])
def test_a_tracker_that_loses_the_animal_is_not_held(through_nwb, kind):
    times = np.arange(3000) / 50
    times = times[times % 3 < 0.9]
    values = {
        "pixels": np.round(30 * np.sin(times)),
        "smooth": np.sin(times),
        "frames": np.arange(len(times)),
    }
    content = {"units": [[0.001, 59.9]], "behavior": {"data": values[kind], "timestamps": times}}
    with pytest.warns(UserWarning, match="take up most of the recording.*behavior_gaps='hold'"):
        assert through_nwb(**content)["behavior"].isnull().mean() == pytest.approx(0.7, abs=0.01)
    held = through_nwb(**content, options={"behavior_gaps": "hold"})["behavior"]
    assert_array_equal(held.sel(time=slice(1, 2.9)), values[kind][44])
