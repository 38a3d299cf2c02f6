import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import r2_score

import smds
from smds import SMDS, Decoder
from smds.evaluation.metrics import mean_cc
from smds.paper.simulator import random_system

TRUTH = SMDS.from_parameters(random_system(2, 3, 20, 15, random_state=0))
MIXING = np.array([[1.0, 2.0], [0.5, -1.0], [0.0, 0.0]])


@pytest.fixture(scope="module")
def task():
    sample = TRUTH.sample(2000, 2, 0)
    behavior = sample.latent.values @ MIXING + [10.0, -3.0]
    return {"spikes": sample.spikes.values, "fields": sample.fields.values}, behavior


def quick(**settings):
    return SMDS(3, max_iter=25, progress=False, **settings)


@pytest.fixture(scope="module")
def decoder(task):
    return Decoder(quick()).fit(**task[0], behavior=task[1])


def test_without_history_and_guide_it_is_least_squares_on_an_unsupervised_model(task):
    neural, behavior = task
    decoder, model = (
        Decoder(quick(), history=0, guide=False).fit(**neural, behavior=behavior),
        quick().fit(**neural),
    )
    assert decoder.model_.parameters_ == model.parameters_
    states = np.column_stack([np.ones(2000), model.filter(**neural).latent])
    assert_allclose(decoder.predict(**neural), states @ np.linalg.lstsq(states, behavior)[0], atol=1e-8)


@pytest.mark.parametrize("gaps", ["none", "scattered", "slow camera"])
def test_it_decodes_held_out_behaviour(task, gaps):
    neural, behavior = task
    lost = {
        "none": False,
        "scattered": np.random.default_rng(0).random((1500, 2)) < 0.4,
        "slow camera": np.arange(1500)[:, None] % 5 != 3,
    }[gaps]
    train, test = (
        {name: values[part] for name, values in neural.items()} for part in (slice(1500), slice(1500, None))
    )
    decoded = Decoder(quick()).fit(**train, behavior=np.where(lost, np.nan, behavior[:1500])).predict(**test)
    ideal = TRUTH.filter(**test).latent.values @ MIXING
    assert mean_cc(behavior[1500:], decoded) > 0.9 * mean_cc(behavior[1500:], ideal)


def test_the_guide_leaves_no_behaviour_in_the_model(decoder):
    assert decoder.model_.parameters_.n_features == 15
    assert not hasattr(decoder.model, "parameters_")


def test_prediction_is_causal_and_trials_are_independent(task, decoder):
    whole = decoder.predict(**task[0])
    first, second = decoder.predict(
        **{name: [values[:700], values[700:]] for name, values in task[0].items()}
    )
    assert_allclose(first, whole[:700], atol=1e-10)
    assert_allclose(
        second, decoder.predict(**{name: values[700:] for name, values in task[0].items()}), atol=1e-10
    )


def test_a_loaded_decoder_predicts_and_streams_alike(task, decoder, tmp_path):
    decoder.save(tmp_path / "decoder.nc")
    loaded, expected = smds.load(tmp_path / "decoder.nc"), decoder.predict(**task[0])
    assert repr(loaded) == repr(decoder)
    assert_array_equal(loaded.predict(**task[0]), expected)
    stream = loaded.stream()
    for _ in range(2):
        live = [stream.step(task[0]["spikes"][t], task[0]["fields"][t]).behavior for t in range(100)]
        assert_allclose(live, expected[:100], atol=1e-9)
        stream.reset()


def test_a_constant_behaviour_is_predicted_as_that_constant(task):
    decoded = Decoder(quick()).fit(**task[0], behavior=np.full(2000, 7.0)).predict(**task[0])
    assert_allclose(decoded, np.full((2000, 1), 7.0))


@pytest.mark.parametrize(
    ("behavior", "message"),
    [
        (None, "needs behaviour"),
        (np.ones((2, 2000)), "transposed"),
        (np.full((2000, 1), np.nan), "fewer than two"),
        (np.full((2000, 1), np.inf), "infinite"),
    ],
)
def test_bad_behaviour_is_refused(task, behavior, message):
    with pytest.raises(ValueError, match=message):
        Decoder(quick()).fit(**task[0], behavior=behavior)


def test_the_score_is_r_squared_over_the_observed_bins_of_all_trials(task, decoder):
    neural, behavior = task
    gappy = np.where(np.random.default_rng(0).random(behavior.shape) < 0.3, np.nan, behavior)
    trials = {name: np.split(values, [700]) for name, values in neural.items()}
    columns = zip(gappy.T, np.concatenate(decoder.predict(**trials)).T, strict=True)
    expected = [r2_score(true[~np.isnan(true)], decoded[~np.isnan(true)]) for true, decoded in columns]
    assert decoder.score(**trials, behavior=np.split(gappy, [700])) == pytest.approx(np.mean(expected))
    gappy[:, 1] = 3.0
    assert decoder.score(**trials, y=np.split(gappy, [700])) == pytest.approx(expected[0])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "needs behaviour"),
        ({"behavior": np.full((2000, 2), np.nan)}, "missing or constant"),
        ({"behavior": np.ones((2000, 3))}, "behavior has 3 .* the model has 2"),
        ({"behavior": np.ones((2000, 2)), "y": np.ones((2000, 2))}, "only one of them"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_behaviour_that_cannot_be_scored_is_refused(task, decoder, given, message):
    with pytest.raises(ValueError, match=message):
        decoder.score(**task[0], **given)


def test_numbered_behaviour_in_another_order_is_not_scored(task):
    neural, frame = {"spikes": task[0]["spikes"][:100]}, pd.DataFrame(task[1][:100])
    with pytest.raises(ValueError, match="Column 0 of behavior"):
        Decoder(quick()).fit(**neural, behavior=frame[[1, 0]]).score(**neural, behavior=frame)
