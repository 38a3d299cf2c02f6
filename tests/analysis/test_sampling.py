from dataclasses import replace

import numpy as np
import pytest

from smds.analysis.sampling import sample
from smds.parameters import Parameters


def small_system(**changes):
    """Three regimes that differ in everything, with correlated noise and one-way switches."""
    rng = np.random.default_rng(0)
    correlated = np.array([[1, 0.6], [0.6, 2]]) * np.array([1, 2, 3])[:, None, None]
    parameters = Parameters(
        dynamics=rng.uniform(-0.5, 0.5, (3, 2, 2)),
        dynamics_cov=0.1 * correlated,
        spike_bias=rng.uniform(0, 1, (3, 2)),
        spike_weights=rng.uniform(-0.5, 0.5, (3, 2, 2)),
        field_bias=rng.normal(0, 5, (3, 2)),
        field_weights=rng.normal(0, 2, (3, 2, 2)),
        field_cov=correlated[::-1],
        transition=[[0.8, 0.2, 0], [0, 0.7, 0.3], [0.25, 0.05, 0.7]],
        initial_probs=[0, 0, 1],
        initial_mean=[0, 0],
        initial_cov=np.eye(2),
    )
    return replace(parameters, **changes)


def test_samples_follow_the_model():
    system = small_system()
    data = sample(system, 60_000, 1, 0)
    regime, latent = data["regime"].values, data["latent"].values
    for index in range(3):
        now = np.flatnonzero(regime[1:-1] == index) + 1
        following = np.bincount(regime[now + 1], minlength=3) / len(now)
        np.testing.assert_allclose(following, system.transition[index], atol=0.015)
        assert not following[system.transition[index] == 0].any()
        innovation = latent[now] - latent[now - 1] @ system.dynamics[index].T
        noise = (
            data["fields"].values[now]
            - system.field_bias[index]
            - latent[now] @ system.field_weights[index].T
        )
        for residual, cov in ((innovation, system.dynamics_cov), (noise, system.field_cov)):
            np.testing.assert_allclose(residual.T @ residual / len(now), cov[index], rtol=0.08)
        rate = np.exp(system.spike_bias[index] + latent[now] @ system.spike_weights[index].T)
        pearson = (data["spikes"].values[now] - rate) / np.sqrt(rate)
        np.testing.assert_allclose([pearson.mean(), pearson.var()], [0, 1], atol=0.03)


def test_the_initial_state_lies_one_step_before_the_first_bin():
    quiet = np.tile(1e-20 * np.eye(2), (3, 1, 1))
    system = small_system(initial_mean=[3, -4], initial_cov=quiet[0], dynamics_cov=quiet)
    first = sample(system, 1, 1, 0).isel(time=0)
    assert first["regime"] == 2
    np.testing.assert_allclose(first["latent"], system.dynamics[2] @ [3, -4], atol=1e-8)


def test_field_every_only_hides_fields():
    dense, sparse = (sample(small_system(), 12, every, 5) for every in (1, 5))
    assert np.flatnonzero(sparse["fields"].notnull().any("feature")).tolist() == [0, 5, 10]
    assert sparse.isel(time=[0, 5, 10]).equals(dense.isel(time=[0, 5, 10]))


def test_the_seed_decides_the_draw():
    first, again, other = (sample(small_system(), 9, 1, seed) for seed in (3, 3, 4))
    assert first.equals(again) and not first.equals(other)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sample(small_system(), True), "n_bins"),
        (lambda: sample(small_system(), 5, 0), "field_every"),
        (lambda: sample(small_system(), 5, 1, "seed"), "random_state"),
        (lambda: sample(small_system(), 5, 1, -1), "random_state"),
        (lambda: sample(small_system(dynamics=np.full((3, 2, 2), 2)), 900), "latent state overflowed"),
        (lambda: sample(small_system(spike_bias=np.full((3, 2), 99)), 5), "firing rate overflowed"),
        (
            lambda: sample(small_system(field_weights=np.full((3, 2, 2), 1.7e308)), 900),
            "field signal overflowed",
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_refusals_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
