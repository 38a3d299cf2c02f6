import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, iirnotch, lfilter, sosfilt

from smds import read_recording
from smds.data.features import bandpower

pytestmark = pytest.mark.filterwarnings("error::UserWarning:smds")

RATE = 500
TIMES = np.arange(30 * RATE) / RATE
SLOW, FAST = np.random.default_rng(0).normal(size=(2, len(TIMES), 3))
CLEAN = lfilter([1], [1, -0.95], SLOW, 0) + 3 * sosfilt(
    butter(4, (36, 46), "band", fs=RATE, output="sos"), FAST, 0
)


def hum(hertz):
    return sum(size * np.sin(2 * np.pi * k * hertz * TIMES + k)[:, None] for k, size in ((1, 10), (3, 1)))


def fields(volts, times=TIMES, **settings):
    bands = {"theta": (4, 8), "gamma": (34, 62), "high": (130, 190)}
    return read_recording(lfp=pd.DataFrame(volts, times), bands=bands, **settings)["fields"].dropna(
        "time", how="all"
    )


@pytest.mark.parametrize(("mains", "true"), [(50, 50), (60, 60), (50, 50.02)])
def test_the_notch_gives_back_the_clean_features_from_the_first_window(mains, true):
    with pytest.warns(UserWarning, match=f"hum of {mains} Hz dominates .* on 3 .*notch={mains} "):
        assert (fields(CLEAN + hum(true)) - fields(CLEAN)).mean("time").max() > 5
    error = fields(CLEAN + hum(true) + 1000, notch=mains) - fields(CLEAN)
    assert np.abs(error).mean("time").max() < 0.5
    assert np.abs(error[:10]).mean() < 0.5


def test_it_is_scipys_notch_once_that_has_settled():
    filtered = CLEAN
    for hertz in (50, 100, 150, 200) * 2:
        filtered = lfilter(*iirnotch(hertz, hertz / 0.6, RATE), filtered, 0)
    assert_allclose(fields(CLEAN, notch=50)[300:], fields(filtered)[300:], atol=1e-4)


def test_it_is_causal_and_heeds_neither_blocks_nor_the_start(monkeypatch):
    volts = CLEAN + hum(50)
    whole = fields(volts, notch=50)
    assert_array_equal(fields(np.where(TIMES[:, None] < 10, volts, 9 * volts), notch=50)[:195], whole[:195])
    assert_allclose(fields(volts, notch=50, start=20), whole.sel(time=slice(20.005, None)), atol=0.01)
    monkeypatch.setattr(bandpower.band_power, "__defaults__", (999, None))
    assert_allclose(fields(volts, notch=50), whole, atol=1e-9)
    assert_allclose(fields(volts, notch=50, step=0.5), whole[4::10], atol=0.5)


def test_it_begins_again_after_a_break_and_outlives_lost_samples():
    kept, volts = (TIMES < 10) | (TIMES > 10.105), CLEAN.copy()
    volts[10_000:10_005, 0], volts[12_000:13_000, 1] = np.nan, 0
    clean, found = (
        fields(volts[kept], TIMES[kept]),
        fields((volts + hum(50) * (volts != 0))[kept], TIMES[kept], notch=50),
    )
    assert_array_equal(found.isnull(), clean.isnull())
    assert np.abs(found - clean).sel(time=slice(10.4, 10.9)).mean() < 0.5
    assert np.abs(found - clean).sel(time=slice(20.4, 22)).mean() < 0.5


def test_no_warning_for_hum_that_is_referenced_away_or_weak_but_one_for_the_wrong_notch():
    assert fields(CLEAN + hum(50), reference="common_average").notnull().all()
    assert fields(CLEAN + hum(50) / 50).notnull().all()
    with pytest.warns(UserWarning, match="hum of 60 Hz"):
        fields(CLEAN + hum(60), notch=50)
    with pytest.raises(ValueError, match="reaches only 250"):
        fields(CLEAN, notch=300)
