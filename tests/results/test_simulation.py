from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from smds import simulation
from smds.parameters import Parameters
from smds.simulation import random_system, sample


def within(values, low, high):
    return np.all((values >= low) & (values <= high))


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


def test_a_system_has_the_papers_settings():
    system = random_system(2, random_state=0)
    modes = np.linalg.eigvals(system.dynamics)
    assert within(np.abs(modes), 0.99, 0.995)
    assert within(np.abs(np.angle(modes)), 1e-9, 0.063)
    assert within(np.linalg.eigvalsh(system.dynamics_cov), 0.01, 0.04)
    assert within(np.exp(system.spike_bias) / 0.01, 6, 9)
    np.testing.assert_allclose(system.transition, [[0.99, 0.01], [0.01, 0.99]])
    in_spikes, in_fields = system.spike_weights.any(axis=1), system.field_weights.any(axis=1)
    for seen in (in_spikes & ~in_fields, in_fields & ~in_spikes):
        assert seen.sum(axis=1).tolist() == [2, 2]
    assert not in_fields[:, :2].any()  # as the note under Figure 6 says
    assert not np.allclose(*system.spike_weights)
    stationary = [
        solve_discrete_lyapunov(*pair) for pair in zip(system.dynamics, system.dynamics_cov, strict=True)
    ]
    np.testing.assert_allclose(system.initial_cov, np.mean(stationary, axis=0), atol=1e-9)


def test_rates_ranges_and_noise_are_calibrated_on_a_path(monkeypatch):
    paths, draw = [], simulation._sample_latents
    monkeypatch.setattr(simulation, "_sample_latents", lambda *args: paths.append(draw(*args)) or paths[-1])
    system = random_system(2, random_state=1)
    assert len(paths) == 2
    for regime, path in enumerate(paths):
        rates = np.exp(system.spike_bias[regime] + path @ system.spike_weights[regime].T) / 0.01
        signal = path @ system.field_weights[regime].T
        assert within(rates.max(axis=0), 40, 50)
        assert within(np.ptp(signal, axis=0), 26, 30)
        assert within(signal.std(axis=0) / np.sqrt(np.diag(system.field_cov[regime])), 0.3, 0.35)


@pytest.mark.parametrize("sizes", [(1, 1, 1, 1), (3, 3, 0, 4), (4, 7, 5, 0), (2, 5, 2, 2)])
def test_any_size_gives_a_stable_system_whose_latents_all_show(sizes):
    _, n_latents, n_units, n_features = sizes
    system = random_system(*sizes, random_state=2)
    assert (system.n_regimes, system.n_latents, system.n_units, system.n_features) == sizes
    assert within(np.abs(np.linalg.eigvals(system.dynamics)), 0.99, 0.995)
    assert (system.spike_weights.any(axis=1) | system.field_weights.any(axis=1)).all()
    assert sample(system, 7, 1, 0).sizes == {
        "time": 7,
        "dim": n_latents,
        "unit": n_units,
        "feature": n_features,
    }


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
    assert random_system(1, 2, 2, 2, 3) == random_system(1, 2, 2, 2, 3) != random_system(1, 2, 2, 2, 4)
    assert not sample(small_system(), 9, 1, 3).equals(sample(small_system(), 9, 1, 4))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: random_system(0), "n_regimes must be a whole number of at least 1"),
        (lambda: random_system(1, 2.5), "n_latents"),
        (lambda: random_system(1, 2, -1), "n_units"),
        (lambda: random_system(1, 2, 0, 0), "at least one unit or feature"),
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
