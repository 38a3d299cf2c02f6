"""The default model on synthetic data with the habits of real recordings, and on real ones."""

import re
import warnings

import habits
import numpy as np
import pytest
from habits import accuracy, n_visits
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter
from statsmodels.distributions.discrete import genpoisson_p

import smds
from smds import SMDS
from smds.parameters import EXTENSIONS

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::smds.ConvergenceWarning")]


def quick(n_latents=2, n_regimes=2, **settings):
    return SMDS(n_latents, n_regimes, **{"max_iter": 25, "progress": False, **settings})


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("habit", "least"),
    [
        ("rate_levels", 0.96),
        ("field_levels", 0.97),
        ("drifting_rates", 0.95),
        ("drifting_fields", 0.95),
        ("bursts", 0.9),
    ],
)
@pytest.mark.parametrize("dwell_bins", [None, 50, 450])
def test_regimes_are_found_with_no_dwell_or_a_rough_one(rng, habit, least, dwell_bins):
    data, regime = getattr(habits, habit)(rng)
    model = quick(dwell_bins=dwell_bins).fit(**data)
    states = model.smooth(**data)
    assert accuracy(states, regime) > least
    assert accuracy(model.filter(**data), regime) > least - 0.08
    assert 0.5 < n_visits(states.regime_prob.values.argmax(axis=1)) / n_visits(regime) < 2


def test_regimes_of_level_carry_over_to_new_trials_with_gaps(rng):
    data, regime = habits.rate_levels(rng, 3, n_bins=8000)
    counts = np.where(rng.random((8000, 20)) < 0.1, np.nan, data["spikes"])
    counts[700:760] = np.nan
    model = quick(6, 3).fit(spikes=np.split(counts[:6000], 6))
    assert accuracy(model.smooth(spikes=counts[6000:]), regime[6000:]) > 0.93


def test_lost_units_are_named_with_their_times_and_claim_no_regime(rng):
    data, regime = habits.lost_units(rng)
    named = r"unit 0 from bin 19\d\d to bin 3999, unit 1 from .*, unit 2 from bin 0 to bin 999 \("
    with pytest.warns(UserWarning, match=named):
        model = quick().fit(**data)
    with pytest.warns(UserWarning, match=named):
        smoothed, filtered = model.smooth(**data), model.filter(**data)
    assert accuracy(smoothed, regime) > 0.95
    assert filtered.spike_prob[3500:, :2].max() < 0.01 < filtered.spike_prob[500:2000, :2].mean()


def test_a_unit_that_is_silent_in_one_regime_is_not_lost(rng):
    data, regime = habits.rate_levels(rng)
    data["spikes"][regime == 1, :5] = 0
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Set aside")
        assert accuracy(quick().fit(**data).smooth(**data), regime) > 0.97


def test_power_in_linear_units_is_named_and_gives_the_fit_of_its_decibels(rng):
    decibels = habits.field_levels(rng)[0]["fields"] * 2
    power = 1e-9 * 10 ** (decibels / 10)
    with pytest.warns(UserWarning, match="scale of feature 0, .* feature 7 .*linear units"):
        model = quick().fit(fields=power)
    states, expected = model.filter(fields=power), quick().fit(fields=decibels).filter(fields=decibels)
    assert_allclose(states.regime_prob, expected.regime_prob, atol=1e-5)
    assert_allclose(10 * np.log10(states.field_pred / 1e-9), expected.field_pred, atol=1e-4)
    assert_allclose(
        np.log10(model.sample(8000, random_state=0).fields).mean("time"),
        np.log10(power).mean(axis=0),
        atol=0.2,
    )


def test_data_without_habits_get_no_extension(rng):
    x = habits.oscillation(rng, 4000)
    data = {
        "spikes": rng.poisson(np.exp(-1 + x @ rng.normal(0, 0.4, (2, 15)))),
        "fields": 50 + x @ rng.normal(size=(2, 8)) + 0.3 * rng.normal(size=(4000, 8)),
    }
    p = quick(2, 1).fit(**data).parameters_
    assert_allclose(p.spike_dispersion, 1, atol=0.03)
    on = {name for name, extension in EXTENSIONS.items() if (getattr(p, name) != extension.off).any()}
    assert on <= {"spike_silence", "spike_dispersion"}


@pytest.mark.parametrize("settings", [{"extensions": []}, {"init": "random", "priors": False}])
def test_extensions_can_be_off(rng, settings):
    data = habits.lost_units(rng)[0] | {"fields": np.exp(habits.field_levels(rng, drift=3)[0]["fields"] / 3)}
    p = quick(max_iter=2, **settings).fit(**data).parameters_
    assert all((getattr(p, name) == extension.off).all() for name, extension in EXTENSIONS.items())


def test_dispersion_is_recovered_above_and_below_poisson(rng):
    rates = np.exp(1.5 + habits.oscillation(rng, 5000) @ rng.normal(0, 0.15, (2, 18)))
    regular = rng.binomial(np.round(2 * rates[:, :6]).astype(int), 0.5)
    counts = np.hstack([regular, rng.poisson(rates[:, 6:12]), habits.in_bursts(rng, rates[:, 12:])])
    model = quick(2, 1).fit(spikes=counts)
    assert_allclose(model.parameters_.spike_dispersion[0], np.repeat([0.5, 1, 3], 6), rtol=0.12)
    assert model.score(spikes=counts) > quick(2, 1, extensions=[]).fit(spikes=counts).score(spikes=counts) + 1


def test_dispersion_is_the_maximum_likelihood_estimate_less_its_uncertainty(rng):
    counts = habits.in_bursts(rng, np.full((40_000, 1), 0.3))
    best = minimize_scalar(
        lambda alpha: -genpoisson_p.logpmf(counts, counts.mean(), alpha, 1).sum(), bounds=(0, 3)
    )
    p = quick(1, 1, max_iter=40, tol=0).fit(spikes=counts).parameters_
    assert 0.9 < p.spike_dispersion.item() / (1 + best.x) ** 2 < 1


def test_the_memory_of_noise_is_recovered_and_fields_then_cost_the_spikes_nothing(rng):
    x, noise = habits.oscillation(rng, 15_000), lfilter([0.6], [1, -0.8], rng.normal(size=(3000, 16)), axis=0)
    counts, fields = rng.poisson(np.exp(-2.5 + x @ rng.normal(0, 0.4, (2, 8)))), np.full((15_000, 12), np.nan)
    fields[::5] = (
        np.tile(noise[:, :4], 3) + 0.3 * noise[:, 4:]
    )  # three electrodes, with nearly the same noise

    def information(model, **data):
        prob, fired = model.fit(**data).filter(**data).spike_prob.values, counts > 0
        return np.sum(
            np.log(np.where(fired, prob / fired.mean(axis=0), (1 - prob) / (1 - fired.mean(axis=0))))
        )

    model, alone = quick(2, 1), information(quick(2, 1), spikes=counts)
    assert information(model, spikes=counts, fields=fields) > 0.95 * alone
    assert information(quick(2, 1, extensions=[]), spikes=counts, fields=fields) < 0.2 * alone
    assert_allclose(model.parameters_.field_memory, 0.8, atol=0.08)
    assert_allclose(model.parameters_.field_interval, 5)
    assert_allclose(np.diag(model.parameters_.field_cov[0]), 1.09, rtol=0.3)


def test_short_visits_warn_unless_a_dwell_is_given_which_then_lengthens_them(rng):
    regime = habits.visits(rng, 3000, 6)
    fields = rng.normal(size=(3000, 6)) * np.where(regime, 4.0, 1.0)[:, None]
    with pytest.warns(UserWarning, match="bursts or artefacts") as caught:
        quick().fit(fields=fields)
    assert 4 < int(re.search(r"only (\d+) bins", str(caught[0].message))[1]) < 10
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Visits")
        states = quick(dwell_bins=300).fit(fields=fields).smooth(fields=fields)
    assert n_visits(states.regime_prob.values.argmax(axis=1)) < 40


@pytest.mark.parametrize("misfit", ["bursts", "drift", "windows"])
def test_selection_spends_no_regime_on_misfit(rng, misfit):
    rates = habits.tuned_rates(rng, n_regimes=1)[0]
    data = {
        "bursts": {"spikes": habits.in_bursts(rng, rates)},
        "drift": {
            "spikes": rng.poisson(rates * np.exp(np.linspace(-1, 1, 4000)[:, None] * rng.normal(size=24)))
        },
        "windows": {
            "fields": np.log(habits.window_noise(rng, 4000, 8) ** 2 + habits.window_noise(rng, 4000, 8) ** 2)
        },
    }[misfit]
    assert smds.select_model(**data, model=quick(), n_regimes=[1, 2]).model.n_regimes == 1


def test_selection_finds_regimes_of_level(rng):
    assert (
        smds.select_model(**habits.rate_levels(rng)[0], model=quick(), n_regimes=[1, 2, 3]).model.n_regimes
        == 2
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dwell_bins": 0.5}, "dwell_bins must be None or a number of bins"),
        ({"dwell_bins": "long"}, "dwell_bins must be"),
        ({"extensions": "drift"}, "extensions must be 'auto' or a list"),
        ({"extensions": ["drifts"]}, "any of 'dispersion'"),
    ],
)
def test_wrong_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        quick(**settings).fit(spikes=np.ones((50, 2)))


@pytest.mark.filterwarnings("ignore:Set aside")
@pytest.mark.parametrize(
    ("name", "dwell_bins", "least"), [("sleep_lfp", 45, 0.86), ("maze_and_rest", 4000, 0.94)]
)
def test_the_states_of_real_recordings_are_found(shared, name, dwell_bins, least):
    with np.load(shared / "data" / f"{name}.npz") as file:
        data, state = {key: file[key] for key in ("spikes", "fields") if key in file}, file["state"]
    states = quick(10, int(state.max()) + 1, dwell_bins=dwell_bins).fit(**data).smooth(**data)
    assert accuracy(states, state) > least
    assert 0.5 <= n_visits(states.regime_prob.values.argmax(axis=1)) / n_visits(state) <= 2
