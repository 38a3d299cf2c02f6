from dataclasses import replace
from itertools import product

import extended
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from reference import cubature_points, draw, oscillators, run_smoother, small_system
from scipy.stats import poisson

import smds
from smds import SMDS


def test_rates_and_fields_are_the_smoothed_expectations_with_the_drift_put_back():
    p = extended.extended_system(spike_silence=None, spike_awaited=None)
    data = draw(p, 40, missing=0.15)
    data["spikes"][10:20] = data["fields"][10:20] = data["spikes"][:, 3] = np.nan
    gains, (_, _, slopes, _) = (
        extended.recalled_counts(p, data["spikes"])[1],
        extended.recalled_fields(p, data["fields"]),
    )
    # Without drift, what is left of the intercept is the memory of the last sample.
    with_drift, without = (
        extended.recalled_fields(each, data["fields"])[3] for each in (p, replace(p, field_drift=None))
    )
    rates, fields = np.zeros((40, 5)), (with_drift - without) / slopes
    points, weights = cubature_points(3)
    for t, belief in enumerate(run_smoother(p, extended.run_filter(p, **data)[0])[0]):
        for j, (prob, mean, cov) in enumerate(zip(*belief, strict=True)):
            x = mean + points @ np.linalg.cholesky(cov).T
            rates[t] += prob * gains[t] * (weights @ np.exp(p.spike_bias[j] + x @ p.spike_weights[j].T))
            fields[t] += prob * (p.field_bias[j] + p.field_weights[j] @ mean)
    for t, (f, interval) in product(range(40), enumerate([2, 2, 1, 3])):
        if t >= interval:
            fields[t, f] += p.field_memory[f] * (fields[t - interval, f] - fields[t, f])
    found = SMDS.from_parameters(p).reconstruct(**data)
    assert_allclose(found.spike_rate, rates, rtol=2e-3)  # the cubature's own error
    assert_allclose(found.field_mean, np.where(p.field_to_db, 10 ** (fields / 10), fields), atol=1e-5)


def test_each_trial_is_reconstructed_by_itself():
    model = SMDS.from_parameters(extended.extended_system(spike_silence=None))
    trials = [draw(model.parameters_, 30, seed=seed) for seed in range(2)]
    together = model.reconstruct(**{name: [trial[name] for trial in trials] for name in trials[0]})
    assert together[1].equals(model.reconstruct(**trials[1]))


def test_missing_and_lost_units_get_the_rates_that_they_would_have():
    p = replace(oscillators([0.1]), spike_silence=np.full(12, 200), spike_awaited=np.arange(12) == 0)
    model = SMDS.from_parameters(p)
    truth = model.sample(3000, random_state=0)
    rates = np.exp(p.spike_bias[0] + truth.latent.values @ p.spike_weights[0].T)
    counts = truth.spikes.values.astype(float)
    counts[:, 0], counts[1500:, 1] = np.nan, 0
    with pytest.warns(UserWarning, match="unit 1 from .* taken as lost"):
        found = model.reconstruct(spikes=counts, fields=truth.fields).spike_rate.values[1500:]
    assert_allclose(found.mean(axis=0), rates[1500:].mean(axis=0), rtol=0.05)
    assert min(np.corrcoef(found[:, c], rates[1500:, c])[0, 1] for c in (0, 1)) > 0.9


def test_a_fitted_units_rate_stays_within_what_it_has_been_seen_to_do(tmp_path):
    p = oscillators([0.1])
    data = draw(p, 1000)
    SMDS(2, 1, max_iter=10, tol=0, progress=False).fit(**data).save(tmp_path / "model.nc")
    model, far_out = smds.load(tmp_path / "model.nc"), 6 * data["fields"]
    unbounded = SMDS.from_parameters(model.parameters_)
    peak = data["spikes"].max(axis=0)
    assert (unbounded.reconstruct(fields=far_out).spike_rate > 10 * peak).any()
    assert (model.reconstruct(fields=far_out).spike_rate <= 1.0001 * peak).all()
    assert_allclose(model.reconstruct(**data).spike_rate, unbounded.reconstruct(**data).spike_rate, rtol=0.02)


def test_slow_dynamics_in_a_long_gap_spoil_no_other_bin():
    p = small_system()
    model, data = SMDS.from_parameters(replace(p, dynamics=1.052 * p.dynamics)), draw(p, 3000)
    before = model.smooth(**{name: values[:100] for name, values in data.items()})
    data["spikes"][100:2900] = data["fields"][100:2900] = np.nan
    states = model.smooth(**data)
    assert_allclose(states.latent[:90], before.latent[:90], atol=0.01)
    assert np.abs(states.latent).max() < 30


def test_unstable_dynamics_in_a_long_gap_give_finite_values():
    p = small_system()
    data = draw(p, 3000)
    data["spikes"][100:] = data["fields"][100:] = np.nan
    found = SMDS.from_parameters(replace(p, dynamics=1.2 * p.dynamics)).reconstruct(**data)
    assert np.isfinite(found.spike_rate).all() and np.isfinite(found.field_mean).all()


def test_the_shares_explained_are_those_of_statsmodels_deviances():
    p = replace(small_system(), field_to_db=[0, 1, 0, 0])
    model, data = SMDS.from_parameters(p), draw(p, 300, missing=0.1)
    data["spikes"][:, 2], data["fields"][:, 3] = 0, np.nan
    found, expected = model.reconstruct(**data), []
    pairs = [*zip(data["spikes"].T, found.spike_rate.values.T, strict=True)]
    pairs += zip(data["fields"].T, found.field_mean.values.T, strict=True)
    for column in (0, 1, 3, 4, 5, 6, 7):
        true, estimate = np.array(pairs[column])[:, ~np.isnan(pairs[column][0])]
        true, estimate = np.log10([true, estimate]) if column == 6 else (true, estimate)
        deviance = (sm.families.Poisson() if column < 5 else sm.families.Gaussian()).deviance
        expected.append(1 - deviance(true, estimate) / deviance(true, np.full(len(true), true.mean())))
    with pytest.warns(UserWarning, match=r"unit 2 \(missing or constant.*feature 3 \(missing or constant"):
        table = model.explained(**data)
    assert_allclose(table["explained"].drop([2, 8]), expected, atol=1e-6)
    assert table["explained"][[2, 8]].isna().all()
    assert list(table["modality"]) == ["spikes"] * 5 + ["fields"] * 4


def test_co_smoothing_is_the_gain_in_bits_of_rates_that_never_saw_the_unit():
    p = replace(oscillators([0.1, 0.4], n_units=6), spike_drift=np.full(6, 0.01))
    model, data = SMDS.from_parameters(p), draw(p, 500, missing=0.05)

    def gain_and_spikes(units):
        shown = np.where(np.isin(np.arange(6), units), np.nan, data["spikes"])
        rates = model.reconstruct(spikes=shown, fields=data["fields"]).spike_rate.values[:, units]
        counts = data["spikes"][:, units]
        gains = poisson.logpmf(counts, rates) - poisson.logpmf(counts, np.nanmean(counts, axis=0))
        return np.nansum(gains) / np.log(2), np.nansum(counts)

    assert_allclose(model.co_smoothing(**data, units=[1, 2]), np.divide(*gain_and_spikes([1, 2])))
    pooled = np.sum([gain_and_spikes(units) for units in ([0, 4], [1, 5], [2], [3])], axis=0)
    assert_allclose(model.co_smoothing(**data), np.divide(*pooled))
    wrong = SMDS.from_parameters(replace(p, spike_weights=p.spike_weights[:, ::-1]))
    assert model.co_smoothing(**data) > 0 > wrong.co_smoothing(**data)


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ([5], "no unit 5"),
        (["a"], "no unit 'a'"),
        ([True], "no unit True"),
        ([], "units is empty"),
        (range(5), "no data are left"),
        ([0], "no spikes in these data"),
    ],
)
def test_co_smoothing_refuses_units_that_it_cannot_score(units, message):
    counts = np.ones((20, 5)) * (np.arange(5) > 0)
    with pytest.raises(ValueError, match=message):
        SMDS.from_parameters(small_system()).co_smoothing(spikes=counts, units=units)


def test_results_carry_the_labels_of_channels_and_regimes(recording):
    names = np.repeat(["up", "down"], 450)
    model = SMDS(2, max_iter=2, tol=0, progress=False).fit(recording, regimes=names)
    weights, found = model.loadings(), model.reconstruct(recording)
    assert_array_equal(
        weights.spike_weights.sel(regime="up", unit="w"), model.parameters_.spike_weights[1, 2]
    )
    assert_array_equal(weights.field_weights.sel(feature="b low"), model.parameters_.field_weights[:, 2])
    assert all(found[axis].values.tolist() == recording[axis].values.tolist() for axis in found.coords)
    assert set(found.coords) == {"time", "unit", "feature"}
    assert list(model.explained(recording)["channel"]) == [*"uvwxyz", *recording.feature.values]
    assert model.co_smoothing(recording, units=recording.unit[2:3]) == model.co_smoothing(recording, units=2)
