import numpy as np
import pytest
from habits import field_levels, in_bursts, oscillation, rate_levels, tuned_rates
from numpy.testing import assert_allclose
from reference import draw, oscillators
from scipy.signal import lfilter
from sklearn.base import clone

import smds
from smds import SMDS
from smds.paper.simulator import random_system

QUICK = {"n_latents": 2, "dwell_bins": 150, "max_iter": 12, "tol": 0, "progress": False}


def test_real_regimes_are_stable_and_each_row_is_the_match_of_a_plain_refit(rng):
    counts = rate_levels(rng, n_bins=1600)[0]["spikes"]
    model = SMDS(**QUICK).fit(spikes=counts)
    table = smds.stability(spikes=counts, model=model, n_seeds=1)
    assert list(table["refit"]) == ["seed", "first half", "second half"]
    assert (table["kappa"] > 0.9).all()
    for row, part, seed in (0, counts, 1), (2, counts[800:], 0):
        refit = clone(model).set_params(random_state=seed).fit(spikes=part)
        match = smds.match_states(model.smooth(spikes=counts), refit.smooth(spikes=counts))
        assert_allclose(table.iloc[row, 1:].tolist(), [seed, match.agreement, match.kappa, match.latent_cc])


def test_regimes_that_are_forced_on_stationary_data_are_not_stable():
    data = draw(oscillators([0.1]), 1600)
    table = smds.stability(**data, model=SMDS(**QUICK).fit(**data), n_seeds=0)
    assert table["kappa"].min() < 0.4 < 0.9 < table["latent_cc"].min()


def test_stability_takes_trials_and_labels_that_only_one_half_has(rng):
    data, regime = rate_levels(rng, n_bins=1200)
    trials = np.split(data["spikes"], 3)
    labels = np.split(np.where(np.arange(1200) < 500, np.array(["a", "b"])[regime], None), 3)
    model = SMDS(**QUICK).fit(spikes=trials, regimes=labels)
    assert (smds.stability(spikes=trials, model=model, regimes=labels, n_seeds=0)["kappa"] > 0.8).all()
    with pytest.raises(ValueError, match="fitted with labels"):
        smds.stability(spikes=trials, model=model)


def test_regimes_give_evidence_and_the_gain_is_nearly_that_of_select_model(rng):
    counts = rng.poisson(tuned_rates(rng, 3000)[0])
    found = smds.regime_evidence(spikes=counts, model=SMDS(**QUICK), n_draws=1)
    assert found.verdict == "evidence"
    assert found.gain > 5 * abs(found.null_gains[0])
    scores = smds.select_model(spikes=counts, model=SMDS(**QUICK), n_regimes=[1, 2]).scores
    plain = np.diff(scores["score"])[0]
    assert 0.8 * plain < found.gain < plain
    assert (found.n_regimes, found.n_latents) == (2, 2)


def test_one_artefact_among_the_held_out_bins_does_not_hide_the_evidence(rng):
    fields = field_levels(rng)[0]["fields"]
    clean = smds.regime_evidence(fields=fields, model=SMDS(**QUICK), n_draws=1)
    fields[3910:3940] += 4 * rng.normal(size=(30, 8))
    found = smds.regime_evidence(fields=fields, model=SMDS(**QUICK), n_draws=1)
    assert (clean.verdict, found.verdict) == ("evidence", "evidence")
    assert abs(found.gain - clean.gain) < clean.standard_error


def test_a_regime_that_is_spent_on_artefacts_gives_no_evidence_for_the_others(rng):
    is_noisy = np.convolve(rng.random(4000) < 0.01, np.ones(4), "same")[:, None] > 0
    noise = rng.normal(size=(4000, 8)) * (1 + 2.5 * is_noisy)
    fields = oscillation(rng, 4000) @ rng.normal(0, 0.5, (2, 8)) + noise
    found = smds.regime_evidence(fields=fields, model=SMDS(**QUICK, n_regimes=3), n_draws=1)
    assert found.gain > 2 * found.standard_error
    assert (found.verdict, found.doubtful, found.n_regimes) == ("no evidence", True, 2)


@pytest.mark.slow
def test_a_doubtful_third_regime_leaves_the_evidence_for_wake_and_sleep(shared):
    recording = smds.read_recording(shared / "data/sleep_lfp.npz")
    found = smds.regime_evidence(recording, model=SMDS(n_regimes=3, dwell_bins=45, progress=False), n_draws=1)
    assert (found.verdict, found.n_regimes, found.n_latents) == ("evidence", 2, 5)


STATIONARY = {
    "trials with gaps": lambda rng: {
        name: np.split(values, 4) for name, values in draw(oscillators([0.1]), 1600, 5, 0.1).items()
    },
    "bursts": lambda rng: {"spikes": in_bursts(rng, tuned_rates(rng, 1600, n_regimes=1)[0])},
    "noise": lambda rng: {"fields": rng.normal(size=(1600, 6))},
}


@pytest.mark.parametrize("case", STATIONARY)
def test_stationary_data_give_no_evidence(rng, case):
    found = smds.regime_evidence(**STATIONARY[case](rng), model=SMDS(**QUICK), n_draws=1)
    assert found.verdict == "no evidence"
    assert found.gain < 2 * found.standard_error


@pytest.mark.slow
def test_a_regime_that_stands_in_for_missing_latents_is_no_evidence(rng):
    data = SMDS.from_parameters(random_system(1, 10, 20, 8, random_state=rng)).sample(12_000, 5, rng)
    found = smds.regime_evidence(data, model=SMDS(**QUICK | {"max_iter": 30}), n_draws=1)
    assert found.gain > 2 * found.standard_error
    assert (found.verdict, found.doubtful) == ("no evidence", False)


def test_a_slow_latent_that_is_taken_for_drift_is_no_evidence(rng):
    kept = 1 - 1 / 300
    latent = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=(5500, 2)), axis=0)[1500:]
    counts = rng.poisson(np.exp(latent @ rng.normal(0, 0.5, (2, 20)) - 1))
    found = smds.regime_evidence(spikes=counts, model=SMDS(**QUICK), n_draws=1)
    assert found.verdict == "no evidence" and found.gain < 0


def test_a_drift_that_buys_a_regime_is_no_evidence(rng):
    data = rate_levels(rng, n_regimes=1, drift=1.0)[0]
    found = smds.regime_evidence(**data, model=SMDS(**QUICK), n_draws=1)
    assert found.gain - 2 * found.standard_error > max(found.null_gains[0], 0)
    assert (found.verdict, found.doubtful) == ("no evidence", True)


@pytest.mark.parametrize(
    ("function", "keywords", "message"),
    [
        (smds.stability, {"model": SMDS()}, "not fitted yet"),
        (smds.stability, {"model": "model.nc"}, "must be an smds.SMDS"),
        (smds.stability, {"model": SMDS(), "n_seeds": -1}, "n_seeds must be"),
        (smds.regime_evidence, {"model": SMDS(n_regimes=1)}, "nothing to weigh"),
        (smds.regime_evidence, {"n_draws": 0}, "n_draws must be"),
        (smds.regime_evidence, {"model": SMDS(progress=False)}, "Give more data"),
    ],
)
def test_bad_input_is_refused_with_its_cause(function, keywords, message):
    with pytest.raises(ValueError, match=message):
        function(spikes=np.ones((30, 3)), **keywords)
