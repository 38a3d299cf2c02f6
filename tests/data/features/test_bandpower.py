import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import get_window, periodogram

from smds.data.feature_settings import DEFAULT_BANDS, FeatureSettings
from smds.data.features.bandpower import band_power, usable_bands
from smds.data.features.clocks import StampedClock, SteadyClock
from smds.data.raw import Signal

ENDS = np.arange(1, 41) * 0.05


def power(data, rate=1000.0, clock=None, block_values=2**24, **settings):
    labels = [str(column) for column in range(data.shape[1])]
    signal = Signal("lfp", data, clock or SteadyClock(0.0, rate, len(data)), labels)
    chosen = FeatureSettings(**settings)
    bands = list(usable_bands(signal, chosen).values())
    powers = np.full((len(ENDS), len(labels), len(bands)), np.nan)
    for window, values in band_power(signal, list(range(len(labels))), bands, ENDS, chosen, block_values):
        powers[window] = values
    return powers


@pytest.mark.parametrize("reference", ["none", "common_average"])
@pytest.mark.parametrize("bands", [DEFAULT_BANDS, {"slow": (0, 4), "wide": (5, 990)}])
def test_matches_scipys_periodogram(rng, reference, bands):
    data = rng.normal(size=(4000, 3)) + np.array([5, -300, 0])
    found = power(data, 2000.0, bands=bands, reference=reference)
    if reference == "common_average":
        data = data - data.mean(axis=1, keepdims=True)
    assert np.isnan(found[:5]).all()
    for index in range(5, 40):
        window = data[100 * (index + 1) - 600 : 100 * (index + 1)]
        window = window - np.average(window, axis=0, weights=get_window("hann", 600))
        hertz, density = periodogram(window, 2000, "hann", detrend=False, axis=0)
        hertz = hertz.round(6)
        means = [
            density[(hertz > 0) & (low <= hertz) & (hertz <= high)].mean(0) for low, high in bands.values()
        ]
        assert_allclose(found[index], 10 * np.log10(means).T, atol=1e-7)


def test_center_out_recipe_averages_decibels_and_keeps_the_offset(rng):
    data = rng.normal(size=(4000, 1)) + 3
    bands = {"one bin": (0, 4), "four bins": (7, 20)}
    found = power(data, 2000.0, window=0.256, bands=bands, remove_offset=False, average_decibels=True)
    taper = get_window("hann", 512)
    decibels = 10 * np.log10(np.abs(np.fft.fft(data[-512:, 0] * taper)) ** 2 / (1000 * np.sum(taper**2)))
    assert_allclose(found[-1, 0], [decibels[1], decibels[2:6].mean()])


@pytest.mark.parametrize("block_values", [1, 999, 2500])
def test_block_size_changes_nothing(rng, block_values):
    data = rng.integers(-999, 999, (2000, 3), np.int16)
    whole = power(data, reference="common_average")
    assert_allclose(power(data, block_values=block_values, reference="common_average"), whole, atol=1e-10)


@pytest.mark.parametrize("hertz", [1017.25 - 80, 1000 + 20, 2034.5 + 150, 6000, 12_100])
def test_no_high_frequency_aliases_into_a_band(rng, hertz):
    rate = 24414.0625
    noise = rng.normal(size=(round(2 * rate), 1))
    tone = 1000 * np.sin(2 * np.pi * hertz * np.arange(len(noise)) / rate)[:, None]
    assert_allclose(power(noise + tone, rate), power(noise, rate), atol=0.2)


@pytest.mark.parametrize("scale", [1e-13, 1e9])
def test_the_unit_of_voltage_only_shifts_the_decibels(rng, scale):
    data = rng.normal(size=(2000, 2))
    assert_allclose(power(scale * data), power(data) + 20 * np.log10(scale))


def test_only_windows_with_a_lost_sample_or_a_flat_middle_are_missing(rng):
    data = rng.normal(size=(2000, 3))
    data[1010, 0], data[1010, 1], data[1000:1300, 2] = np.nan, np.inf, 7
    missing = np.isnan(power(data)[5:, :, 0])
    assert_allclose(ENDS[5:][missing[:, 0]], [1.05, 1.1, 1.15, 1.2, 1.25, 1.3])
    assert_array_equal(missing[:, 1], missing[:, 0])
    assert_allclose(ENDS[5:][missing[:, 2]], [1.25, 1.3, 1.35])


def test_a_dead_channel_stays_out_of_the_common_average(rng):
    data = rng.normal(size=(2000, 5))
    data[:, 3], data[:, 4] = 9, np.nan
    found = power(data, reference="common_average")
    assert np.isnan(found[:, 3:]).all()
    assert_allclose(found[:, :3], power(data[:, :3], reference="common_average"))


def test_identical_channels_meet_the_floor_and_not_minus_infinity(rng):
    found = power(rng.normal(size=(2000, 1)).repeat(2, axis=1), reference="common_average")[5:]
    assert ((found > -160) & (found < -130)).all()


def test_no_window_spans_a_break_in_the_timestamps(rng):
    data, kept = rng.normal(size=(2000, 1)), np.r_[:1000, 1200:2000]
    found = power(data[kept], clock=StampedClock(kept / 1000, "lfp"))
    expected = power(data)
    expected[(ENDS > 1.01) & (ENDS < 1.49)] = np.nan
    assert_allclose(found, expected)


def test_a_band_that_cannot_be_measured_is_named(rng):
    data = rng.normal(size=(500, 1))
    with pytest.warns(UserWarning, match="high_gamma.*Nyquist frequency, 125 Hz"):
        assert power(data, 250.0).shape == (40, 1, 6)
    with pytest.raises(ValueError, match=r"ripple \(150–250 Hz\).*Nyquist"):
        power(data, 250.0, bands={"beta": (12, 30), "ripple": (150, 250)})
    with pytest.raises(ValueError, match=r"narrow.*no frequency"):
        power(data, 250.0, bands={"narrow": (4, 5)})
