from dataclasses import replace

import habits
import numpy as np
import pytest
from driven_reference import chances, draw_driven, driven, run_filter, run_smoother
from numpy.testing import assert_allclose, assert_array_equal
from reference import rotation, small_system
from scipy.optimize import minimize

from smds import SMDS
from smds.parameters import ALL_DIMENSIONS

pytestmark = pytest.mark.filterwarnings("ignore::smds.ConvergenceWarning")


def going_on(p, free, **settings):
    fixed = [name for name in ALL_DIMENSIONS if name not in free]
    usual = {"warm_start": True, "priors": False, "extensions": [], "tol": 0, "progress": False}
    return SMDS.from_parameters(p, fixed=fixed, **usual | settings)


@pytest.mark.parametrize(
    "free",
    [
        ["input_weights", "dynamics_bias", "field_input_weights"],
        ["dynamics", "dynamics_cov"],
        ["dynamics", "field_bias"],
        ["field_weights", "field_cov", "input_weights"],
    ],
)
@pytest.mark.parametrize("field_noise", ["diagonal", "full"])
def test_gaussian_em_ends_at_the_maximum_over_what_is_free(free, field_noise):
    p = driven(small_system(2, 1, 0, 4, full_noise=field_noise == "full"))
    data = draw_driven(p, 200, missing=0.1, field_every=1)
    model = going_on(p, free, max_iter=300, recurrent=True, field_noise=field_noise).fit(**data)
    best = model.score(**data)
    assert np.diff(model.history_).min() > -1e-9 and best > model.history_[0] + 0.005
    for name in free:
        value = getattr(model.parameters_, name)
        for index in np.ndindex(value.shape):
            nudge = np.zeros(value.shape)
            nudge[index] = 1e-4 * (name != "field_cov" or field_noise == "full" or index[1] == index[2])
            nudge = nudge + nudge.mT if name.endswith("cov") else nudge
            up, down = (
                SMDS.from_parameters(replace(model.parameters_, **{name: value + step})).score(**data)
                for step in (nudge, -nudge)
            )
            assert abs(up - down) / 2e-4 * np.abs(value).max() < 2e-3


@pytest.mark.parametrize(
    "free", [["spike_input_weights", "spike_bias"], ["spike_input_weights", "spike_weights"]]
)
def test_the_poisson_weights_end_at_the_optimum_of_their_beliefs(free):
    p = driven(small_system(2, 1, 3, 6), recurrent=False)
    data = draw_driven(p, 400, missing=0.1, field_every=1)
    model = going_on(p, free, max_iter=60).fit(**data)
    states, fitted = model.smooth(**data), model.parameters_
    z, covs = np.column_stack([states.latent, data["inputs"], np.ones(400)]), states.latent_cov.values
    is_free = np.repeat(
        [name in free for name in ("spike_weights", "spike_input_weights", "spike_bias")], [2, 2, 1]
    )

    def loss(changes, weights, counts):
        weights = weights + changes * is_free
        terms = np.exp(z @ weights + 0.5 * weights[:2] @ covs @ weights[:2]) - counts * (z @ weights)
        return np.nansum(terms)

    assert np.abs(fitted.spike_input_weights - p.spike_input_weights).max() > 0.03
    for c, counts in enumerate(data["spikes"].T):
        weights = np.r_[fitted.spike_weights[0, c], fitted.spike_input_weights[0, c], fitted.spike_bias[0, c]]
        assert_allclose(minimize(loss, np.zeros(5), args=(weights, counts), jac="3-point").x, 0, atol=1e-4)


def test_the_switches_end_at_the_optimum_of_their_beliefs():
    p = driven(small_system(2, 3))
    data = draw_driven(p, 400, field_every=1)
    free = ["transition", "switch_weights", "switch_input_weights"]
    fitted = going_on(p, free, max_iter=80, recurrent=True).fit(**data).parameters_
    filtered = run_filter(fitted, **data)[0]
    joints = run_smoother(fitted, filtered, data["inputs"])[1]

    def slopes(q):
        found = np.array(
            [chances(q, before[1], u) for before, u in zip(filtered, data["inputs"][1:], strict=False)]
        )
        errors = joints - joints.sum(axis=2, keepdims=True) * found
        means = np.array([belief[1] for belief in filtered[:-1]])
        on_state, on_inputs = (
            np.einsum("tij,tia->ja", errors, means),
            np.einsum("tij,tk->jk", errors, data["inputs"][1:]),
        )
        return np.abs(np.hstack([errors.sum(axis=0).T, on_state, on_inputs])).max()

    assert slopes(fitted) < 0.02 and slopes(p) > 1


def test_a_fit_recovers_the_response_to_an_input_and_the_direct_weights():
    p = driven(replace(small_system(2, 1, 15, 6), dynamics=rotation(0.9, 0.3)[None]), recurrent=False)
    fitted = SMDS(2, 1, progress=False).fit(**draw_driven(p, 6000, field_every=1)).parameters_

    def response(q, lag):
        pushed = np.linalg.matrix_power(q.dynamics[0], lag) @ q.input_weights[0]
        direct = np.vstack([q.spike_input_weights[0], q.field_input_weights[0]]) * (lag == 0)
        return np.vstack([q.spike_weights[0], q.field_weights[0]]) @ pushed + direct

    for lag in (0, 1, 5):
        assert np.linalg.norm(response(fitted, lag) - response(p, lag)) < 0.15 * np.linalg.norm(
            response(p, lag)
        )
    assert_allclose(fitted.field_input_weights, p.field_input_weights, atol=0.06)


def test_a_fit_recovers_the_fixed_points_and_the_border_between_regimes():
    """Each regime draws the state toward the other's side."""
    one = small_system(2, 1, 0, 8)
    p = replace(
        small_system(2, 2, 0, 8),
        dynamics=np.stack([rotation(0.9, 0.1), rotation(0.9, -0.1)]),
        dynamics_cov=np.tile(0.02 * np.eye(2), (2, 1, 1)),
        dynamics_bias=[[0.25, 0], [-0.25, 0]],
        switch_weights=[[-2, 0], [2, 0]],
        transition=[[0.99, 0.01], [0.01, 0.99]],
        field_bias=np.zeros((2, 8)),
        field_weights=one.field_weights.repeat(2, axis=0),
        field_cov=0.05 * one.field_cov.repeat(2, axis=0),
    )
    drawn = SMDS.from_parameters(p).sample(5000, random_state=0)
    model = SMDS(2, 2, recurrent=True, share_observations=True, progress=False).fit(
        fields=drawn.fields.values
    )
    assert habits.accuracy(model.smooth(drawn), drawn.regime.values) > 0.93

    def seen(q):
        points = np.linalg.solve(np.eye(2) - q.dynamics, q.dynamics_bias[..., None])[..., 0]
        order = np.argsort((points @ q.field_weights[0].T)[:, 0])
        border = np.diff(q.switch_weights[order], axis=0) @ np.linalg.pinv(q.field_weights[0])
        return points[order] @ q.field_weights[0].T + q.field_bias[0], border

    for found, true in zip(seen(model.parameters_), seen(p), strict=True):
        assert np.linalg.norm(found - true) < 0.25 * np.linalg.norm(true)


def test_a_stimulus_that_is_given_is_not_taken_for_a_regime(rng):
    rates, regime = habits.tuned_rates(rng)
    on = 1.0 * (np.arange(4000) % 200 < 80)[:, None]
    spikes = rng.poisson(rates * np.exp(on * rng.normal(0, 1.2, 24)))
    untold, told = (
        SMDS(2, max_iter=25, progress=False).fit(spikes=spikes, **given).smooth(spikes=spikes, **given)
        for given in ({}, {"inputs": on})
    )
    assert habits.accuracy(untold, on[:, 0].astype(int)) > 0.9
    assert habits.accuracy(told, regime) > 0.9


def test_constant_and_collinear_inputs_are_named_and_get_no_weights():
    data = draw_driven(driven(small_system()), 300)
    u = data["inputs"]
    data["inputs"] = np.column_stack(
        [u[:, 0], np.full(300, 3.0), 1e9 * u[:, 1], 1 - 2 * u[:, 0], np.zeros(300)]
    )
    with pytest.warns(UserWarning, match=r"input 1, input 4 \(constant.*input 3 \(collinear"):
        p = SMDS(2, recurrent=True, max_iter=4, progress=False).fit(**data).parameters_
    for name in (name for name in ALL_DIMENSIONS if name.endswith("input_weights")):
        assert_array_equal(np.abs(getattr(p, name)).reshape(-1, 5).max(axis=0) > 0, [1, 0, 1, 0, 0])


def test_direct_effects_can_be_turned_off_and_units_of_an_input_change_nothing():
    data, direct = draw_driven(driven(small_system()), 300), ["spike_input_weights", "field_input_weights"]
    model, states = SMDS(2, recurrent=True, fixed=direct, max_iter=5, progress=False), []
    for scale in (1, [1e-6, 1e5]):
        scaled = data | {"inputs": scale * data["inputs"]}
        states.append(model.fit(**scaled).smooth(**scaled).latent)
    assert_allclose(*states, atol=1e-5)
    assert model.parameters_.input_weights.all() and not any(
        getattr(model.parameters_, name).any() for name in direct
    )
