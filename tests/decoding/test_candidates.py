import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime, minimize
from sklearn.linear_model import Ridge

from smds.decoding.blending import blend_weights
from smds.decoding.candidates import PENALTIES, fit_linear, fit_network, network_loss


def test_the_linear_readout_is_scikit_learns_ridge_with_the_penalty_that_validates_best():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(120, 20))
    targets = inputs @ rng.normal(size=(20, 3)) * [1, 0.1, 0.1] + rng.normal(size=(120, 3)) + 2
    targets[rng.permutation(120)[:40], 1] = np.nan
    unseen = inputs + 0.1 * rng.normal(size=inputs.shape)
    found = fit_linear(inputs, unseen, targets)
    for column, target in enumerate(targets.T):
        rows = np.flatnonzero(~np.isnan(target))

        def fitted(penalty, used, target=target):
            return Ridge(penalty * len(used)).fit(inputs[used], target[used])

        held_out = [
            np.concatenate(
                [fitted(p, np.setdiff1d(rows, fold)).predict(unseen[fold]) for fold in np.split(rows, 4)]
            )
            for p in PENALTIES
        ]
        best = np.sum((held_out - target[rows]) ** 2, axis=1).argmin()
        assert_allclose(found.held_out[rows, column], held_out[best], atol=1e-9)
        assert_allclose(
            inputs @ found.weights[:, column] + found.intercept[column],
            fitted(PENALTIES[best], rows).predict(inputs),
            atol=1e-9,
        )


def test_the_networks_gradient_is_that_of_its_loss():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(30, 3)), rng.normal(size=(30, 2)), rng.random((30, 2)) < 0.7, 0.1
    flat = rng.normal(size=16 * (3 + 2 + 1) + 2)
    assert_allclose(
        network_loss(flat, *data)[1], approx_fprime(flat, lambda x: network_loss(x, *data)[0]), atol=1e-4
    )


def test_a_network_learns_what_no_line_can_and_does_not_validate_on_noise():
    rng = np.random.default_rng(0)
    inputs, new = rng.normal(size=(2, 600, 4))
    found = fit_network(inputs, inputs, np.abs(inputs[:, :1]), seed=0)
    assert np.std(found.hidden(new) + found.intercept - np.abs(new[:, :1])) < 0.1
    noise, wide = rng.normal(size=(100, 1)), rng.normal(size=(100, 200))
    assert np.mean((fit_network(wide, wide, noise, seed=0).held_out - noise) ** 2) > noise.var()


@pytest.mark.parametrize("evenness", [0, 0.1, 10])
def test_the_blend_is_the_constrained_least_squares(evenness):
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(200, 1)) * [1, 1.1, 3, 0.9] + 0.4 * rng.normal(size=(200, 4))
    evenness = evenness * np.array([3, 3, 1, 1])
    penalty = evenness * np.mean(errors**2, axis=0).min()
    expected = minimize(
        lambda w: np.mean((errors @ w) ** 2) + penalty @ w**2,
        np.full(4, 0.25),
        bounds=[(0, 1)] * 4,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    ).x
    assert_allclose(blend_weights(errors, evenness), expected, atol=1e-4)
