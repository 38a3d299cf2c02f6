from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import draw, oscillators, small_system
from sklearn.metrics import cohen_kappa_score
from smoothed_states import random_states, states_of

from smds import SMDS, around_events, match_states
from smds.learning.coordinates import transformed
from smds.learning.ordering import with_regimes


@pytest.mark.parametrize("seed", range(5))
def test_a_model_in_other_coordinates_is_matched_and_aligned_on_new_trials(seed):
    rng, p = np.random.default_rng(seed), small_system(m=3, seed=seed)
    order = rng.permutation(3)
    disguised = transformed(with_regimes(p, order), rng.normal(size=(3, 3)))
    models, data = [SMDS.from_parameters(each) for each in (p, disguised)], draw(p, 200)
    match = match_states(*(model.smooth(**data) for model in models))
    assert match.regimes == dict(enumerate(order))
    assert_allclose([match.agreement, match.kappa, match.latent_cc], 1)
    trials = {name: np.split(values, 2) for name, values in draw(p, 60, seed=9).items()}
    for found, expected in zip(
        match.align(models[1].smooth(**trials)), models[0].smooth(**trials), strict=True
    ):
        assert set(found) == set(expected) - {"latent_cov"}
        for name in found:
            assert_allclose(found[name], expected[name], atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_agreement_is_the_best_of_all_relabellings_in_observed_bins_and_kappa_is_cohens(seed):
    rng = np.random.default_rng(seed)
    one, other = (random_states(rng, 500, 4) for _ in range(2))
    one.observed[:100] = False
    match, paths = match_states(one, other), (one.regime_path.values[100:], other.regime_path.values[100:])
    best = max(np.mean(paths[0] == np.array(order)[paths[1]]) for order in permutations(range(4)))
    assert_allclose(match.agreement, best)
    assert_allclose(match.kappa, cohen_kappa_score(paths[0], match.align(other).regime_path[100:]))
    assert match.latent_cc < 0.3


def test_latents_that_are_reflected_in_one_regime_still_match(rng):
    one = random_states(rng, 1000)
    one["regime_prob"] = one.regime_prob.round()
    other = one.assign(latent=(1 - 2 * one.regime_path) * one.latent + 5)
    assert_allclose(match_states(one, other).align(other).latent, one.latent, atol=0.02)


def test_fits_of_other_sizes_take_the_references_names(rng):
    fine = random_states(rng, 400, 3)
    coarse = states_of(1 * (fine.regime_path.values == 0), fine.latent.values[:, :2], names=["sleep", "wake"])
    match = match_states(coarse, fine)
    assert match.regimes == {0: "wake", 1: "sleep", 2: "sleep"}
    assert match.kappa == 1
    aligned = match.align(fine)
    assert_allclose(aligned.regime_prob.sel(regime="sleep"), fine.regime_prob[:, 1:].sum("regime"))
    assert_array_equal(aligned.regime_path, coarse.regime_path)
    assert match_states(fine, coarse).regimes["wake"] == 0
    with pytest.raises(ValueError, match="unlike the fit that was matched"):
        match.align(coarse)


def test_days_with_no_unit_in_common_are_matched_by_their_averages_around_events(rng):
    p, regime = oscillators([0.1, 0.1], n_units=0), np.arange(2000) // 50 % 2
    averages = []
    for order in [0, 1], [1, 0]:
        log_rates = rng.normal(0, 1, (2, n_units := 10 + order[0]))
        day = replace(p, spike_bias=log_rates[order], spike_weights=rng.normal(0, 0.01, (2, n_units, 2)))
        states = SMDS.from_parameters(day).smooth(spikes=rng.poisson(np.exp(log_rates))[regime])
        averages.append(around_events(states, np.arange(1, 19), before=0.4, after=0.4, bin_width=0.01))
    assert match_states(*averages).regimes == {0: 1, 1: 0}


def test_paths_that_never_switch_agree_no_better_than_chance(rng):
    states = random_states(rng, n_regimes=1)
    match = match_states(states, states)
    assert (match.agreement, match.kappa) == (1, 0)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda states: states.isel(time=slice(100)), "Smooth the same data"),
        (lambda states: SMDS(), "other must be what smooth gives"),
        (lambda states: [], "other must be what smooth gives"),
        (lambda states: states.transpose(), r"must have regime_prob \(.*, regime\)"),
        (lambda states: states.assign(latent=states.latent.where(states.latent > 0)), "holds NaN"),
        (lambda states: [states, states.isel(dim=[0])], "different regimes or latents"),
        (lambda states: states.assign(observed=states.observed & False), "Only 0 bins"),
    ],
)
def test_states_that_cannot_be_matched_are_refused(rng, spoil, message):
    states = random_states(rng)
    with pytest.raises(ValueError, match=message):
        match_states(states, spoil(states))
