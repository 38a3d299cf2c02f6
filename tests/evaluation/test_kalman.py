import numpy as np
from autoregressions import autoregression
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from smds.evaluation.contenders.kalman import Kalman, LinearSystem, run_filter
from smds.evaluation.folds import split
from smds.evaluation.metrics import mean_cc


def test_each_phase_of_the_windows_is_statsmodels_filter():
    rng = np.random.default_rng(0)
    a, q, h, r = 0.3 * rng.normal(size=(3, 3)), np.eye(3) + 0.3, rng.normal(size=(5, 3)), np.eye(5) + 0.5
    signals = rng.normal(size=(202, 5))
    found = run_filter(LinearSystem(a, q, h, r, np.full(3, 2.0), np.full(5, 0.5)), signals, width=4)
    for phase in range(4):
        peer = KalmanFilter(5, 3, design=h, obs_cov=r, transition=a, selection=np.eye(3), state_cov=q)
        peer.bind(np.ascontiguousarray(signals[phase::4] - 0.5))
        peer.initialize_stationary()
        assert_allclose(found[phase::4][25:], 2 + peer.filter().filtered_state.T[25:], atol=1e-7)


def test_it_recovers_known_dynamics_and_decodes_behaviour_that_comes_late(recording):
    rng = np.random.default_rng(0)
    drive = autoregression(rng, (900, 2), 10)
    recording["spikes"][:] = rng.poisson(20 * np.exp(0.3 * drive @ rng.normal(size=(2, 6))))
    recording["behavior"][:] = 5 + np.roll(drive, 2, axis=0)
    train, (test,) = split([recording.drop_dims("feature")], 3, 3)
    fitted = Kalman(train, window=0.01)
    assert_allclose(
        fitted.system.dynamics[-2:].reshape(2, 3, 2).sum(axis=1), np.exp(-0.1) * np.eye(2), atol=0.06
    )
    assert mean_cc(test["behavior"], fitted.predict(test)) > 0.95
    assert np.abs(Kalman(train).predict(test) - test["behavior"].values).mean() < 0.25


def test_it_is_causal_and_finite_with_flat_and_missing_inputs(recording):
    recording["spikes"][:600, 0], recording["fields"][:, 1], recording["fields"][10, 2] = 0, np.nan, -np.inf
    recording["behavior"][100:300] = np.nan
    train, (test,) = split([recording], 3, 3)
    fitted, changed = Kalman(train), test.copy(deep=True)
    changed["spikes"][200:] += 3
    before, after = fitted.predict(test), fitted.predict(changed)
    assert np.isfinite(after).all()
    assert np.array_equal(before[:200], after[:200]) and (before[200] != after[200]).all()
