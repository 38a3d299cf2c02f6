import numpy as np
import pytest

from smds.data.recording import read_recording
from smds.evaluation.contenders import ridge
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
    monkeypatch.setattr(ridge, "BLOCK_BINS", 70)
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


def test_fields_of_pure_noise_get_the_larger_penalty(recording):
    rng = np.random.default_rng(0)
    recording["spikes"][:] = rng.poisson(
        np.exp(np.tanh(recording["behavior"].values) @ rng.normal(size=(2, 6)))
    )
    recording["fields"][::5] = rng.normal(size=(180, 6))
    spikes, fields = Ridge([recording], history=0.3).penalties
    assert fields > spikes


def test_ridge_is_causal_and_finite_with_flat_and_missing_inputs(recording):
    recording["spikes"][:600, 0], recording["fields"][:, 1], recording["fields"][10, 2] = 0, np.nan, -np.inf
    train, (test,) = split([recording], 3, 3)
    fitted, changed = Ridge(train, history=0.3), test.copy(deep=True)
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
