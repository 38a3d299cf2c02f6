import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import draw, run_filter, run_smoother, small_system
from scipy.optimize import minimize

from smds import SMDS
from smds.inference.engine import Engine
from smds.inference.team import Team, Threads
from smds.learning.m_step.spike_model import spike_summer
from smds.learning.step import expect, maximise
from smds.model import settings_of
from smds.observations.checked import read_observations


def e_step(p, data, **options):
    settings = settings_of(SMDS(priors=False, tau=0.7, **options))
    team = Team(read_observations(None, **data), Threads(1), quick=False)
    expected = expect(team, p, settings)
    smoothed, pairs = run_smoother(p, run_filter(p, **data, tau=0.7)[0])

    def m_step(old):
        spikes = team.sum(spike_summer(team, old, dispersed=True))  # the same beliefs, at these rates
        return maximise(team, old, expected._replace(spikes=spikes), settings)

    return m_step, smoothed, pairs


def test_dynamics_and_transitions_match_the_equations():
    p = small_system(3, 3)
    m_step, smoothed, pairs = e_step(p, draw(p, 80, missing=0.1))
    current, cross, previous = np.zeros((3, 3, 3, 3))
    switches, n_bins = np.zeros((3, 3)), np.zeros(3)
    for t, i, j, weight, before, before_cov, cross_cov in pairs:
        now, now_cov = smoothed[t][1][j], smoothed[t][2][j]
        current[j] += weight * (now_cov + np.outer(now, now))
        cross[j] += weight * (cross_cov + np.outer(now, before))
        previous[j] += weight * (before_cov + np.outer(before, before))
        switches[i, j] += weight * (t > 0)
        n_bins[j] += weight
    new, dynamics = m_step(p), cross @ np.linalg.inv(previous)
    assert_allclose(new.dynamics, dynamics, atol=1e-8)
    assert_allclose(new.dynamics_cov, (current - dynamics @ cross.mT) / n_bins[:, None, None], atol=1e-8)
    assert_allclose(new.transition, switches / switches.sum(axis=1, keepdims=True), atol=1e-8)
    assert_allclose(new.initial_probs, smoothed[0][0], atol=1e-8)
    assert_allclose(new.initial_mean, sum(pair[3] * pair[4] for pair in pairs if pair[0] == 0), atol=1e-8)


@pytest.mark.parametrize("shared", [False, True])
def test_field_parameters_are_a_weighted_regression(shared):
    p = small_system(3, 2)
    data = draw(p, 120, missing=0.2)
    m_step, smoothed, _ = e_step(p, data, share_observations=shared)
    new, (prob, means, covs) = m_step(p), map(np.array, zip(*smoothed, strict=True))
    z = np.concatenate([means, np.ones((120, 2, 1))], axis=-1)
    for f, y in enumerate(data["fields"].T):
        weight, y = prob * ~np.isnan(y)[:, None] * [shared, 1], np.nan_to_num(y)
        zz = np.einsum("tj,tja,tjb->ab", weight, z, z)
        uncertainty = np.einsum("tj,tjab->ab", weight, covs)
        zz[:3, :3] += uncertainty
        fitted = np.linalg.solve(zz, np.einsum("tj,tja,t->a", weight, z, y))
        noise = (
            np.sum(weight * (y[:, None] - z @ fitted) ** 2) + fitted[:3] @ uncertainty @ fitted[:3]
        ) / weight.sum()
        assert_allclose(
            [*new.field_weights[1, f], new.field_bias[1, f], new.field_cov[1, f, f]],
            [*fitted, noise],
            atol=1e-8,
        )


@pytest.mark.parametrize("shared", [False, True])
def test_the_iterated_poisson_step_reaches_the_optimum(shared):
    p = small_system(3, 2, 5, 2)
    data = draw(p, 300, missing=0.1)
    m_step, smoothed, _ = e_step(p, data, share_observations=shared)
    prob, means, covs = map(np.array, zip(*smoothed, strict=True))
    new = p
    for _ in range(15):
        new = m_step(new)

    def loss(theta, counts):
        weight, log_rate = prob * ~np.isnan(counts)[:, None] * [shared, 1], theta[0] + means @ theta[1:]
        rate = np.exp(log_rate + 0.5 * theta[1:] @ covs @ theta[1:])
        return np.sum(weight * (rate - np.nan_to_num(counts)[:, None] * log_rate))

    for c, counts in enumerate(data["spikes"].T):
        best = minimize(loss, np.zeros(4), args=(counts,), method="BFGS", jac="3-point", tol=1e-9).x
        assert_allclose([new.spike_bias[1, c], *new.spike_weights[1, c]], best, atol=1e-5)


@pytest.mark.parametrize("quick", [True, False])
def test_a_quick_step_lets_no_bin_outweigh_the_rest_when_its_variance_soars(quick):
    p = small_system(3, 2, 5, 0)
    counts = draw(p, 300, missing=0.1)["spikes"]
    counts[100] = 0
    team = Team(read_observations(None, counts, None), Threads(1), quick=quick)

    def found_and_plain(batch):
        batch.filter(Engine(p, "moment", 1.0).model)
        prob, means, covs = batch.beliefs
        prob[100], covs[100, 1, :, :3] = [0.999, 0.001], 1e4 * np.eye(3)
        log_rates = p.spike_bias + np.einsum("jca,tja->tjc", p.spike_weights, means[..., :3])
        log_rates += 0.5 * np.einsum("jca,tjab,jcb->tjc", p.spike_weights, covs[..., :3], p.spike_weights)
        rates = np.minimum(
            np.exp(log_rates.clip(max=300)), 3 * (1 + np.nanmax(counts, 0)) if quick else np.inf
        )
        plain = np.einsum("tj,tc,tjc->jc", prob, ~np.isnan(counts), rates)
        return np.array([spike_summer(team, p, dispersed=False)(batch).rates[:, 0], plain])

    found, plain = team.sum(found_and_plain)
    assert_allclose(found, plain, rtol=1e-10)
    assert (found.max() < np.nansum(counts)) == quick


@pytest.mark.slow
def test_sharply_tuned_cells_of_two_real_days_are_fitted_without_a_collapse(shared):
    counts = np.load(shared / "data/sleep_spliced.npz")["spikes"].astype(float)
    days, on_first = np.array_split(counts, 2), np.random.default_rng(4).permutation(19) % 2 == 0
    days[0][:, ~on_first] = days[1][:, on_first] = np.nan
    model = SMDS(n_regimes=3, dwell_bins=400, progress=False).fit(spikes=days)
    assert model.converged_
    assert np.diff(model.history_).min() > -0.5
    assert model.parameters_.spike_bias.min() > -15


@pytest.mark.parametrize("field_noise", ["diagonal", "full"])
@pytest.mark.parametrize("missing", [0.0, 0.25])
def test_gaussian_em_never_lowers_the_likelihood(field_noise, missing):
    p = small_system(3, 1, 0, 5, full_noise=True)
    fields = [draw(p, length, missing=missing, seed=length)["fields"] for length in (300, 1, 150)]
    model = SMDS(
        3, 1, field_noise=field_noise, init="random", priors=False, tol=0, max_iter=60, progress=False
    )
    history = np.append(model.fit(fields=fields).history_, model.score(fields=fields))
    assert np.diff(history).min() > -1e-10
    assert 0 < history[-1] - history[-2] < 1e-3 < history[-1] - history[0]
