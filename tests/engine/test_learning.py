from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import draw, small_system

import smds
from smds import SMDS
from smds.evaluation.metrics import latent_cc, regime_accuracy
from smds.simulation import random_system, sample

PAPER = {"init": "random", "priors": False}


def rotation(radius, angle):
    return radius * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def oscillators(angles, n_units=12, n_features=8):
    """Regimes that differ in their frequency alone."""
    m = len(angles)
    p, one = small_system(2, m, n_units, n_features), small_system(2, 1, n_units, n_features)
    observed = ["spike_bias", "spike_weights", "field_bias", "field_weights", "field_cov"]
    return replace(
        p,
        **{name: getattr(one, name).repeat(m, axis=0) for name in observed},
        dynamics=np.stack([rotation(0.97, angle) for angle in angles]),
        dynamics_cov=np.tile(0.05 * np.eye(2), (m, 1, 1)),
        transition=np.array([[0.99, 0.01], [0.02, 0.98]]) if m == 2 else 0.99 * np.eye(m) + 0.01 / m,
    )


@pytest.mark.parametrize("settings", [{}, {**PAPER, "update": "cubature", "max_iter": 150}])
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
def test_the_staged_start_comes_near_the_true_model(p, settings):
    train, test = (sample(p, 6000, 2, seed) for seed in (1, 2))
    model = SMDS(p.n_latents, p.n_regimes, progress=False, **settings).fit(train)

    def scores(model):
        seen, held_out = model.filter(train), model.filter(test)
        cc = latent_cc(seen.latent, train.latent, held_out.latent, test.latent)
        return np.array([cc, regime_accuracy(test.regime, held_out.regime_prob)])

    assert (scores(model) > 0.94 * scores(SMDS.from_parameters(p))).all()
    assert model.converged_ and model.n_iter_ == len(model.history_) < model.max_iter


@pytest.mark.parametrize("max_iter", [1, 7, 30])
def test_every_iteration_counts_and_no_tolerance_runs_them_all(max_iter):
    model = SMDS(2, max_iter=max_iter, tol=0, progress=False).fit(**draw(small_system(), 300))
    assert (model.n_iter_, len(model.history_), model.converged_) == (max_iter, max_iter, False)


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


def test_modes_and_dwell_times_are_in_hertz_and_milliseconds():
    p = oscillators([2 * np.pi * 0.05, 0.0])
    p = replace(p, dynamics=[p.dynamics[0], np.diag([np.exp(-0.1), 1.01])])
    model = SMDS.from_parameters(p)
    assert_allclose(model.modes(0.01)[["regime", "frequency_hz"]], [[0, 5], [1, 0], [1, 0]], atol=1e-12)
    assert_allclose(model.modes(0.01)["decay_ms"], [-10 / np.log(0.97), np.inf, 100])
    assert_allclose(model.regimes(0.01)[["occupancy", "dwell_ms"]], [[2 / 3, 1000], [1 / 3, 500]])
    figure = model.plot_summary(**draw(p, 50), bin_width=0.01)
    assert [axes.get_ylabel()[:5] for axes in figure.axes] == ["Log-l", "Decay", "P(reg", "Smoot"]


@pytest.mark.parametrize("n_regimes", [1, 2])
def test_selection_finds_the_true_size(n_regimes):
    data = sample(random_system(n_regimes, 2, 15, 15, random_state=4), 4000, 2, 0)
    selection = smds.select_model(data, model=SMDS(progress=False), n_latents=[1, 2], n_regimes=[1, 2, 3])
    assert (selection.model.n_latents, selection.model.n_regimes) == (2, n_regimes)
    assert len(selection.scores) == 6 and selection.scores["chosen"].sum() == 1


def test_the_selection_score_compares_across_tau_and_units():
    data = draw(small_system(2, 1), 2000)
    for scale in (1e-6, 1e6):
        scaled = {**data, "fields": scale * data["fields"]}
        selection = smds.select_model(**scaled, model=SMDS(2, 1, progress=False), tau=[0.05, 1, 20])
        assert selection.model.tau == 1
    train, test = ({name: x[part] for name, x in scaled.items()} for part in (slice(1500), slice(1500, None)))
    assert selection.scores["score"][1] == pytest.approx(selection.model.fit(**train).score(**test))
