import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from smds.data.features.binning import Grid
from smds.data.features.clocks import StampedClock
from smds.data.features.resampling import resample
from smds.data.raw import Signal


def test_a_spike_on_an_edge_opens_the_next_bin():
    edges = np.arange(123_400, 124_400) / 100
    assert_array_equal(Grid.covering(edges[0], edges[-1], 0.01).count(edges), np.ones(1000))


@pytest.mark.parametrize("seed", range(10))
def test_intervals_match_a_count_by_milliseconds(seed):
    rng = np.random.default_rng(seed)
    starts = 5 * rng.integers(0, 200, 3 * seed)
    intervals = np.column_stack([starts, starts + 5 * rng.integers(1, 20, len(starts))])
    covered = np.zeros(1000, bool)
    for start, stop in intervals:
        covered[start:stop] = True
    grid = Grid(0, 100, 0.01)
    assert_array_equal(grid.inside(intervals / 1000), covered.reshape(100, 10).all(axis=1))
    assert_array_equal(grid.touching(intervals / 1000, 0.01), covered.reshape(100, 10).any(axis=1))


def test_behaviour_is_interpolated_but_not_across_a_break_or_a_lost_sample():
    times = np.array([1.0, 1.1, 1.2, 1.3, 1.4, 3.0, 3.1])
    values = np.where(times == 1.2, np.nan, 10 * times)
    signal = Signal("x", values, StampedClock(times, "x"), ["x"])
    expected = {
        0.9: np.nan,
        1.05: 10.5,
        1.1: 11,
        1.15: np.nan,
        1.3: 13,
        1.45: 14,
        2: np.nan,
        3: 30,
        4: np.nan,
    }
    assert_allclose(resample(signal, np.array(list(expected)))[:, 0], list(expected.values()))


@pytest.mark.parametrize("start", [0.0, -0.5, 1234.0])
def test_isolated_lost_timestamps_are_repaired(start):
    times = start + np.arange(200) / 100
    damaged = times.copy()
    damaged[[0, 7, 90, 199]] = 0, np.nan, 0, np.inf
    clock = StampedClock(damaged, "x")
    assert_allclose(clock.time(np.arange(200)), times, atol=1e-9)
    assert clock.rate == pytest.approx(100)


@pytest.mark.parametrize(("start", "lost"), [(0, [1]), (0, [2]), (5, [0, 2]), (5, [-3, -1])])
def test_a_lost_timestamp_near_an_end_is_repaired(start, lost):
    times = start + np.arange(20) / 100
    damaged = times.copy()
    damaged[lost] = np.nan
    assert_allclose(StampedClock(damaged, "x").time(np.arange(20)), times, atol=1e-9)


def test_a_clock_that_begins_again_is_refused_though_only_a_stretch_is_read():
    with pytest.raises(ValueError, match="timestamps of x go from"):
        StampedClock(np.tile(np.arange(100_000) / 100, 2), "x", within=(300, 310))


def test_rounded_timestamps_give_the_true_rate():
    assert StampedClock((np.arange(9999) / 30_000).round(5), "x").rate == pytest.approx(30_000, rel=1e-4)


@pytest.mark.parametrize("times", [[1, 2, 3, 2.5, 4], [1, 2, np.nan, np.nan, 5], [1, 1, 1, 1, 2]])
def test_unusable_timestamps_are_refused(times):
    with pytest.raises(ValueError, match="timestamps of x"):
        StampedClock(np.array(times), "x")
