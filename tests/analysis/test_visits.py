from dataclasses import replace
from itertools import pairwise, product

import extended
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from habits import rate_levels
from numpy.testing import assert_allclose, assert_array_equal
from reference import draw, oscillators, small_system
from scipy.stats import poisson

import smds
from smds import SMDS


def plain_chain(seed):
    """With no weights on the state, the model is a hidden Markov model."""
    p = small_system(1, 3, 2, 0, seed)
    transition = np.random.default_rng(seed).dirichlet([0.7] * 3, 3)
    return replace(p, spike_weights=0 * p.spike_weights, spike_bias=p.spike_bias + 1, transition=transition)


def test_the_path_is_the_likeliest_of_all_sequences_of_a_hidden_markov_model():
    paths, n_unlike_marginals = np.array(list(product(range(3), repeat=7))), 0
    for seed in range(20):
        p = plain_chain(seed)
        trials = np.split(draw(p, 14, missing=0.2, seed=seed)["spikes"], 2)
        for counts, states in zip(trials, SMDS.from_parameters(p).smooth(spikes=trials), strict=True):
            evidence = np.nansum(poisson.logpmf(counts[:, None], np.exp(p.spike_bias)), axis=2)
            chain = np.log(p.initial_probs[paths[:, 0]] * p.transition[paths[:, :-1], paths[:, 1:]].prod(1))
            joint = chain + evidence[np.arange(7), paths].sum(axis=1)
            assert_allclose(joint[(paths == states.regime_path.values).all(axis=1)], joint.max())
            n_unlike_marginals += (states.regime_path != states.regime_prob.argmax("regime")).any()
    assert n_unlike_marginals > 5


@pytest.mark.parametrize("seed", range(5))
def test_the_path_is_the_mode_of_the_posterior_whose_marginals_are_regime_prob(seed):
    p = extended.extended_system(transition=[[0.6, 0.4], [0.5, 0.5]], spike_silence=None, regime_trust=0.1)
    data, paths = draw(p, 10, missing=0.1, seed=seed), np.array(list(product(range(2), repeat=10)))
    filtered = np.array([prob for prob, _, _ in extended.run_filter(p, **data)[0]])
    before, after, t = paths[:, :-1], paths[:, 1:], np.arange(9)
    backward = filtered[t, before] * p.transition[before, after] / (filtered @ p.transition)[t, after]
    posterior = filtered[-1, paths[:, -1]] * backward.prod(axis=1)
    states = SMDS.from_parameters(p).smooth(**data)
    assert_allclose(states.regime_prob[:, 1], posterior @ paths, atol=1e-6)
    assert_array_equal(states.regime_path, paths[posterior.argmax()])


def test_the_path_takes_no_transition_that_is_ruled_out():
    cycle = 0.5 * (np.eye(3) + np.roll(np.eye(3), 1, axis=1))
    p = replace(plain_chain(0), transition=cycle, initial_probs=[0, 1, 0])
    path = SMDS.from_parameters(p).smooth(spikes=draw(p, 500)["spikes"]).regime_path.values
    assert path[0] == 1
    assert set(np.diff(path) % 3) == {0, 1}


def on_clock(data, first_end, width=0.01):
    times = first_end + width * np.arange(len(data["spikes"]))
    variables = {
        "spikes": (("time", "unit"), data["spikes"]),
        "fields": (("time", "feature"), data["fields"]),
    }
    return xr.Dataset(variables, {"time": times}, {"bin_width": width})


@pytest.mark.parametrize("seed", range(8))
def test_visits_tile_the_observed_time_of_each_trial(seed):
    rng, model = np.random.default_rng(seed), SMDS.from_parameters(small_system(seed=seed))
    trials, is_observed = [], []
    for trial in range(3):
        data = draw(model.parameters_, int(rng.integers(60, 200)), field_every=1, seed=seed + trial)
        gap = slice(start := rng.integers(-20, 100), start + rng.integers(1, 30))
        data["spikes"][gap] = data["fields"][gap] = np.nan
        trials.append(on_clock(data, rng.uniform(-5, 5000)))
        is_observed.append(~np.isnan(data["spikes"][:, 0]))
    visits = model.visits(trials)
    assert list(visits) == ["trial", "regime", "start", "stop", "probability"]
    for trial, states in enumerate(model.smooth(trials)):
        own, middles = visits[visits["trial"] == trial], states.time.values - 0.005
        holds = (own["start"].values < middles[:, None]) & (middles[:, None] < own["stop"].values)
        assert_array_equal(holds.sum(axis=1), is_observed[trial])
        assert_array_equal(states.observed, is_observed[trial])
        assert_allclose((own["stop"] - own["start"]).sum(), 0.01 * is_observed[trial].sum())
        for visit, bins in zip(own.itertuples(), holds.T, strict=True):
            assert set(states.regime_path.values[bins]) == {visit.regime}
            assert_allclose(visit.probability, states.regime_prob.values[bins, visit.regime].mean())
        for one, other in pairwise(own.itertuples()):
            assert other.start > one.stop + 0.009 or (other.start == one.stop and other.regime != one.regime)


def test_slow_fields_cover_the_bins_between_their_samples_but_not_a_gap():
    model = SMDS.from_parameters(oscillators([0.1]))
    fields = draw(model.parameters_, 100, field_every=5)["fields"]
    fields[41:70] = np.nan
    visits = model.visits(fields=[fields, np.full((3, 8), np.nan)], bin_width=0.1)
    assert_allclose(visits[["trial", "start", "stop"]], [[0, 0, 4.1], [0, 7, 10]])


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (100 + 0.5 * np.arange(1, 7), [[100, 103]]),
        (pd.to_timedelta([1, 1.5, 2, 9, 9.5, 10], "s"), [[0.5, 2], [8.5, 10]]),
        (pd.Timestamp("2020-01-01") + pd.to_timedelta([1, 1.5, 2, 9, 9.5, 10], "s"), [[0, 1.5], [8, 9.5]]),
        (500.0 * np.arange(6), [[0, 3]]),  # not seconds
    ],
)
def test_stamped_arrays_keep_their_clock(index, expected):
    model = SMDS.from_parameters(oscillators([0.1]))
    visits = model.visits(spikes=pd.DataFrame(np.ones((6, 12)), index), bin_width=0.5)
    assert_allclose(visits[["start", "stop"]], expected)


def test_a_visit_ends_where_the_recordings_time_jumps():
    model = SMDS.from_parameters(oscillators([0.1]))
    recording = on_clock(draw(model.parameters_, 100), 0.01).drop_isel(time=range(30, 60))
    with pytest.warns(UserWarning, match="time jumps"):
        assert_allclose(model.visits(recording)[["start", "stop"]], [[0, 0.3], [0.6, 1]], atol=1e-12)


def test_a_bin_width_must_be_known_and_agree():
    model = SMDS.from_parameters(oscillators([0.1]))
    data = draw(model.parameters_, 20)
    assert model.regimes(xr.DataArray(0.01)).equals(model.regimes(0.01))
    with pytest.raises(ValueError, match="Give bin_width"):
        model.visits(**data)
    with pytest.raises(ValueError, match=r"bin_width is 10 s, but the data have bins of 0\.01 s"):
        model.visits(on_clock(data, 0.01), bin_width=10)


def test_the_dwell_that_was_seen_is_that_of_the_named_visits_and_is_saved(rng, tmp_path):
    data, regime = rate_levels(rng, n_bins=2000)
    names = np.array(["wake", "sleep"])[regime]
    model = SMDS(2, max_iter=5, tol=0, progress=False).fit(**data, regimes=names)
    model.save(tmp_path / "model.nc")
    table, visits = smds.load(tmp_path / "model.nc").regimes(0.1), model.visits(**data, bin_width=0.1)
    lengths = (visits["stop"] - visits["start"]).groupby(visits["regime"])
    assert list(lengths.groups) == list(table["regime"]) == ["sleep", "wake"]
    assert_allclose(table["seen_dwell_ms"], 1000 * lengths.mean())
    assert_array_equal(table["n_visits"], lengths.size())
    assert abs(len(visits) - 1 - np.count_nonzero(np.diff(regime))) <= 2
    assert list(SMDS.from_parameters(model.parameters_).regimes(0.1)) == ["regime", "occupancy", "dwell_ms"]
