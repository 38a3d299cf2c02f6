"""Each extension of the model against a plain transcription, in every way of using a model."""

import copy
import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from driven_reference import driven
from extended import extended_system, log_pmf, run_filter, shape_of
from numpy.testing import assert_allclose, assert_array_equal
from reference import draw, mixture, run_smoother, small_system
from scipy.stats import norm
from statsmodels.distributions.discrete import genpoisson_p
from statsmodels.tsa.arima.model import ARIMA

from smds import SMDS, Parameters
from smds.inference.kernels.chain import chain_posterior
from smds.parameters import DIMENSIONS, EXTENSIONS

pytestmark = pytest.mark.filterwarnings("ignore:Set aside")


def stateless(n_units, n_features, **terms):
    """One regime whose state has no effect."""
    p = small_system(1, 1, n_units, n_features)
    return replace(p, spike_weights=0 * p.spike_weights, field_weights=0 * p.field_weights, **terms)


@pytest.mark.parametrize("update", ["laplace", "moment"])
@pytest.mark.parametrize("full_noise", [False, True])
def test_the_filter_its_predictions_and_the_score_match_the_transcription(update, full_noise):
    p = extended_system(full_noise)
    data, model = draw(p, 70, missing=0.15), SMDS.from_parameters(p, update=update)
    data["spikes"][20:45, 3] = 0
    filtered, spike_prob, field_pred, score = run_filter(p, **data, update=update)
    states = model.filter(**data)
    assert_allclose(states.regime_prob, [belief[0] for belief in filtered], atol=1e-6)
    assert_allclose(states.latent, [mixture(*belief)[0] for belief in filtered], atol=1e-6)
    assert_allclose(states.latent_cov, [mixture(*belief)[1] for belief in filtered], atol=1e-6)
    is_regular = (p.spike_dispersion < 1).any(axis=0)  # its integrand has a kink, which quadrature blurs
    assert (np.abs(states.spike_prob - spike_prob) < np.where(is_regular, 1e-3, 1e-6)).all()
    assert_allclose(states.field_pred, field_pred, atol=1e-6)
    assert model.score(**data) == pytest.approx(score, abs=1e-6)


def test_the_smoother_matches_the_transcription():
    p = extended_system(spike_silence=None)
    data = draw(p, 50, missing=0.15)
    smoothed, states = run_smoother(p, run_filter(p, **data)[0])[0], SMDS.from_parameters(p).smooth(**data)
    assert_allclose(states.regime_prob, [belief[0] for belief in smoothed], atol=1e-6)
    assert_allclose(states.latent, [mixture(*belief)[0] for belief in smoothed], atol=1e-6)


def test_the_smoother_knows_from_its_start_that_a_silence_is_a_loss():
    p = replace(small_system(), spike_silence=np.full(5, 30))
    data, model = draw(p, 120), SMDS.from_parameters(p)
    data["spikes"][59, 2], data["spikes"][60:, 2] = 1, 0
    with pytest.warns(UserWarning, match="unit 2 from bin 60 to bin 119 .*lost"):
        states = model.smooth(**data)
    data["spikes"][60:, 2] = np.nan
    assert_allclose(states.latent, model.smooth(**data).latent)


@pytest.mark.parametrize("update", ["laplace", "moment", "cubature"])
def test_the_stream_equals_the_filter_also_when_copied_or_reset(update):
    p = extended_system()
    data, model = draw(p, 80, missing=0.2), SMDS.from_parameters(p, update=update, tau=0.4)
    data["spikes"][30:60, 3], data["spikes"][10:13], data["fields"][40, 1] = 0, np.nan, -1.0
    expected, stream = model.filter(**data), model.stream()
    for duplicate in (copy.deepcopy, lambda stream: pickle.loads(pickle.dumps(stream))):
        for t in range(80):
            stream = duplicate(stream) if t % 16 == 5 else stream
            state = stream.step(**{name: None if np.isnan(x[t]).all() else x[t] for name, x in data.items()})
            assert_allclose(state.latent, expected.latent[t], atol=1e-9)
            assert_allclose(state.regime_prob, expected.regime_prob[t], atol=1e-9)
        stream.reset()


def test_a_stream_warns_once_of_a_lost_unit():
    stream = SMDS.from_parameters(replace(small_system(), spike_silence=np.full(5, 4))).stream()
    with pytest.warns(UserWarning, match="unit 3 .*lost") as caught:
        for _ in range(12):
            stream.step([1, 1, 1, 0, 1])
    assert len(caught) == 1


def test_the_filter_is_causal_and_trials_are_apart():
    p = extended_system()
    data, model = draw(p, 90, missing=0.1), SMDS.from_parameters(p)
    data["spikes"][35:70, 3] = 0
    first, second = model.filter(**{name: np.split(x, [41]) for name, x in data.items()})
    alone = model.filter(**{name: x[41:] for name, x in data.items()})
    for name, whole in model.filter(**data).items():
        assert_allclose(first[name], whole[:41], atol=1e-12)
        assert_allclose(second[name], alone[name], atol=1e-12)


@pytest.mark.parametrize("steps", [1, 4])
def test_a_forecast_is_the_filters_prediction_after_bins_with_no_data(steps):
    p = extended_system()
    data, model = draw(p, 40, missing=0.1), SMDS.from_parameters(p)
    data["spikes"][15:, 3] = 0
    ahead = model.forecast(**data, steps=steps)
    for t in (0, 7, 30):
        blind = model.filter(
            **{name: np.where(np.arange(40)[:, None] > t, np.nan, x) for name, x in data.items()}
        )
        for name in ("latent", "field_pred", "spike_prob") if steps > 1 else ("field_pred", "spike_prob"):
            assert_allclose(ahead[name][t], blind[name][t + steps], atol=1e-9)


def test_the_score_of_bursty_counts_is_statsmodels_generalised_poisson():
    p = stateless(3, 0, spike_dispersion=[[1.0, 2.5, 30.0]], spike_bias=np.log([[0.2, 0.2, 40.0]]))
    counts = draw(p, 300)["spikes"]
    expected = genpoisson_p.logpmf(counts, np.exp(p.spike_bias), np.sqrt(p.spike_dispersion) - 1, 1)
    assert SMDS.from_parameters(p).score(spikes=counts) == pytest.approx(expected.sum(axis=1).mean())


@pytest.mark.parametrize(("rate", "dispersion"), [*product([0.05, 0.8, 2.0, 30.0], [0.25, 0.6, 4.0])])
def test_score_spike_prob_and_sample_agree_on_a_units_distribution(rate, dispersion):
    model = SMDS.from_parameters(
        stateless(1, 0, spike_dispersion=[[dispersion]], spike_bias=[[np.log(rate)]])
    )
    n = np.arange(30 if rate < 1 else 50 if rate < 10 else 80)
    prob = np.exp([model.score(spikes=np.array([[count]])) for count in n])
    drawn = model.sample(40_000, random_state=0).spikes.values[:, 0]
    assert prob.sum() == pytest.approx(1, abs=0.01)
    assert_allclose(np.bincount(drawn, minlength=len(n))[: len(n)] / len(drawn), prob, atol=0.012)
    assert model.filter(spikes=np.array([[0]])).spike_prob.item() == pytest.approx(1 - prob[0])
    assert drawn.mean() == pytest.approx(rate, rel=0.15 if rate < 0.1 else 0.03)
    shape = shape_of(dispersion, rate)
    assert drawn.var() / drawn.mean() == pytest.approx((1 - shape) ** -2, rel=0.15)
    assert_allclose(prob, np.exp(log_pmf(n, rate, shape)), atol=1e-9)


def test_noise_with_memory_is_statsmodels_autoregression_in_samples_predictions_and_score():
    terms = {"field_memory": [0.8], "field_interval": [5], "field_bias": [[3.0]], "field_cov": [[[4.0]]]}
    model = SMDS.from_parameters(stateless(0, 1, **terms))
    fields = model.sample(20_000, field_every=5, random_state=0).fields.values
    process, true = ARIMA(fields[::5, 0], order=(1, 0, 0)), [3.0, 0.8, 4 * (1 - 0.8**2)]
    assert_allclose(process.fit().params, true, rtol=0.07)
    assert_allclose(model.filter(fields=fields).field_pred[::5, 0], process.filter(true).fittedvalues)
    # A first sample is taken to be as uncertain as the whitened ones.
    expected = process.loglikeobs(np.array(true))[1:].sum() + norm.logpdf(fields[0, 0], 3, 2 * 3)
    assert 20_000 * model.score(fields=fields) == pytest.approx(expected)


def test_the_chain_alone_matches_a_sum_over_all_paths():
    rng = np.random.default_rng(0)
    evidence, transition = rng.normal(size=(6, 3)), rng.dirichlet(np.ones(3), 3)
    is_first, expected = np.array([1, 0, 0, 0, 1, 0], bool), np.zeros((6, 3))
    for path in map(np.array, product(range(3), repeat=6)):
        steps = np.where(is_first, 1 / 3, transition[np.roll(path, 1), path])
        expected[np.arange(6), path] += steps.prod() * np.exp(evidence[np.arange(6), path].sum())
    prob, log_likelihood = chain_posterior(evidence, transition, is_first)
    assert_allclose(prob, expected / expected[0].sum())
    assert log_likelihood == pytest.approx(np.log(expected[0].sum()))


def test_parameters_without_extensions_have_them_off_at_any_size():
    p = Parameters(**{name: getattr(small_system(), name) for name in DIMENSIONS})
    smaller = replace(p, spike_bias=p.spike_bias[:, :2], spike_weights=p.spike_weights[:, :2])
    assert_array_equal(smaller.spike_dispersion, np.ones((2, 2)), strict=True)
    assert all((getattr(p, name) == extension.off).all() for name, extension in EXTENSIONS.items())
    tested = extended_system(), driven(small_system())
    for name, extension in EXTENSIONS.items():
        assert any((getattr(each, name) != extension.off).any() for each in tested)


def test_a_program_that_knows_no_extension_can_still_drop_units():
    p = extended_system()
    with pytest.warns(UserWarning, match="spike_.* other numbers of regimes or channels"):
        smaller = replace(p, spike_bias=p.spike_bias[:, :2], spike_weights=p.spike_weights[:, :2])
    assert_array_equal(smaller.spike_silence, [0, 0])
    assert_array_equal(smaller.field_memory, p.field_memory)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"field_memory": [1.0, 0, 0, 0]}, "field_memory must lie between 0 and 0.99"),
        ({"regime_trust": 0}, "regime_trust must lie"),
        ({"spike_dispersion": [2.0] * 5}, r"spike_dispersion must have the axes \(regime, unit\)"),
    ],
)
def test_a_wrong_extension_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        extended_system(**changes)
