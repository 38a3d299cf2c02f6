from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from reference import draw, oscillators

from smds.analysis.surrogates import surrogates
from smds.inference.engine import Engine
from smds.observations.checked import read_observations


def test_draws_have_the_trials_the_gaps_and_the_memory_of_the_data(rng):
    p = oscillators([0.1])
    p = replace(
        p, field_weights=0 * p.field_weights, field_memory=np.full(8, 0.7), field_interval=np.full(8, 5)
    )
    given = {name: np.split(values, [1003]) for name, values in draw(p, 10_000, 5, 0.1).items()}
    data = read_observations(None, **given)
    drawn = next(surrogates(Engine(p, "moment", 1.0), data, rng))
    assert_array_equal(np.isnan(drawn.counts), np.isnan(data.counts))
    assert_array_equal(np.isnan(drawn.field_values), np.isnan(data.field_values))
    noise = drawn.field_values - p.field_bias
    assert_allclose(np.nanmean(noise[1:] * noise[:-1]) / np.nanmean(noise**2), 0.7, atol=0.03)
    assert_allclose(np.nanmean(drawn.counts), np.nanmean(data.counts), rtol=0.05)
    assert np.nanmean(drawn.counts != data.counts) > 0.3


def test_a_latent_that_serves_as_a_constant_and_would_grow_does_not_wander(rng):
    p = replace(oscillators([0.1], n_features=0), dynamics=[np.diag([0.9, 1.001])])
    p = replace(p, dynamics_cov=[np.diag([0.1, 1e-4])], initial_mean=[0, 2])
    constant = replace(p, dynamics=[np.diag([0.9, 1])], dynamics_cov=[np.diag([0.1, 1e-12])])
    data = read_observations(None, draw(constant, 8000)["spikes"], None)
    draws = surrogates(Engine(p, "moment", 1.0), data, rng)
    for _ in range(3):
        assert_allclose(next(draws).counts.mean(axis=0), data.counts.mean(axis=0), rtol=0.2)
