import runpy

import numpy as np
import pandas as pd
import pytest
from autoregressions import autoregression
from sklearn import linear_model

from smds.data.recording import read_recording
from smds.evaluation.contenders import ridge_inputs
from smds.evaluation.contenders.ridge import Ridge
from smds.evaluation.folds import split
from smds.evaluation.metrics import mean_cc


def plain_inputs(counts, mean, scale):
    """Sums of five bins, for each of the last three such lags."""
    padded = np.vstack([np.zeros((14, counts.shape[1])), (counts - mean) / scale])
    return np.array(
        [padded[t : t + 15].reshape(3, 5, -1).sum(axis=1).ravel() / 5**0.5 for t in range(len(counts))]
    )


def test_ridge_equals_a_plain_penalised_least_squares(recording, monkeypatch):
    monkeypatch.setattr(ridge_inputs, "BLOCK_BINS", 70)
    recording["behavior"][400:450] = np.nan
    train, (test,) = split([recording.drop_dims("feature")], 2, 3)
    fitted = Ridge(train, history=0.15)

    counts = np.vstack([trial["spikes"].values for trial in train])
    scaling = counts.mean(axis=0), counts.std(axis=0, ddof=1).mean()
    inputs = np.vstack([plain_inputs(trial["spikes"].values, *scaling) for trial in train])
    targets = np.vstack([trial["behavior"].values for trial in train])
    seen = ~np.isnan(targets[:, 0])
    centre, level = inputs[seen].mean(axis=0), targets[seen].mean(axis=0)
    prior = np.sqrt(fitted.penalties[0] * seen.sum()) * np.eye(inputs.shape[1])
    stacked = np.vstack([inputs[seen] - centre, prior]), np.vstack([targets[seen] - level, 0 * prior[:, :2]])
    expected = (plain_inputs(test["spikes"].values, *scaling) - centre) @ np.linalg.lstsq(*stacked)[0] + level
    np.testing.assert_allclose(fitted.predict(test), expected, atol=1e-9)


def test_ridge_on_its_filter_bank_equals_scikit_learns(recording, monkeypatch):
    monkeypatch.setattr(ridge_inputs, "BLOCK_BINS", 70)
    recording = recording.drop_dims("feature")
    fitted, roots = Ridge([recording]), pd.DataFrame(np.sqrt(recording["spikes"].values, dtype=float))
    scaled = (roots - roots.mean()) / np.sqrt((roots.var() + roots.var().mean()) / 2)
    from_rest = pd.concat([0 * scaled[:1], scaled])
    seconds = [each for each in ridge_inputs.TIME_CONSTANTS if each <= fitted.history]
    inputs = np.hstack(
        [from_rest.ewm(alpha=-np.expm1(-0.01 / each), adjust=False).mean()[1:] for each in seconds]
    )
    peer = linear_model.Ridge(fitted.penalties[0] * len(inputs)).fit(inputs, recording["behavior"])
    np.testing.assert_allclose(fitted.predict(recording), peer.predict(inputs), atol=1e-9)


def test_the_history_is_as_long_as_the_behaviour_remembers_the_spikes(recording):
    rng, recording = np.random.default_rng(0), recording.drop_dims("feature")
    recording["spikes"][:] = rng.poisson(5, (900, 6))
    roots = pd.DataFrame(np.sqrt(recording["spikes"].values[:, :2]) - 5**0.5)
    for seconds in (0.03, 0.3):
        remembered = roots.ewm(alpha=0.01 / seconds, adjust=False).mean().values
        recording["behavior"][:] = remembered / remembered.std() + 0.3 * autoregression(rng, (900, 2), 1)
        assert seconds <= Ridge([recording]).history <= 4 * seconds


@pytest.mark.parametrize("history", [0.3, "auto"])
def test_fields_of_pure_noise_get_the_larger_penalty(recording, history):
    rng = np.random.default_rng(0)
    recording["spikes"][:] = rng.poisson(
        np.exp(np.tanh(recording["behavior"].values) @ rng.normal(size=(2, 6)))
    )
    recording["fields"][::5] = rng.normal(size=(180, 6))
    spikes, fields = Ridge([recording], history).penalties
    assert fields > spikes


@pytest.mark.parametrize("history", [0.3, "auto"])
def test_ridge_is_causal_and_finite_with_flat_and_missing_inputs(recording, history):
    recording["spikes"][:600, 0], recording["fields"][:, 1], recording["fields"][10, 2] = 0, np.nan, -np.inf
    train, (test,) = split([recording], 3, 3)
    fitted, changed = Ridge(train, history), test.copy(deep=True)
    changed["spikes"][200:] += 3
    changed["fields"][200:] += 3
    before, after = fitted.predict(test), fitted.predict(changed)
    assert np.isfinite(after).all()
    assert np.array_equal(before[:200], after[:200]) and (before[200] != after[200]).all()


@pytest.mark.slow
def test_ridge_is_a_strong_baseline_on_real_reaches(shared):
    reaches = read_recording(shared / "data/indy_reach.npz")
    train, (test,) = split([reaches], 4, 5)
    assert mean_cc(test["behavior"], Ridge(train, 0.3).predict(test)) == pytest.approx(0.66, abs=0.01)


@pytest.mark.parametrize("name", ["arena_63", "heading", "maze"])
def test_ridge_is_as_good_as_the_reference_on_the_fourth_fifth_of_real_recordings(shared, name):
    data = read_recording(shared / f"data/{name}.npz")
    cut, end = (share * data.sizes["time"] // 5 for share in (3, 4))
    reference = runpy.run_path(str(shared / "cases/baselines.py"))["ridge"]
    theirs = reference(data["spikes"].values, None, data["behavior"].values, cut, data.attrs["bin_width"])
    ours, truth = Ridge([data.isel(time=slice(cut))]).predict(data), data["behavior"][cut:end]
    assert mean_cc(truth, ours[cut:end]) > mean_cc(truth, theirs[cut:end])
