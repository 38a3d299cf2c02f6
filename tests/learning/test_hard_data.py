"""Data that must give finite, sensible results, with one warning for whatever is set aside."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from smds import SMDS, ConvergenceWarning
from smds.analysis.sampling import sample
from smds.paper.simulator import random_system

SYSTEM = random_system(2, 3, 10, 8, random_state=0)
SAMPLE = sample(SYSTEM, 800, 2, 1)
METHODS = [
    {"update": "moment"},
    {"update": "cubature", "field_noise": "full", "share_observations": True},
    {"update": "cubature", "init": "random", "priors": False},
    {"update": "laplace", "init": "random", "priors": False, "field_noise": "full"},
]


def clean():
    return {"spikes": SAMPLE.spikes.values.astype(float), "fields": SAMPLE.fields.values.copy()}


def edited(name, *edits):
    data = clean()
    for where, value in edits:
        data[name][where] = value
    return data


def with_gap(names):
    data = {name: np.tile(values, (5, 1)) for name, values in clean().items()}
    for name in names:
        data[name][400:3600] = np.nan
    return data


def assert_sound(model, data):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Set aside")
        results = [model.filter(**data), model.smooth(**data)]
    for result in (trial for each in results for trial in (each if isinstance(each, list) else [each])):
        assert all(np.isfinite(values).all() for values in result.values())
        assert np.linalg.eigvalsh(result.latent_cov).min() > 0
        assert_allclose(result.regime_prob.sum("regime"), 1)
    return results[0]


at = np.s_
CASES = {
    "silent unit": (edited("spikes", (at[:, 3], 0)), r"unit 3 \(no spikes"),
    "single spike": (edited("spikes", (at[:, 3], 0), (at[77, 3], 1)), None),
    "burst": (edited("spikes", (at[300, 2], 250)), r"unit 2 \(bursts"),
    "wide bins": (
        {**clean(), "spikes": np.random.default_rng(0).poisson(30 * np.exp(SAMPLE.latent / 3))},
        None,
    ),
    "flat feature": (edited("fields", (at[::2, 1], 5.0)), r"feature 1 \(flat\)"),
    "flat stretch": (edited("fields", (at[100:400:2, 1], 0.0)), r"feature 1 \(flat stretches"),
    "absent feature": (edited("fields", (at[:, 4], np.nan)), r"feature 4 \(no finite"),
    "twin features": (edited("fields", (at[:, 5], SAMPLE.fields[:, 0])), r"feature 5 \(a copy"),
    "artefact": (edited("fields", (at[200, 6], 1e7)), r"feature 6 \(artefacts"),
    "log of zero": (edited("fields", (at[200, 0], -np.inf)), r"feature 0 \(infinite"),
    "offset": ({**clean(), "fields": SAMPLE.fields.values + 1e9}, None),
    "gap in spikes": (with_gap(["spikes"]), None),
    "gap in both": (with_gap(["spikes", "fields"]), None),
}


@pytest.mark.parametrize("settings", METHODS)
@pytest.mark.parametrize("case", CASES)
def test_hard_data_fit_and_still_track_the_state(case, settings):
    data, message = CASES[case]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = SMDS(3, max_iter=18, progress=False, **settings).fit(**data)
    assert len(caught) == (message is not None)
    if message:
        with pytest.warns(UserWarning, match=message):
            warnings.warn(caught[0].message, stacklevel=1)
    result = assert_sound(model, data)
    assert (result.spike_prob.shape, result.field_pred.shape) == (data["spikes"].shape, data["fields"].shape)
    states = np.column_stack([np.ones(400), result.latent[:400]])
    truth = SAMPLE.latent.values[:400]
    assert np.linalg.lstsq(states, truth)[1].sum() < 0.85 * 400 * truth.var(axis=0).sum()


@pytest.mark.filterwarnings("ignore:Set aside")
@pytest.mark.parametrize("settings", METHODS)
@pytest.mark.parametrize(
    ("data", "size"),
    [
        ({"fields": np.random.default_rng(0).normal(size=(20, 60))}, (3, 2)),
        ({name: list(values[:60, None]) for name, values in clean().items()}, (3, 2)),
        ({"spikes": clean()["spikes"][:, :2]}, (9, 2)),
        ({name: values[:60] for name, values in clean().items()}, (2, 12)),
        ({"fields": 1.01 ** np.arange(800)[:, None] * [1, -2] + SAMPLE.latent.values[:, :2]}, (2, 2)),
    ],
    ids=["more features than samples", "trials of one bin", "more latents", "many regimes", "unstable"],
)
def test_awkward_shapes_fit(data, size, settings):
    assert_sound(SMDS(*size, max_iter=20, progress=False, **settings).fit(**data), data)


def test_an_empty_regime_is_named():
    data = {"fields": np.random.default_rng(0).normal(size=(6, 3))}
    with pytest.warns(UserWarning, match=r"regime 11 \(empty"):
        SMDS(1, 12, progress=False).fit(**data)


def test_a_unit_that_was_silent_in_training_moves_no_state():
    with pytest.warns(UserWarning, match="unit 3"):
        model = SMDS(3, max_iter=10, progress=False).fit(**CASES["silent unit"][0])
    assert_allclose(model.filter(**clean()).latent, model.filter(**CASES["silent unit"][0]).latent, atol=1e-9)
    assert np.isfinite(model.score(**clean()))


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x.astype(bool),
        lambda x: x.astype(np.uint8),
        lambda x: x.astype(np.int32),
        lambda x: x.astype(np.float32),
        np.asfortranarray,
        np.ma.masked_invalid,
        pd.DataFrame,
        lambda x: pd.DataFrame(x).astype("Int64"),
        np.ndarray.tolist,
    ],
)
def test_the_container_and_type_of_counts_do_not_matter(convert):
    counts, model = np.minimum(clean()["spikes"], 1), SMDS.from_parameters(SYSTEM)
    assert model.filter(spikes=convert(counts)).equals(model.filter(spikes=counts))


def test_masked_entries_are_missing_and_the_input_is_left_alone():
    data, model = edited("fields", (at[200, 6], 1e7), (at[10, 0], -np.inf)), SMDS.from_parameters(SYSTEM)
    masked = np.ma.masked_array(data["spikes"].astype(int), data["spikes"] > 1)
    assert model.filter(spikes=masked).equals(model.filter(spikes=masked.astype(float).filled(np.nan)))
    with pytest.warns(UserWarning):
        SMDS(2, max_iter=1, progress=False).fit(**data).filter(**data)
    assert (data["fields"][200, 6], data["fields"][10, 0]) == (1e7, -np.inf)


@pytest.mark.filterwarnings("ignore:Set aside")
@pytest.mark.parametrize("update", ["moment", "cubature", "laplace"])
@pytest.mark.parametrize("modalities", [("spikes",), ("spikes", "fields")])
@pytest.mark.parametrize("trouble", ["artefact", "burst", "small burst", "gap", "unstable gap"])
def test_a_second_later_the_filter_tracks_as_on_clean_data(trouble, modalities, update):
    system = random_system(2, 4, 30, 30, random_state=2)
    drawn = sample(system, 4400, 5, 3)
    data = {name: drawn[name].values.astype(float) for name in modalities}
    hurt = {name: values.copy() for name, values in data.items()}
    if trouble == "artefact":
        hurt[modalities[-1]][3995:4000] *= 1e6
    elif "burst" in trouble:
        hurt["spikes"][3999, :10] = 250 if trouble == "burst" else 30
    else:
        for values in hurt.values():
            values[500:4000] = np.nan
    if trouble == "unstable gap":
        system = replace(system, dynamics=1.02 * system.dynamics)
    model = SMDS.from_parameters(system, update=update)
    results = (assert_sound(model, hurt), model.filter(**data))
    after, usual = (float(np.mean((result.latent - drawn.latent)[4100:4300] ** 2)) for result in results)
    assert after < 1.15 * usual


@pytest.mark.parametrize("seed", range(3))
def test_a_collapse_of_the_likelihood_leaves_the_best_parameters(seed):
    counts = 40 * np.random.default_rng(seed).poisson(0.08, (250, 5))
    model = SMDS(6, 7, update="laplace", init="random", priors=False, max_iter=25, tol=0, progress=False)
    with pytest.warns(UserWarning, match="collapsed"):
        model.fit(spikes=counts)
    assert model.n_iter_ == 25
    assert model.score(spikes=counts) == pytest.approx(model.history_.max())
