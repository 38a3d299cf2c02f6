import numpy as np
import pandas as pd
import pynapple
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from smoothed_states import random_states, states_of
from statsmodels.stats.weightstats import DescrStatsW

from smds import around_events


@pytest.mark.parametrize("seed", range(5))
def test_means_and_intervals_are_statsmodels_over_the_events_that_have_data(seed):
    rng = np.random.default_rng(seed)
    trials = [random_states(rng, 60, start=start, names=["a", "b"]) for start in (100, 106, 300)]
    trials[0].observed[20:30] = False
    events = [trial.time.values[0] - 0.1 + rng.uniform(0, 6, 8) for trial in trials]
    found = around_events(trials, np.concatenate(events), before=0.5, after=1, level=0.9)
    assert found.identical(around_events(trials, events, before=0.5, after=1, level=0.9))
    assert_allclose(found.lag, np.arange(-5, 11) / 10)
    assert list(found.regime.values) == ["a", "b"]
    for row, lag in enumerate(range(-5, 11)):
        sample = [
            [*trial.regime_prob.values[t], *trial.latent.values[t]]
            for trial, times in zip(trials, events, strict=True)
            for t in np.searchsorted(trial.time, times) + lag
            if 0 <= t < 60 and trial.observed[t]
        ]
        summary, own = DescrStatsW(np.array(sample)), found.isel(lag=row)
        assert own.n_events == len(sample)
        for end, expected in zip(
            ("", "_low", "_high"), (summary.mean, *summary.tconfint_mean(0.1)), strict=True
        ):
            assert_allclose(own[f"regime_prob{end}"], expected[:2].clip(0, 1))
            assert_allclose(own[f"latent{end}"], expected[2:])


def counting(n_bins=100):
    """The latent is the bin's number."""
    return states_of(np.zeros(n_bins, int), np.arange(n_bins, dtype=float)[:, None], start=0)


@pytest.mark.parametrize(
    "events",
    [
        [0.3, 0.7],
        pd.Series([0.39, 0.79]),
        pd.to_timedelta([300, 700], "ms"),
        pynapple.Ts(np.array([0.3, 0.7])),
    ],
)
def test_lag_zero_is_the_bin_that_holds_the_event(events):
    assert_allclose(around_events(counting(), events, before=0.1, after=0.1).latent[:, 0], [4, 5, 6])


def test_zero_is_the_start_of_every_trial_without_stamps(rng):
    trials = [random_states(rng, n_bins) for n_bins in (5, 8, 30)]
    with pytest.warns(UserWarning, match=r"8 lags are left, from 0 to 0\.7 s"):
        found = around_events(trials, 0, before=1, after=1e12)
    assert_array_equal(found.n_events, [3] * 5 + [2] * 3)
    assert_allclose(found.latent[:5], np.mean([trial.latent[:5] for trial in trials], axis=0))


def test_no_lag_reaches_over_a_jump_of_the_clock_and_stray_events_are_counted():
    states = counting().drop_isel(time=range(50, 60))
    with pytest.warns(UserWarning, match=r"3 of 6 events \(NaN, or outside the trials\)"):
        found = around_events(states, [1, 2, 4.8, 5.5, 10, np.nan], before=0, after=0.3)
    assert_array_equal(found.n_events, [3, 3, 2, 2])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"events": [1000, 2000]}, "0 of 2 lie within the states, which run from 0 to 10 s"),
        ({"events": []}, "needs two events"),
        ({"events": np.ones(100, bool)}, "must be times in seconds"),
        ({"events": ["a", "b"]}, "must be times in seconds"),
        ({"events": [[1, 2], [3]]}, "2 arrays, but states has 1 trials"),
        ({"before": -1}, "before must be"),
        ({"level": 95}, "level must lie"),
        ({"states": counting().drop_attrs()}, "Give bin_width"),
        ({"states": counting().assign(observed=("time", [False] * 100))}, "No lag has data"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        around_events(**{"states": counting(), "events": [1, 2], "before": 1, "after": 1} | changes)
