"""Data in memory must give what an NWB file of the same data gives."""

import neo
import numpy as np
import pandas as pd
import pynapple as nap
import pytest
import quantities as pq
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from smds import read_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning:smds")

RNG = np.random.default_rng(0)
UNITS = [np.sort(RNG.uniform(5, 7, 60)) for _ in range(2)]
VOLTS, TIMES = 1e-5 * RNG.normal(size=(2000, 2)), 5 + np.arange(2000) / 1000


def assert_same_values(found, expected):
    assert list(found) == list(expected)
    for name in (*expected, "time"):
        assert_allclose(found[name].values, expected[name].values)


@pytest.mark.parametrize(
    "spikes",
    [
        UNITS,
        [unit[::-1, None] for unit in UNITS],
        [unit.tolist() for unit in UNITS],
        dict(enumerate(UNITS)),
        pd.Series(UNITS),
        nap.TsGroup({key: nap.Ts(unit) for key, unit in enumerate(UNITS)}),
        [neo.SpikeTrain(1000 * unit * pq.ms, 1000 * unit[-1] * pq.ms) for unit in UNITS],
    ],
    ids=range(7),
)
def test_each_form_of_spike_times(through_nwb, spikes):
    xr.testing.assert_equal(read_recording(spikes), through_nwb(units=UNITS))
    xr.testing.assert_equal(read_recording(spikes=spikes), through_nwb(units=UNITS))


def test_the_epochs_labels_and_verdicts_of_pynapple():
    epochs = nap.IntervalSet([4, 6.5], [5.5, 8])
    group = nap.TsGroup(
        {3: nap.Ts(UNITS[0]), 9: nap.Ts(UNITS[1])}, time_support=epochs, metadata={"quality": ["mua", "good"]}
    )
    counts = read_recording(group, quality="good")["spikes"].sel(unit="9")
    assert_allclose(counts["time"][[0, -1]], [4.01, 8])
    assert_array_equal(counts.dropna("time"), group[9].count(0.01).values)
    assert counts.sel(time=slice(5.505, 6.505)).isnull().sum() == 100


def test_the_spans_and_names_of_neo():
    trains = [
        neo.SpikeTrain([1500, 1510], 3000, "ms", t_start=1000, name="a"),
        neo.SpikeTrain([], 2, "s", t_start=0, name="b"),
    ]
    counts = read_recording(trains, bin_width=1)["spikes"]
    assert_array_equal(counts.sel(unit=["a", "b"]).T, [[np.nan, 2, 0], [0, 0, np.nan]])


@pytest.mark.parametrize(
    ("signal", "options"),
    [
        (VOLTS, {"rate": 1000, "offset": 5}),
        (VOLTS.tolist(), {"rate": 1000, "offset": 5}),
        (nap.TsdFrame(TIMES, VOLTS), {}),
        (neo.AnalogSignal(VOLTS, "V", t_start=5000 * pq.ms, sampling_rate=1 * pq.kHz), {}),
        (neo.IrregularlySampledSignal(TIMES * pq.s, VOLTS * pq.V), {}),
        (pd.DataFrame(VOLTS, TIMES), {}),
        (pd.DataFrame(VOLTS).assign(Time=pd.to_timedelta(TIMES - 1, "s")), {"offset": 1}),
        (xr.DataArray(VOLTS.T, {"time": TIMES}, ("channel", "time")), {}),
    ],
    ids=range(8),
)
def test_each_form_of_signal(through_nwb, signal, options):
    series = {"data": VOLTS, "rate": 1000.0, "starting_time": 5.0}
    options = {f"{kind}_{key}": value for kind in ("lfp", "behavior") for key, value in options.items()}
    found = read_recording(UNITS, lfp=signal, behavior=signal, **options)
    assert_same_values(found, through_nwb(units=UNITS, lfp=series, behavior=series))


def test_voltage_alone_in_its_own_unit_and_with_its_own_epochs():
    expected = read_recording(lfp=VOLTS, lfp_rate=1000, lfp_offset=5)
    micro = neo.AnalogSignal(1e6 * VOLTS, "uV", t_start=5 * pq.s, sampling_rate=1 * pq.kHz)
    assert_same_values(read_recording(lfp=micro), expected)
    cut = read_recording(lfp=nap.TsdFrame(TIMES, VOLTS).restrict(nap.IntervalSet([5, 6.2], [6, 7])))
    assert_same_values(cut, expected.where((expected["time"] < 6.01) | (expected["time"] > 6.49)))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "no spikes and no field"),
        ({"spikes": np.ones((9, 2))}, "Counts in bins go straight to a model"),
        ({"spikes": UNITS[0]}, r"Unit 0 has the shape \(\).*for each unit"),
        ({"spikes": [np.ones((9, 2))]}, "Unit 0 has the shape"),
        ({"spikes": [["a"]]}, "does not hold times"),
        ({"spikes": [np.arange(200) * 30]}, "whole numbers, so they are samples"),
        ({"spikes": [[1.5, np.nan]]}, "not finite"),
        ({"lfp": VOLTS}, "Give lfp_rate"),
        ({"lfp": VOLTS.T, "lfp_rate": 1000}, r"as \(time, channel\)"),
        ({"spikes": UNITS, "lfp": VOLTS, "lfp_rate": 1000}, "do not overlap.*lfp_offset"),
        ({"spikes": UNITS, "behavior": pd.Series(1, pd.to_datetime(TIMES, unit="s"))}, "Give seconds"),
        ({"path": UNITS, "spikes": UNITS}, "take the place of the path"),
    ],
)
def test_unusable_objects(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        read_recording(**arguments)
