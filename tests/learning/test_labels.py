"""Fitting with labels for some bins, or all."""

import habits
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import smds
from smds import SMDS

DATA, REGIME = habits.rate_levels(np.random.default_rng(1), 3, n_bins=3000)
SCORED = np.where(np.arange(3000) < 900, REGIME, -1)
NAMES = np.array(["wake", "NREM", "REM", None])


def quick(n_regimes=3, **settings):
    return SMDS(2, n_regimes, **{"max_iter": 6, "tol": 0, "progress": False, **settings})


def found(model, data=DATA):
    return model.smooth(**data).regime_prob.values.argmax(axis=1)


@pytest.fixture(scope="module")
def numbered():
    return quick().fit(**DATA, regimes=SCORED)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_regime_j_is_label_j_and_the_rest_is_scored(order):
    order = np.array([*order, -1])
    assert np.mean(found(quick().fit(**DATA, regimes=order[SCORED]))[900:] == order[REGIME[900:]]) > 0.95


def test_labels_teach_regimes_that_differ_in_their_weights_alone():
    data, regime = habits.bursts(np.random.default_rng(1))
    model = quick(2, max_iter=20).fit(**data, regimes=np.where(np.arange(4000) < 800, 1 - regime, -1))
    assert np.mean(found(model, data) == 1 - regime) > 0.9


@pytest.mark.parametrize("settings", [{}, {"init": "random", "priors": False}])
def test_with_every_bin_labelled_occupancy_and_transitions_are_counted(settings):
    model = quick(**settings).fit(**DATA, regimes=REGIME)
    switches = pd.crosstab(REGIME[:-1], REGIME[1:], normalize="index")
    assert_allclose(model.regimes(0.01)["occupancy"], np.bincount(REGIME) / 3000, atol=1e-9)
    assert_allclose(model.parameters_.transition, switches, atol=1e-3 if model.priors else 1e-9)


def test_a_regime_without_labels_is_found_beside_the_labelled_ones():
    model = quick().fit(**DATA, regimes=NAMES[np.where(SCORED == 2, -1, SCORED)])
    assert model.regime_names_ == ("NREM", "wake", "unlabelled 2")
    assert np.mean(found(model) == np.array([1, 0, 2])[REGIME]) > 0.93


@pytest.mark.parametrize(
    "labels",
    [
        np.where(SCORED < 0, np.nan, SCORED),
        [None if label < 0 else label for label in SCORED],
        np.ma.masked_equal(np.where(SCORED < 0, 99, SCORED), 99),
        pd.Series(SCORED, dtype="Int64").replace(-1, pd.NA),
        SCORED[:, None],
        pd.Categorical.from_codes(SCORED, ["a", "b", "c"]),
        np.array(["a", "b", "c", "-1"])[SCORED],
    ],
)
def test_every_way_to_write_labels_gives_the_same_fit(numbered, labels):
    assert quick().fit(**DATA, regimes=labels).parameters_ == numbered.parameters_


def test_trials_take_a_list_of_labels_or_an_array_of_them():
    one = quick().fit(spikes=np.split(DATA["spikes"], 3), regimes=np.split(SCORED, 3))
    other = quick().fit(spikes=DATA["spikes"].reshape(3, 1000, 20), regimes=SCORED.reshape(3, 1000))
    assert one.parameters_ == other.parameters_
    assert np.mean(found(one) == REGIME) > 0.95


def test_names_are_sorted_and_kept_in_results_figures_and_files(tmp_path):
    quick().fit(**DATA, regimes=NAMES[SCORED]).save(tmp_path / "model.nc")
    model = smds.load(tmp_path / "model.nc")
    assert model.regime_names_ == ("NREM", "REM", "wake")
    assert np.mean(model.smooth(**DATA).regime_prob.idxmax("regime").values == NAMES[REGIME]) > 0.95
    assert_array_equal(model.regimes(0.01)["regime"], model.regime_names_)
    assert set(model.modes(0.01)["regime"]) == set(model.regime_names_)
    legend = model.plot_summary(**DATA, bin_width=0.01).axes[2].get_legend()
    assert legend.get_texts()[1].get_text().startswith("Regime REM")


def test_a_decoder_takes_labels_too(tmp_path):
    smds.Decoder(quick()).fit(**DATA, behavior=1.0 * REGIME, regimes=NAMES[SCORED]).save(
        tmp_path / "decoder.nc"
    )
    assert smds.load(tmp_path / "decoder.nc").model_.regime_names_ == ("NREM", "REM", "wake")


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (SCORED[:-1], r"3000 bins, but regimes has shape \(2999,\)"),
        (np.eye(3)[REGIME], "one label for each bin"),
        (2, "one label for each bin"),
        (np.full(3000, -1), "labels no bin"),
        (REGIME + 1, "label 3, but with n_regimes=3"),
        (REGIME / 2, "label 0.5"),
        (np.array(list("abcd"))[np.arange(3000) % 4], "4 names .* Set n_regimes=4"),
        (["wake", *[1] * 2999], "mixes names with the number 1"),
    ],
)
def test_wrong_labels_are_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        quick().fit(**DATA, regimes=labels)
