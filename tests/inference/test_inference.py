from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import (
    cubature_points,
    draw,
    linearise,
    mixture,
    run_filter,
    run_smoother,
    small_system,
    update_step,
)
from scipy.integrate import quad
from scipy.stats import norm
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from smds import SMDS
from smds.learning.ordering import with_regimes

UPDATES = ["laplace", "moment", "cubature"]


def assert_beliefs(result, beliefs, atol=1e-8):
    means, covs = zip(*(mixture(*belief) for belief in beliefs), strict=True)
    assert_allclose(result.regime_prob, [belief[0] for belief in beliefs], rtol=0, atol=atol)
    assert_allclose(result.latent, means, rtol=0, atol=atol)
    assert_allclose(result.latent_cov, covs, rtol=0, atol=atol)


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize(("d", "n_units"), [(1, 1), (2, 4), (3, 7), (5, 13), (10, 30), (13, 9), (18, 2)])
def test_filter_and_smoother_match_the_equations(update, d, n_units):
    p = small_system(d, 3, n_units, seed=d, full_noise=d % 2)
    data = draw(p, 25, missing=0.15)
    data["spikes"][7] = np.nan
    model = SMDS.from_parameters(p, update=update, tau=0.6)
    filtered, predicted, log_likelihood = run_filter(p, **data, update=update, tau=0.6)
    result = model.filter(**data)
    assert_beliefs(result, filtered)
    assert_beliefs(model.smooth(**data), run_smoother(p, filtered)[0])
    assert model.score(**data) == pytest.approx(log_likelihood / 25, abs=1e-8)
    fields = [prob @ (p.field_bias + np.einsum("jfd,jd->jf", p.field_weights, x)) for prob, x, _ in predicted]
    assert_allclose(result.field_pred, fields, atol=1e-8)


def test_the_smoother_stays_bounded_in_a_long_gap_between_a_noisy_and_a_quiet_regime():
    p = replace(
        small_system(2, 2, 3, 0),
        dynamics=np.tile(0.8 * np.eye(2), (2, 1, 1)),
        dynamics_cov=np.array([1.0, 1e-3])[:, None, None] * np.eye(2),
        transition=np.array([[0.95, 0.05], [0.05, 0.95]]),
    )
    variances = np.linalg.eigvalsh(
        SMDS.from_parameters(p).smooth(spikes=np.full((2000, 3), np.nan)).latent_cov
    )
    assert variances.min() > 0 and variances.max() < 20 / (1 - 0.8**2)


def test_an_indefinite_cubature_takes_the_moment_step_and_is_counted():
    p = small_system(12, 1, 12, 0)
    weights = 1.7 * np.eye(12)[None]
    p = replace(
        p,
        spike_weights=weights,
        initial_cov=np.eye(12),
        dynamics=np.eye(12)[None],
        spike_bias=np.ones((1, 12)),
    )
    spikes = np.full((1, 12), 3.0)
    cov = p.initial_cov + p.dynamics_cov[0]
    r = linearise("cubature", p.spike_bias[0], weights[0], p.initial_mean, cov)[2]
    assert np.count_nonzero(r) == 12, "the reference itself should have fallen back"
    result = SMDS.from_parameters(p, update="cubature").filter(spikes=spikes)
    assert result.attrs["n_fallbacks"] == 1
    assert_beliefs(result, run_filter(p, spikes, np.zeros((1, 0)), "moment")[0])


def test_the_reference_cubature_is_exact_to_the_fifth_degree():
    points, weights = cubature_points(6)
    assert len(points) == 73
    assert_allclose(
        [weights.sum(), weights @ points[:, 0] ** 4, weights @ (points[:, 0] * points[:, 1]) ** 2], [1, 3, 1]
    )


@pytest.mark.parametrize("missing", [0.0, 0.3])
@pytest.mark.parametrize("full_noise", [False, True])
def test_one_regime_with_fields_matches_statsmodels(missing, full_noise):
    p = small_system(5, 1, 0, 6, full_noise=full_noise)
    fields = draw(p, 200, field_every=2 if missing else 1, missing=missing)["fields"]
    a, q = p.dynamics[0], p.dynamics_cov[0]
    peer = KalmanSmoother(
        6, 5, design=p.field_weights[0], obs_intercept=p.field_bias[0], obs_cov=p.field_cov[0],
        transition=a, selection=np.eye(5), state_cov=q, tolerance=0,
    )  # fmt: skip
    peer.bind(fields.copy())
    peer.initialize_known(a @ p.initial_mean, a @ p.initial_cov @ a.T + q)
    expected, model = peer.smooth(), SMDS.from_parameters(p)
    filtered, smoothed = model.filter(fields=fields), model.smooth(fields=fields)
    assert_allclose(filtered.latent, expected.filtered_state.T, atol=1e-9)
    assert_allclose(filtered.latent_cov, expected.filtered_state_cov.T, atol=1e-9)
    assert_allclose(smoothed.latent, expected.smoothed_state.T, atol=1e-9)
    assert_allclose(smoothed.latent_cov, expected.smoothed_state_cov.T, atol=1e-9)
    assert model.score(fields=fields) == pytest.approx(expected.llf_obs.mean(), abs=1e-9)


@pytest.mark.parametrize("update", UPDATES)
def test_identical_regimes_equal_the_stationary_model(update):
    p = small_system(4, 1)
    names = [
        "dynamics",
        "dynamics_cov",
        "spike_bias",
        "spike_weights",
        "field_bias",
        "field_weights",
        "field_cov",
    ]
    chain = small_system(4, 3)
    tripled = replace(chain, **{name: getattr(p, name).repeat(3, axis=0) for name in names})
    tripled = replace(tripled, initial_mean=p.initial_mean, initial_cov=p.initial_cov)
    data, (one, three) = draw(p, 100), (SMDS.from_parameters(q, update=update) for q in (p, tripled))
    assert_allclose(three.filter(**data).latent, one.filter(**data).latent, atol=1e-10)
    assert_allclose(three.smooth(**data).latent_cov, one.smooth(**data).latent_cov, atol=1e-10)
    assert three.score(**data) == pytest.approx(one.score(**data), abs=1e-10)


def test_regime_probabilities_are_close_to_exact_enumeration():
    p = small_system(2, 2, 0, 5, seed=3)
    p = replace(p, field_bias=np.array([[1.3] * 5, [-1.3] * 5]), transition=[[0.7, 0.3], [0.4, 0.6]])
    fields = draw(p, 8, field_every=1)["fields"]
    paths = np.array(list(product(range(2), repeat=8)))
    log_joint = np.zeros(paths.shape)
    for path, row in zip(paths, log_joint, strict=True):
        x, cov, total = p.initial_mean, p.initial_cov, 0.0
        for t, j in enumerate(path):
            a = p.dynamics[j]
            x, cov, gained = update_step(
                p, j, a @ x, a @ cov @ a.T + p.dynamics_cov[j], np.zeros(0), fields[t], "moment", 1
            )
            row[t] = total = (
                total + gained + np.log(p.transition[path[t - 1], j] if t else p.initial_probs[j])
            )
    weights, model = np.exp(log_joint - log_joint.max(axis=0)), SMDS.from_parameters(p)
    filtered, smoothed = (
        (weights * paths).sum(axis=0) / weights.sum(axis=0),
        weights[:, -1] @ paths / weights[:, -1].sum(),
    )
    assert np.ptp(filtered) > 0.9
    assert_allclose(model.filter(fields=fields).regime_prob[:, 1], filtered, atol=0.01)
    assert_allclose(model.smooth(fields=fields).regime_prob[:, 1], smoothed, atol=0.05)


@pytest.mark.parametrize("scale", [0.3, 0.6, 1.0, 1.7, 3.0])
def test_spike_probability_matches_quadrature(scale):
    p = small_system(3, 2, 5, 0)
    p = replace(p, spike_weights=scale * p.spike_weights)
    data = draw(small_system(3, 2, 5, 0), 3)
    prior, means, covs = run_filter(p, **data)[1][-1]

    def probability(j, c):
        beta = p.spike_weights[j, c]
        mean, deviation = p.spike_bias[j, c] + beta @ means[j], np.sqrt(beta @ covs[j] @ beta)
        return quad(lambda z: -np.expm1(-np.exp(mean + deviation * z)) * norm.pdf(z), -9, 9)[0]

    expected = [prior @ [probability(j, c) for j in range(2)] for c in range(5)]
    assert_allclose(SMDS.from_parameters(p).filter(**data).spike_prob[-1], expected, atol=1e-6, rtol=0)


def test_later_data_changes_no_earlier_state():
    p = small_system()
    data, model = draw(p, 60), SMDS.from_parameters(p)
    other = {name: np.vstack([values[:40], draw(p, 20, seed=9)[name]]) for name, values in data.items()}
    before, after = model.filter(**data), model.filter(**other)
    assert before.isel(time=slice(40)).equals(after.isel(time=slice(40)))
    assert_array_equal(before.spike_prob[40], after.spike_prob[40])
    assert not np.allclose(before.latent[40], after.latent[40])


def test_trials_are_independent_whatever_the_threads():
    p = small_system()
    trials = [draw(p, length, seed=length) for length in (1, 2500, 7, 3000, 1, 2900)]
    together = {name: [trial[name] for trial in trials] for name in trials[0]}
    for method in (SMDS.filter, SMDS.smooth):
        results = method(SMDS.from_parameters(p, n_jobs=2), **together)
        for trial, result in zip(trials, results, strict=True):
            assert_allclose(result.latent, method(SMDS.from_parameters(p), **trial).latent, atol=1e-12)


def test_a_modality_left_out_is_missing():
    p = small_system()
    data, model = draw(p, 30), SMDS.from_parameters(p)
    for kept, lost in (("spikes", "fields"), ("fields", "spikes")):
        blanked = {**data, lost: np.full(data[lost].shape, np.nan)}
        assert model.filter(**{kept: data[kept]}).equals(model.filter(**blanked))


@pytest.mark.parametrize("steps", [1, 4])
def test_a_forecast_is_the_filter_through_empty_bins(steps):
    p = small_system()
    data, model = draw(p, 20), SMDS.from_parameters(p)
    cut = {name: np.where(np.arange(20)[:, None] <= 9, values, np.nan) for name, values in data.items()}
    forecast, expected = (
        model.forecast(**data, steps=steps).isel(time=9),
        model.filter(**cut).isel(time=9 + steps),
    )
    for name in expected:
        assert_allclose(forecast[name], expected[name], atol=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_properties_hold_over_shapes_scales_and_missing_patterns(seed):
    rng = np.random.default_rng(seed)
    d, m, n_units, n_features = rng.integers(1, [15, 5, 20, 12])
    p = small_system(d, m, n_units, n_features, seed, full_noise=seed % 2)
    data, update = draw(p, 80, rng.integers(1, 6), rng.uniform(0, 0.9)), UPDATES[seed % 3]
    units, features, regimes = (rng.permutation(size) for size in (n_units, n_features, m))
    scale = 10.0 ** rng.uniform(-13, 9, n_features)
    moved = replace(
        p,
        spike_bias=p.spike_bias[:, units],
        spike_weights=p.spike_weights[:, units],
        field_bias=p.field_bias[:, features] * scale,
        field_weights=p.field_weights[:, features] * scale[:, None],
        field_cov=p.field_cov[:, features][:, :, features] * np.outer(scale, scale),
    )
    moved_model = SMDS.from_parameters(with_regimes(moved, regimes), update=update)
    for method in (SMDS.filter, SMDS.smooth):
        result = method(SMDS.from_parameters(p, update=update), **data)
        assert np.linalg.eigvalsh(result.latent_cov).min() > 0
        assert_allclose(result.regime_prob.sum("regime"), 1)
        other = method(
            moved_model, spikes=data["spikes"][:, units], fields=data["fields"][:, features] * scale
        )
        assert_allclose(other.latent, result.latent, atol=1e-8)
        assert_allclose(other.regime_prob, result.regime_prob[:, regimes], atol=1e-8)
