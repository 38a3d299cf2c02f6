"""SMDS and Decoder as scikit-learn sees them."""

import numpy as np
import pytest
from sklearn.base import clone, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from smds import SMDS, Decoder

QUICK = {"n_regimes": 1, "max_iter": 15, "progress": False}


@pytest.fixture
def trials(recording):
    return [recording.isel(time=slice(start, start + 150)) for start in range(0, 900, 150)]


@pytest.fixture(params=["model", "decoder"])
def estimator(request):
    return SMDS(2, **QUICK) if request.param == "model" else Decoder(SMDS(2, **QUICK), history=3)


def test_a_clone_has_the_settings_and_not_the_fit(estimator, trials):
    check_is_fitted(estimator.fit(trials))
    twin = clone(estimator)
    assert repr(twin) == repr(estimator)
    with pytest.raises(NotFittedError):
        check_is_fitted(twin)
    with pytest.raises(ValueError, match="not fitted"):
        twin.score(trials)
    assert twin.fit(trials).score(trials) == estimator.score(trials)


def test_the_tags(estimator):
    tags = get_tags(estimator)
    assert tags.input_tags.allow_nan and tags.requires_fit and not tags.target_tags.required
    assert is_regressor(estimator) == isinstance(estimator, Decoder)


@pytest.mark.parametrize("model", [None, SMDS(tau=0.5)])
def test_nested_settings(model):
    decoder = clone(Decoder(model))
    assert list(decoder.get_params(deep=False)) == ["model", "history", "guide", "sizes"]
    assert decoder.get_params()["model__n_latents"] == 10
    assert decoder.set_params(model__n_latents=3, history=2) is decoder
    assert decoder.model.get_params() == (model or SMDS()).get_params() | {"n_latents": 3}
    assert (decoder.get_params()["model__n_latents"], decoder.history) == (3, 2)
    assert model is None or model.n_latents == 10


def test_nested_settings_apply_to_a_model_that_comes_with_them():
    assert repr(Decoder().set_params(model__tau=2, model=SMDS(4)).model) == "SMDS(n_latents=4, tau=2)"


@pytest.mark.parametrize("name", ["n_latents", "model__latents", "history__bins"])
def test_an_unknown_setting_is_named_and_changes_nothing(name):
    decoder = Decoder()
    with pytest.raises(ValueError, match=f"no setting '{name}'"):
        decoder.set_params(history=1, **{name: 3})
    assert repr(decoder) == repr(Decoder())


def test_a_grid_search_over_trials_scores_each_held_out_fold(estimator, trials):
    name = "model__n_latents" if isinstance(estimator, Decoder) else "n_latents"
    search = GridSearchCV(estimator, {name: [1, 2]}, cv=2, error_score="raise").fit(trials)
    by_hand = [clone(estimator).set_params(**{name: d}).fit(trials[3:]).score(trials[:3]) for d in (1, 2)]
    assert search.cv_results_["split0_test_score"].tolist() == by_hand
    assert search.best_params_ == {name: 2}
    assert search.score(trials) == estimator.fit(trials).score(trials)


def test_a_grid_search_takes_behaviour_as_y_and_a_decoder_without_a_model(trials):
    neural, behavior = [trial[["spikes"]] for trial in trials], [trial["behavior"].values for trial in trials]
    grid = {f"model__{name}": [value] for name, value in QUICK.items()} | {"model__n_latents": [2]}
    search = GridSearchCV(Decoder(), grid, cv=2, error_score="raise").fit(neural, behavior)
    expected = Decoder(SMDS(2, **QUICK)).fit(neural, behavior=behavior)
    np.testing.assert_array_equal(search.predict(neural), expected.predict(neural))
