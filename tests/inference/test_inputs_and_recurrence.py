from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from driven_reference import chances, draw_driven, driven, run_filter, run_smoother
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from reference import draw, mixture, small_system
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from smds import SMDS, Decoder
from smds.analysis.flow import flows

P = driven(small_system(3, 2))
DATA = draw_driven(P, 60, missing=0.15)


@pytest.mark.parametrize("full_noise", [False, True])
def test_gaussian_inputs_match_statsmodels(full_noise):
    p = driven(small_system(3, 1, 0, 5, full_noise=full_noise))
    data, a, q = draw_driven(p, 120, missing=0.2), p.dynamics[0], p.dynamics_cov[0]
    pushes = data["inputs"] @ p.input_weights[0].T + p.dynamics_bias[0]
    peer = KalmanSmoother(
        5, 3, nobs=120, design=p.field_weights[0], obs_cov=p.field_cov[0], transition=a, selection=np.eye(3),
        state_cov=q, tolerance=0,
    )  # fmt: skip
    peer.bind(data["fields"].copy())
    peer["obs_intercept"] = (p.field_bias[0] + data["inputs"] @ p.field_input_weights[0].T).T
    peer["state_intercept"] = np.roll(pushes, -1, axis=0).T  # its row t leads to t + 1
    peer.initialize_known(a @ p.initial_mean + pushes[0], a @ p.initial_cov @ a.T + q)
    expected, model = peer.smooth(), SMDS.from_parameters(p)
    assert_allclose(model.filter(**data).latent, expected.filtered_state.T, atol=1e-9)
    assert_allclose(model.filter(**data).field_pred, expected.forecasts.T, atol=1e-9)
    assert_allclose(model.smooth(**data).latent, expected.smoothed_state.T, atol=1e-9)
    assert_allclose(
        model.reconstruct(**data).field_mean,
        peer["obs_intercept"].T + expected.smoothed_state.T @ p.field_weights[0].T,
        atol=1e-9,
    )
    assert model.score(**data) == pytest.approx(expected.llf_obs.mean(), abs=1e-9)


@pytest.mark.parametrize("update", ["moment", "cubature"])
@pytest.mark.parametrize("memory", ["rng", "little_memory"])
def test_the_switching_filter_and_smoother_match_the_transcription(request, update, memory):
    request.getfixturevalue(memory)
    p = driven(small_system(3, 3))
    data, model = draw_driven(p, 150, missing=0.15), SMDS.from_parameters(p, update=update)
    filtered, field_pred, log_likelihood = run_filter(p, **data, update=update)
    for states, beliefs in (
        (model.filter(**data), filtered),
        (model.smooth(**data), run_smoother(p, filtered, data["inputs"])[0]),
    ):
        assert_allclose(states.regime_prob, [belief[0] for belief in beliefs], atol=1e-7)
        assert_allclose(states.latent, [mixture(*belief)[0] for belief in beliefs], atol=1e-7)
        assert_allclose(states.latent_cov, [mixture(*belief)[1] for belief in beliefs], atol=1e-7)
    assert_allclose(model.filter(**data).field_pred, field_pred, atol=1e-7)
    assert model.score(**data) == pytest.approx(log_likelihood / 150, abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_the_path_is_the_likeliest_of_all_under_each_bins_own_chances(seed):
    p = replace(P, field_cov=30 * P.field_cov, switch_input_weights=4 * P.switch_input_weights)
    data = draw_driven(p, 9, seed=seed)
    smoothed, joints = run_smoother(p, run_filter(p, **data)[0], data["inputs"])
    backward = joints / joints.sum(axis=1, keepdims=True)
    best = max(
        product(range(2), repeat=9),
        key=lambda s: smoothed[-1][0][s[-1]] * backward[range(8), s[:-1], s[1:]].prod(),
    )
    assert_array_equal(SMDS.from_parameters(p).smooth(**data).regime_path, best)


def test_a_stream_and_a_decoder_take_inputs_as_the_filter_does():
    model = SMDS.from_parameters(P)
    bins = [dict(zip(DATA, values, strict=True)) for values in zip(*DATA.values(), strict=True)]
    stream = model.stream()
    for wrong, message in ((None, "cannot run without"), ([1, np.nan], "holds nan"), ([1], "1 columns")):
        with pytest.raises(ValueError, match=message):
            stream.step(**bins[0] | {"inputs": wrong})
    assert_allclose([stream.step(**each).latent for each in bins], model.filter(**DATA).latent, atol=1e-12)

    decoder = Decoder(SMDS(2, 1, max_iter=3, tol=0, progress=False), history=2)
    live = decoder.fit(**DATA, behavior=np.cumsum(DATA["inputs"], axis=0)).stream()
    assert_allclose([live.step(**each).behavior for each in bins], decoder.predict(**DATA), atol=1e-9)
    assert (
        np.abs(decoder.predict(**DATA | {"inputs": 0 * DATA["inputs"]}) - decoder.predict(**DATA)).max() > 0.1
    )


def test_a_forecast_follows_the_planned_inputs():
    model, seen = SMDS.from_parameters(P), {name: DATA[name][:40] for name in ("spikes", "fields")}
    blind = {
        name: np.vstack([values, np.full((5, values.shape[1]), np.nan)]) for name, values in seen.items()
    }
    planned, nothing = DATA["inputs"][:45], np.vstack([DATA["inputs"][:40], np.zeros((5, 2))])
    for given, in_full in ((planned, planned), (planned[:40], nothing)):
        trials = {name: [values[:7], values] for name, values in seen.items()}
        ahead = model.forecast(**trials, inputs=[given[: len(given) - 33], given], steps=5)[1]
        for name, values in model.filter(**blind, inputs=in_full).items():
            assert_allclose(ahead[name][-1], values[-1], atol=1e-10)


def test_samples_follow_the_inputs_and_switch_as_the_state_says():
    inputs = np.random.default_rng(0).normal(size=(20_000, 2))
    drawn = SMDS.from_parameters(P).sample(20_000, random_state=1, inputs=inputs)
    x, s, u = drawn.latent.values, drawn.regime.values, inputs[1:]
    z = np.column_stack([x[:-1], u, np.ones(len(u))])
    for j in range(2):
        weights = np.linalg.lstsq(z[s[1:] == j], x[1:][s[1:] == j])[0].T
        assert_allclose(
            weights, np.column_stack([P.dynamics[j], P.input_weights[j], P.dynamics_bias[j]]), atol=0.03
        )
        noise = (drawn.fields.values - P.field_bias[j] - x @ P.field_weights[j].T)[s == j]
        assert_allclose(np.linalg.lstsq(inputs[s == j], noise)[0].T, P.field_input_weights[j], atol=0.06)
        rates = np.exp(P.spike_bias[j] + x @ P.spike_weights[j].T + inputs @ P.spike_input_weights[j].T)
        assert_allclose(
            inputs[s == j].T @ (drawn.spikes.values - rates)[s == j] / np.sum(s == j), 0, atol=0.05
        )
    expected = np.array(
        [chances(P, [before] * 2, now)[i, 1] for before, now, i in zip(x, u, s, strict=False)]
    )
    for tenth in np.array_split(np.argsort(expected), 10):
        assert s[1:][tenth].mean() == pytest.approx(expected[tenth].mean(), abs=0.035)


def test_fixed_points_and_flows_are_those_of_the_dynamics():
    model = SMDS.from_parameters(P)
    for _, mode in model.modes(bin_width=0.01).iterrows():
        j, x = int(mode["regime"]), mode.filter(like="fixed_point").to_numpy(float)
        assert_allclose(P.dynamics[j] @ x + P.dynamics_bias[j], x)
    assert "fixed_point_0" not in SMDS.from_parameters(small_system()).modes(bin_width=0.01)
    found = flows(P, (2, 0), None, None)
    x = np.array([found.axes[1, 4], 0, found.axes[0, 9]])
    assert_allclose(found.steps[1, :, 4, 9], (P.dynamics[1] @ x + P.dynamics_bias[1] - x)[[2, 0]])
    assert found.staying[1, 4, 9] == pytest.approx(chances(P, [x, x], np.zeros(2))[1, 1])
    figure = model.plot_flow(**DATA, dims=(2, 0))
    assert [axes.get_xlabel() for axes in figure.axes] == ["Latent 2"] * 2
    pyplot.close(figure)
    with pytest.raises(ValueError, match="two different latents"):
        model.plot_flow(dims=(0, 3))


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (None, "fitted with 2 inputs, and cannot run without"),
        (DATA["inputs"][:-1], "inputs has 59 bins, but the neural data have 60"),
        (DATA["inputs"].T, "not transposed"),
        (DATA["inputs"][:, :1], "1 columns"),
        (np.where(np.arange(60)[:, None] == 7, np.nan, DATA["inputs"]), "holds nan in row 7"),
    ],
)
def test_wrong_inputs_are_refused(inputs, message):
    model = SMDS.from_parameters(P)
    for method in (model.filter, model.smooth, model.score, model.reconstruct):
        with pytest.raises(ValueError, match=message):
            method(**DATA | {"inputs": inputs})
    with pytest.raises(ValueError, match="inputs"):
        model.sample(60, inputs=inputs)


def test_inputs_that_the_model_does_not_know_are_not_taken_silently():
    plain = SMDS.from_parameters(small_system())
    with pytest.raises(ValueError, match="fitted without inputs"):
        plain.filter(**DATA)
    recording = SMDS.from_parameters(P).sample(60, random_state=0, inputs=DATA["inputs"])
    xr.testing.assert_identical(plain.filter(recording), plain.filter(recording.drop_vars("inputs")))
    with pytest.warns(UserWarning, match="Do not trust the response to input 1"):
        SMDS.from_parameters(P).filter(**DATA | {"inputs": DATA["inputs"] * [1, 30]})
    named = pd.DataFrame(DATA["inputs"], columns=["tone", "light"])
    model = SMDS(2, max_iter=1, tol=0, progress=False).fit(**draw(small_system(), 60), inputs=named)
    assert model.loadings().input_weights.input.values.tolist() == ["tone", "light"]
    with pytest.raises(ValueError, match="in that order"):
        model.filter(**DATA | {"inputs": named[["light", "tone"]]})
