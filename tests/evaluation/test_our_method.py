import numpy as np
import pytest
import xarray as xr

from smds.evaluation.contenders import our_method
from smds.evaluation.contenders.our_settings import settings_for
from smds.evaluation.recording_fold import Fold


def test_the_configs_dwell_is_in_seconds():
    recording = xr.Dataset({"spikes": (("time", "unit"), np.ones((50, 2)))}, attrs={"bin_width": 0.25})
    fold = Fold(recording, "rat", "rats", number=1, n_folds=2, seed=0)
    settings = settings_for(fold, {"n_latents": 3, "dwell": 40})
    assert settings == {"n_latents": 3, "dwell_bins": 160, "random_state": fold.seed_for("start")}
    with pytest.raises(ValueError, match=r"at least two bins of 0\.25 s"):
        settings_for(fold, {"dwell": 0.3})


@pytest.mark.parametrize(
    ("decoder", "sizes"),
    [
        ({}, {"SMDS": (3, 2)}),
        ({"own_size": True, "history": 0}, {"SMDS": (3, 2)}),
        ({"own_size": True}, {"SMDS": (3, 2), "SMDS-decoder": (2, 1)}),
    ],
)
def test_the_decoder_has_a_size_of_its_own_only_if_asked(recording, tmp_path, monkeypatch, decoder, sizes):
    monkeypatch.setattr(our_method, "OWN_SIZES", [2])
    fold = Fold(recording, "rat", "rats", number=1, n_folds=2, seed=0)
    model = {"n_latents": 3, "n_regimes": 2, "max_iter": 2}
    found = our_method.score_ours(fold, tmp_path, model, decoder, {"fractions": [], "n_draws": 1}).frame()
    stored = {path.name.partition(".")[0]: xr.load_dataset(path).sizes for path in tmp_path.glob("*.nc")}
    assert {name: (each["dim"], each["regime"]) for name, each in stored.items()} == sizes
    saw = found.groupby("metric")["saw_behavior"].all()
    assert saw["behavior_cc"] and saw["spike_pp"] == (len(sizes) == 1)


def test_threads_and_inputs_change_neither_scores_nor_stored_models(recording, tmp_path):
    def score(data, folder, n_jobs):
        fold, model = Fold(data, "rat", "rats", 1, 2, 0), {"n_latents": 2, "n_regimes": 2, "max_iter": 2}
        found = our_method.score_ours(fold, folder, model, {}, {"fractions": [], "n_draws": 1}, n_jobs=n_jobs)
        return found.frame(), {
            path.name: xr.load_dataset(path).attrs["settings"] for path in folder.iterdir()
        }

    driven = recording.assign(inputs=(("time", "input"), recording["behavior"].fillna(0).values))
    (scores, files), (others, other_files) = (
        score(recording, tmp_path / "1", 1),
        score(driven, tmp_path / "2", 2),
    )
    assert scores.equals(others) and files == other_files and len(files) == 1
