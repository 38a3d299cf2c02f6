import numpy as np
import pandas as pd
import pytest

import smds
from smds.evaluation import fit_cache
from smds.evaluation.contenders.dropout import score_dropout
from smds.evaluation.contenders.our_method import score_ours
from smds.evaluation.contenders.our_selection import select_settings
from smds.evaluation.contenders.ridge import Ridge
from smds.evaluation.findings import Findings
from smds.evaluation.metrics import mean_cc
from smds.evaluation.recording_fold import Fold
from smds.paper.studies.collect import table_from
from smds.paper.studies.protocol import Protocol
from smds.paper.table1 import STUDY_METHODS

SMALL = {"n_latents": 2, "n_regimes": 2, "max_iter": 3}
NO_DROPOUT = {"fractions": [], "n_draws": 1}


def protocol(recording, models, n_channels=None):
    fold = Fold(recording, "rat", "rats", number=2, n_folds=3, seed=0, n_channels=n_channels)
    return Protocol(fold, models, **SMALL, field_noise="diagonal", share_observations=True)


def table(findings, name="metrics"):
    return table_from(findings.frame(), name).reset_index(drop=True)


def learn_everything(recording, models):
    study = protocol(recording, models, n_channels=2)
    search = table(study.search_tau([0.1, 1.0], n_inner_folds=2), "selection")
    scores = table(study.compare(STUDY_METHODS["comparison"], search.loc[search["chosen"], "tau"].item()))
    choice = table(select_settings(study.fold, SMALL, {"n_latents": [1, 2]}), "selection")
    score_ours(study.fold, models, SMALL, {}, NO_DROPOUT)
    probe = study.fold.data.train[0]
    learned = {"Ridge": Ridge(study.fold.data.train, 0.3).predict(probe).tolist()}
    for path in models.iterdir():
        fitted = smds.load(path)
        # Parameters are in the data's units, so they hold the standardisation too.
        learned[path.name] = fitted.predict(probe).tolist() if "SMDS" in path.name else fitted.parameters_
    return pd.concat([search, choice]), learned, scores


@pytest.mark.filterwarnings("ignore:Set aside")
def test_a_test_folds_data_change_no_choice_and_no_model(recording, tmp_path):
    changed, rng = recording.copy(deep=True), np.random.default_rng(0)
    changed["spikes"][300:600] = rng.poisson(3, (300, 6))
    changed["fields"][300:600] = 1e3 * changed["fields"][300:600] + 1e4
    changed["behavior"][300:600] = rng.normal(size=(300, 2))

    choices, learned, scores = learn_everything(recording, tmp_path / "first")
    choices_after, learned_after, scores_after = learn_everything(changed, tmp_path / "second")
    pd.testing.assert_frame_equal(choices, choices_after, check_exact=True)
    assert len(learned) == 4 + 6 + 2 and learned == learned_after
    assert (scores["value"] != scores_after["value"])[scores["metric"] == "behavior_cc"].all()


def test_the_comparison_is_the_papers_decoder(recording, tmp_path):
    study = protocol(recording, tmp_path)
    scores = table(study.compare(["sMSF-EM"], tau=0.3)).set_index("metric")["value"]

    spikes, fields, behavior = (recording[name].values for name in ("spikes", "fields", "behavior"))
    train, test = [slice(0, 300), slice(600, 900)], slice(300, 600)
    paper = {"update": "laplace", "init": "random", "priors": False, "tol": 0, "share_observations": True}
    model = smds.SMDS(**SMALL, **paper, tau=0.3, random_state=study.fold.seed_for("start"), progress=False)
    model.fit(spikes=[spikes[part] for part in train], fields=[fields[part] for part in train])

    def states(part):
        return np.column_stack([model.filter(spikes=spikes[part], fields=fields[part]).latent, np.ones(300)])

    weights = np.linalg.lstsq(
        np.vstack(list(map(states, train))), np.vstack([behavior[part] for part in train])
    )[0]
    assert scores["behavior_cc"] == pytest.approx(mean_cc(behavior[test], states(test) @ weights), abs=1e-8)


def test_the_best_inner_score_chooses_tau(recording, tmp_path):
    search = table(protocol(recording, tmp_path).search_tau([0.01, 0.3, 3], 2), "selection")
    assert search["score"].nunique() == 3
    assert search["chosen"].tolist() == (search["score"] == search["score"].max()).tolist()


def test_fusion_scales_down_and_computes_no_fit_twice(recording, tmp_path, capsys):
    study = protocol(recording, tmp_path)
    compared = table(study.compare(["sMSNF-EM", "sKF-EM"], tau=0.5))
    batches = [study.fuse([2, 20], n_draws=3, tau=0.5, job=job, n_jobs=2) for job in (1, 2)]
    fused = pd.concat(map(table, batches))

    pairs = fused.groupby(["base", "n_spike_channels", "n_field_channels"]).size()
    assert pairs.to_dict() == {
        **{("spikes", spikes, fields): 3 for spikes in (2, 6) for fields in (0, 2, 3)},
        **{("fields", spikes, fields): 3 for spikes in (0, 2, 6) for fields in (2, 3)},
    }
    assert "scaled down to [2, 3]" in " ".join(table(batches[0], "notes")["note"])
    everything = fused.query("n_spike_channels == 6 and n_field_channels == 3")["value"]
    assert set(everything) == set(compared.query("method == 'sMSNF-EM' and metric == 'behavior_cc'")["value"])
    assert capsys.readouterr().out.count(": fitting") == len(list(tmp_path.iterdir()))


def test_a_test_fold_without_behaviour_leaves_a_note_and_the_other_metrics(recording, tmp_path):
    recording["behavior"][300:600] = np.nan
    findings = protocol(recording, tmp_path).compare(["sKF-EM"], tau=1)
    assert table(findings)["metric"].tolist() == ["field_cc"]
    assert table(findings, "notes")["note"].item().startswith("Fold 2 has no behavior_cc.")


def test_dropout_hides_nested_shares_of_the_units(recording, tmp_path):
    fold, findings, hidden = protocol(recording, tmp_path).fold, Findings(), []

    def predict(trial):
        hidden.append(("fields" in trial, set(np.flatnonzero(trial["spikes"].isnull().all("time")))))
        return fold.data.test[0]["behavior"].values

    score_dropout(findings, fold, fold.labels("comparison", "Ridge"), predict, [0.5, 0.99], n_draws=1)
    assert [(fields, len(units)) for fields, units in hidden] == [
        (fields, count) for fields in (False, True) for count in (0, 3, 5)
    ]
    assert hidden[1][1] == hidden[4][1] < hidden[2][1]
    assert table(findings)["modalities"].tolist() == ["spikes"] * 3 + ["both"] * 3


@pytest.mark.parametrize("change", ["data", "settings", "sources", None])
def test_a_kept_model_serves_only_the_same_data_settings_and_sources(
    recording, tmp_path, capsys, monkeypatch, change
):
    trials = [recording[["spikes"]]]
    fit_cache.fit_once(tmp_path / "model", trials, SMALL)
    if change == "data":
        trials[0]["spikes"][7, 0] += 1
    if change == "sources":
        monkeypatch.setattr(fit_cache, "source_hash", lambda *_: "edited")
    fit_cache.fit_once(tmp_path / "model", trials, SMALL | ({"tol": 0} if change == "settings" else {}))
    assert capsys.readouterr().out.count(": fitting") == (2 if change else 1)
    assert len(list(tmp_path.iterdir())) == 1


def test_co_smoothing_is_scored_on_the_test_fold_and_only_if_asked(recording, tmp_path):
    study, methods = protocol(recording, tmp_path), ["sKF-EM", "sMSNF-EM"]
    plain, asked = (table(study.compare(methods, 1.0, asks)) for asks in (False, True))
    is_new = asked["metric"] == "co_smoothing"
    pd.testing.assert_frame_equal(asked[~is_new].reset_index(drop=True), plain)
    (path,) = tmp_path.glob("sMSNF-EM*.nc")
    expected = smds.load(path).co_smoothing(study.fold.data.test[0])
    assert asked.loc[is_new, ["method", "value"]].values.tolist() == [["sMSNF-EM", pytest.approx(expected)]]


def test_a_lone_unit_has_a_note_in_place_of_co_smoothing(recording, tmp_path):
    fold = protocol(recording[["spikes"]].isel(unit=[0]), tmp_path).fold
    found = score_ours(fold, tmp_path, SMALL | {"n_latents": 1}, {}, NO_DROPOUT, co_smoothing=True)
    assert "co_smoothing" not in set(table(found)["metric"])
    assert "has no co_smoothing" in table(found, "notes")["note"].item()
