"""`Decoder()` as it comes, on synthetic place cells, whose rates no line turns into a position."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from autoregressions import autoregression
from numpy.testing import assert_allclose, assert_array_equal

import smds
from smds import SMDS, Decoder
from smds.checks import memory
from smds.decoding import training
from smds.evaluation.contenders.ridge import Ridge
from smds.evaluation.metrics import mean_cc

FORMATS = Path(__file__).parents[1] / "formats"


def place_cells(n_bins, seed=0):
    """The behaviour is a position, and the distance from the middle."""
    rng = np.random.default_rng(seed)
    position = autoregression(rng, (n_bins, 1), 20)
    rates = 0.03 + np.exp(-(((position - np.linspace(-2, 2, 16)) / 0.8) ** 2))
    variables = {
        "spikes": (("time", "unit"), rng.poisson(rates).astype(float)),
        "behavior": (("time", "behavior_dim"), np.hstack([100 + 30 * position, np.abs(position)])),
    }
    return xr.Dataset(variables, attrs={"bin_width": 0.05})


TRAIN, TEST = place_cells(2500), place_cells(3000, seed=1)


@pytest.fixture(scope="module")
def decoder():
    return Decoder().fit(TRAIN)


def quick(**settings):
    return Decoder(SMDS(2, 1, max_iter=3, tol=0, progress=False), **settings)


def coverage(decoder, data, **options):
    lower, upper = decoder.predict_interval(data, **options)
    return np.mean((lower < data["behavior"].values) & (data["behavior"].values < upper), axis=0)


def test_it_beats_a_tuned_ridge(decoder):
    assert mean_cc(TEST["behavior"], decoder.predict(TEST)) > mean_cc(
        TEST["behavior"], Ridge([TRAIN]).predict(TEST)
    )


def test_it_tells_what_it_chose_and_its_validation_foretells_the_test(decoder):
    table, scores = decoder.validation_, decoder.size_scores_
    assert table["weight"].drop("blend").sum() == pytest.approx(1) and len(table) == 6
    assert table.loc["blend", "r2"] == pytest.approx(decoder.score(TEST), abs=0.04)
    assert list(scores) == [4, 8, 16, 32][: len(scores)] and decoder.model_.n_latents == list(scores)[-2]
    assert decoder.model is None and decoder.model_.n_regimes == 1


def test_behaviour_that_has_nothing_to_do_with_the_spikes_does_not_validate():
    """The guide lets many units' weights learn it by heart."""
    rng, scores = np.random.default_rng(0), []
    for _ in range(4):
        fitted = Decoder(SMDS(4, 1, max_iter=15, tol=0, progress=False))
        fitted.fit(spikes=rng.poisson(0.3, (600, 60)), behavior=autoregression(rng, (600, 1), 30))
        scores.append(fitted.validation_.loc["linear on states", "r2"])
    assert np.mean(scores) < 0.1


def test_the_model_grows_while_its_states_decode_better(monkeypatch):
    monkeypatch.setattr(training, "_TRIAL_BINS", 1000)
    rng = np.random.default_rng(0)
    behavior = autoregression(rng, (2000, 3), 10)
    fields = behavior @ rng.normal(size=(3, 12)) + rng.normal(size=(2000, 12))
    fitted = quick(sizes=[12, 1, 3, 6]).fit(fields=fields, behavior=behavior)
    assert (fitted.model_.n_latents, list(fitted.size_scores_)) == (3, [1, 3, 6])
    assert (
        fitted.model_.parameters_ == quick(sizes=[3]).fit(fields=fields, behavior=behavior).model_.parameters_
    )


def test_a_size_that_would_not_fit_in_memory_is_not_tried(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 10**7)
    assert list(quick(sizes=[1, 200]).fit(TRAIN.isel(time=slice(300))).size_scores_) == [1]


def test_it_uses_what_the_states_miss():
    rng = np.random.default_rng(0)
    fields = autoregression(rng, (1500, 2), 10) @ rng.normal(size=(2, 12)) + 0.3 * rng.normal(size=(1500, 12))
    fields[:, 0] = behavior = autoregression(rng, (1500, 1), 2)[:, 0]
    scores = [
        quick(guide=False, history=history)
        .fit(fields=fields[:1000], behavior=behavior[:1000])
        .score(fields=fields[1000:], behavior=behavior[1000:])
        for history in ("auto", 30)
    ]
    assert scores[0] > 0.9 and scores[1] < 0.3


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_intervals_cover_held_out_behaviour(decoder, level):
    assert_allclose(coverage(decoder, TEST, coverage=level), level, atol=0.05)


@pytest.mark.parametrize("n_lost", [8, 16])
def test_with_units_missing_it_goes_on_with_wider_intervals(decoder, n_lost):
    fewer = TEST.copy(deep=True)
    fewer["spikes"][:] = np.where(np.arange(16) % 2 < n_lost / 8, np.nan, TEST["spikes"])
    widths = [np.diff(decoder.predict_interval(data), axis=0).mean(axis=(0, 1)) for data in (TEST, fewer)]
    assert (decoder.score(fewer) > 0.6) == (n_lost == 8)
    assert (widths[1] > widths[0]).all() and (coverage(decoder, fewer) > 0.8).all()


def test_a_copied_stream_gives_the_estimates_and_intervals_of_the_batch(decoder):
    counts = TEST["spikes"].values[:200].copy()
    counts[50:80], counts[100:, 3] = np.nan, np.nan
    stream, found = decoder.stream(), []
    with pytest.raises(ValueError, match="Call step first"):
        stream.interval()
    for t, one_bin in enumerate(counts):
        stream = pickle.loads(pickle.dumps(stream)) if t == 120 else stream
        found.append([stream.step(one_bin).behavior, *stream.interval(0.8)])
    expected = [decoder.predict(spikes=counts), *decoder.predict_interval(spikes=counts, coverage=0.8)]
    assert_allclose(np.swapaxes(found, 0, 1), expected, atol=1e-9)


def test_trials_have_an_interval_each(decoder):
    first, second = decoder.predict_interval([TEST.isel(time=slice(30)), TEST.isel(time=slice(50))])
    assert_allclose(first.upper, second.upper[:30], atol=1e-9)


def test_a_saved_decoder_is_plain_arrays_and_keeps_all_that_it_tells(decoder, tmp_path):
    decoder.save(tmp_path / "decoder.nc")
    loaded = smds.load(tmp_path / "decoder.nc")
    assert {each.dtype.kind for each in xr.load_dataset(tmp_path / "decoder.nc").values()} <= {"f", "i"}
    assert_array_equal(loaded.predict_interval(TEST), decoder.predict_interval(TEST))
    pd.testing.assert_frame_equal(loaded.validation_, decoder.validation_)
    assert (loaded.history, loaded.size_scores_) == ("auto", decoder.size_scores_)


def test_a_decoder_of_format_3_gives_what_was_stored_with_it():
    stored, decoder = xr.load_dataset(FORMATS / "v3/states.nc"), smds.load(FORMATS / "v3/decoder.nc")
    data = {name: stored[name].values for name in ("spikes", "fields")}
    assert_allclose(decoder.predict(**data), stored["behavior"], atol=1e-8)
    assert_allclose(decoder.predict_interval(**data), [stored["lower"], stored["upper"]], atol=1e-8)


def test_an_earlier_decoder_saves_again_and_says_why_it_has_no_interval(tmp_path):
    recording, old = (
        smds.read_recording(FORMATS / "v1/decoded_recording.nc"),
        smds.load(FORMATS / "v1/decoder.nc"),
    )
    old.save(tmp_path / "again.nc")
    assert_array_equal(smds.load(tmp_path / "again.nc").predict(recording), old.predict(recording))
    with pytest.raises(ValueError, match="Fit it again"):
        old.predict_interval(recording)


def test_the_behaviours_units_change_nothing_but_the_estimates():
    train = TRAIN.isel(time=slice(300))
    plain, scaled = (
        quick().fit(train, 2.0**power * train["behavior"].values).predict(TEST) for power in (0, -40)
    )
    assert_allclose(2.0**40 * scaled, plain, rtol=1e-9)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("error", "ignore:Set aside")
def test_tiny_and_gappy_data_give_finite_estimates_and_intervals(seed):
    rng = np.random.default_rng(seed)
    n_bins = [2, 3, 7, 40][seed % 4]
    spikes, fields, behavior = rng.poisson(2.0, (n_bins, 3)) + 1.0, *rng.normal(size=(2, n_bins, 3))
    behavior[:, 2] = 5
    for values in (spikes, fields, behavior):
        values[2:][rng.random(values[2:].shape) < rng.choice([0, 0.5, 1])] = np.nan
    data = {"spikes": np.split(spikes, [1]), "fields": np.split(fields, [1])}
    fitted = quick(sizes=[1, 2]).fit(**data, behavior=np.split(behavior, [1]))
    lower, upper = fitted.predict_interval(spikes=spikes, fields=fields)
    decoded = fitted.predict(spikes=spikes, fields=fields)
    assert np.isfinite([lower, upper]).all() and (lower <= decoded).all() and (decoded <= upper).all()
    assert np.isfinite(fitted.validation_).all(axis=None)
    assert_allclose(decoded[:, 2], 5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        *(
            ({"history": value}, r"history \(or 'auto'\) must be a whole")
            for value in ("long", None, 0.3, -1)
        ),
        *(({"sizes": value}, "Each of sizes must be a whole") for value in ([], [4, 0], "auto", [2.5])),
    ],
)
def test_wrong_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Decoder(**settings).fit(TRAIN)


@pytest.mark.parametrize("level", [0, 1, 90, None])
def test_a_wrong_coverage_is_refused(decoder, level):
    with pytest.raises(ValueError, match="coverage must lie between 0 and 1"):
        decoder.predict_interval(TEST.isel(time=slice(5)), coverage=level)


def test_the_papers_decoder_has_the_default_model():
    counts, behavior = TRAIN["spikes"].values[:60], TRAIN["behavior"].values[:60]
    assert (
        Decoder(history=0, guide=False).fit(spikes=counts, behavior=behavior).model_.get_params()
        == SMDS().get_params()
    )
