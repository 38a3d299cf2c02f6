import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import draw, oscillators, small_system

from smds import SMDS
from smds.analysis.sampling import sample
from smds.evaluation.metrics import fit_linear_map, mean_cc, regime_accuracy
from smds.paper.simulator import random_system

PAPER = {"init": "random", "priors": False}


@pytest.mark.parametrize("settings", [{}, {**PAPER, "update": "cubature", "max_iter": 150}])
@pytest.mark.slow
def test_a_fit_recovers_eigenvalues_and_transitions_from_the_dynamics_alone(settings):
    p = oscillators([0.05, 0.4])
    model = SMDS(2, 2, share_observations=True, progress=False, **settings).fit(
        **draw(p, 8000, field_every=1)
    )
    modes, fitted = model.modes(bin_width=1 / (2 * np.pi)), model.parameters_
    assert_allclose(modes["frequency_hz"], [0.05, 0.4], atol=0.015)
    assert_allclose(modes["radius"], 0.97, atol=0.01)
    assert_allclose(fitted.transition, p.transition, atol=0.008)
    assert_array_equal(fitted.spike_weights[0], fitted.spike_weights[1])
    assert_allclose(model.regimes(0.01)["occupancy"], [2 / 3, 1 / 3], atol=0.1)


@pytest.mark.parametrize(
    ("p", "settings"),
    [
        (random_system(3, 4, 20, 20, random_state=5), {}),
        (random_system(2, 3, 40, 0, random_state=6), {}),
        (random_system(2, 3, 0, 40, random_state=7), {}),
        (oscillators([-0.3, 0.05, 0.4]), {"share_observations": True}),
        (oscillators([0.05, 0.4]), {}),
        (oscillators([0.1, 0.4], 40, 0), {"share_observations": True}),
    ],
)
@pytest.mark.slow
def test_the_staged_start_comes_near_the_true_model(p, settings):
    train, test = (sample(p, 6000, 2, seed) for seed in (1, 2))
    model = SMDS(p.n_latents, p.n_regimes, progress=False, **settings).fit(train)

    def scores(model):
        seen, held_out = model.filter(train), model.filter(test)
        cc = mean_cc(test.latent, fit_linear_map(seen.latent, train.latent)(held_out.latent))
        return np.array([cc, regime_accuracy(test.regime, held_out.regime_prob)])

    assert (scores(model) > 0.94 * scores(SMDS.from_parameters(p))).all()
    assert model.converged_ and model.n_iter_ == len(model.history_) < model.max_iter


@pytest.mark.parametrize("max_iter", [1, 7, 30])
def test_every_iteration_counts_and_no_tolerance_runs_them_all(max_iter):
    model = SMDS(2, max_iter=max_iter, tol=0, progress=False).fit(**draw(small_system(), 300))
    assert (model.n_iter_, len(model.history_), model.converged_) == (max_iter, max_iter, False)


@pytest.mark.slow
def test_threads_change_nothing_and_restarts_never_lose():
    trials = [draw(small_system(), 900, seed=seed) for seed in range(6)]
    data = {name: [trial[name] for trial in trials] for name in trials[0]}
    one, *others = (SMDS(2, max_iter=10, n_init=2, n_jobs=n, progress=False).fit(**data) for n in (1, 2, 5))
    assert all(other.parameters_ == one.parameters_ for other in others)
    assert one.history_[-1] >= SMDS(2, max_iter=10, progress=False).fit(**data).history_[-1]


@pytest.mark.parametrize("settings", [{}, PAPER, {"field_noise": "full"}])
def test_units_offsets_and_channel_order_change_no_state(settings):
    data = draw(small_system(3, 2, 6, 5), 600, missing=0.05)
    scale, offset = np.array([1e-13, 1e9, 1, 3, 1e-4]), np.array([0, 0, 1e6, -5, 0])
    moved = {"spikes": data["spikes"][:, ::-1], "fields": (data["fields"] * scale + offset)[:, ::-1]}
    one, other = (
        SMDS(3, max_iter=20, progress=False, **settings).fit(**x).filter(**x) for x in (data, moved)
    )
    assert_allclose(other.latent, one.latent, atol=1e-5)
    assert_allclose(other.regime_prob, one.regime_prob, atol=1e-5)


def test_the_priors_help_on_little_data():
    p = random_system(1, 6, 15, 15, random_state=3)
    train, test = sample(p, 1000, 5, 1), sample(p, 4000, 5, 2)
    scores = [SMDS(6, 1, priors=on, tol=0, progress=False).fit(train).score(test) for on in (True, False)]
    assert scores[0] > scores[1]
