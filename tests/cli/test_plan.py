"""What a config asks for, without Snakemake."""

import re

import pytest
from workflow_runs import ROOT

from smds.cli.workflow import FoldPlan, RegimePlan, file_name, make_plan, read_yaml

MULTISCALE = ["MSF-EM", "MSNF-EM", "sMSF-EM", "sMSNF-EM"]
NO_FUSION = {"fusion": {"n_draws": 0}}


def plan(**changes):
    config = read_yaml(ROOT / "config/config.yaml")
    for key, value in changes.items():
        config[key] = config[key] | value if isinstance(value, dict) else value
    return make_plan(config, ROOT)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_defaults_run_everything():
    default = plan()
    assert (list(default.recordings), default.folds) == (["synthetic-1"], [1, 2, 3, 4, 5])
    assert default.figures == list(default.figure_tables) and len(default.figures) == 9
    assert default.figure_tables["figure6"] == "results/default/simulations/tables"
    assert default.figure_tables["figure7"] == "results/default/tables"


def test_systems_go_to_jobs_in_batches():
    few = plan(simulations={"n_systems": 3, "systems_per_job": 2})
    assert few.systems == {"system-01": ["system-01", "system-02"], "system-03": ["system-03"]}
    many = plan(simulations={"n_systems": 17, "systems_per_job": 1})
    assert {first: len(batch) for first, batch in many.our_batches.items()} == {
        "system-01": 15,
        "system-16": 2,
    }


@pytest.mark.parametrize("fusion", [False, True])
def test_a_sheet_takes_the_place_of_simulations_and_other_recordings(tmp_path, fusion):
    (tmp_path / "raw.nwb").touch()
    (tmp_path / "sheet.csv").write_text("name,path,behavior,group\nrat 7,raw.nwb,speed,\nb,raw.nwb,,rats\n")
    found = plan(recordings="sheet.csv", sessions={"names": ["e1_sess1"]}, fusion={"for_sheet": fusion})
    assert [(each.name, each.group) for each in found.recordings.values()] == [
        ("rat 7", "rat 7"),
        ("b", "rats"),
    ]
    first = found.recordings[file_name("rat 7")]
    assert (first.path, first.series) == (tmp_path / "raw.nwb", {"behavior": "speed", "lfp": None})
    assert not (found.studies or found.systems or found.left_out or "figure3" in found.figures)
    assert found.fusion == ("figure7" in found.figures) == fusion
    assert FoldPlan(found).fold(file_name("rat 7"), 2).items() >= {"dataset": "rat 7", "number": 2}.items()


def test_given_tables_need_no_raw_file_and_keep_the_runs_results_safe(tmp_path):
    (tmp_path / "sheet.csv").write_text("name,path\nrat,absent.nwb\n")
    review = plan(recordings="sheet.csv", tables="published")
    assert (review.results, set(review.figure_tables.values())) == ("results/review", {"published"})
    with pytest.raises(ValueError, match="there is no file"):
        plan(recordings="sheet.csv")


def test_braces_in_a_raw_files_name_are_refused(tmp_path):
    (tmp_path / "{day}.nwb").touch()
    (tmp_path / "sheet.csv").write_text("name,path\nrat,{day}.nwb\n")
    with pytest.raises(ValueError, match="for a wildcard"):
        plan(recordings="sheet.csv")


def test_a_session_with_terms_waits_until_they_are_accepted_or_its_file_is_there(tmp_path):
    sessions = {"names": ["indy_20160915_01", "e1_sess1"], "downloads": "here"}
    waiting = plan(sessions=sessions)
    assert list(waiting.recordings) == ["synthetic-1", "indy_20160915_01"]
    assert [note["dataset"] for note in waiting.left_out] == ["e1_sess1"]
    assert plan(sessions=sessions | {"accept_terms": True}).recordings["e1_sess1"].absent == (
        "Flint_2012_e1.mat",
    )
    (tmp_path / "here").mkdir()
    (tmp_path / "here/Flint_2012_e1.mat").touch()
    assert plan(sessions=sessions).recordings["e1_sess1"].absent == ()


def test_nothing_to_run_is_refused_with_what_was_left_out():
    with pytest.raises(ValueError, match=r"nothing to run.* e1_sess1: Left out"):
        plan(simulations={"n_systems": 0}, synthetic={"n_recordings": 0}, sessions={"names": ["e1_sess1"]})


def test_recomputing_a_fold_leaves_one_method_on_it():
    narrowed = plan(recompute="comparison/synthetic-2/4/sKF-EM", synthetic={"n_recordings": 2})
    assert (list(narrowed.recordings), narrowed.folds, narrowed.studies) == (["synthetic-2"], [4], [])
    assert narrowed.results.startswith("results/default/recompute/") and narrowed.tables == plan().tables
    per_fold = FoldPlan(narrowed)
    assert (per_fold.steps, per_fold.settings["compare"]["methods"]) == (["describe", "compare"], ["sKF-EM"])


def test_recomputing_a_system_leaves_one_method_and_the_true_model():
    narrowed = plan(recompute="switching/system-07/0/sPCF-EM")
    assert (narrowed.studies, narrowed.systems) == (["switching"], {"system-07": ["system-07"]})
    assert narrowed.simulated_methods("switching") == ["True model", "sPCF-EM"]
    assert not (narrowed.recordings or narrowed.wanted(["SMDS"]))


@pytest.mark.parametrize(
    ("recompute", "message"),
    [
        ("switching/system-01", "STUDY/DATASET/FOLD/METHOD"),
        ("fusion/synthetic-1/1/SMDS", "STUDY is one of"),
        ("switching/system-09/0/SMDS", "dataset system-09"),
        ("switching/system-01/1/SMDS", "fold 1"),
        ("stationary/system-01/0/sKF-EM", "method sKF-EM"),
        ("comparison/synthetic-1/6/Ridge", "fold 6"),
    ],
)
def test_what_cannot_be_recomputed_is_named(recompute, message):
    with pytest.raises(ValueError, match=message):
        plan(recompute=recompute)


@pytest.mark.parametrize(
    ("changes", "steps"),
    [
        ({}, "search_tau compare fuse decode ridge kalman"),
        ({"skip_methods": MULTISCALE}, "search_tau compare fuse decode ridge kalman"),
        ({"skip_methods": MULTISCALE, **NO_FUSION}, "compare decode ridge kalman"),
        ({"skip_methods": [*MULTISCALE, "sKF-EM", "sPCF-EM", "Ridge", "Kalman"], **NO_FUSION}, "decode"),
        ({"selection": {"tau": [1, 2]}, **NO_FUSION}, "search_tau compare select decode ridge kalman"),
        (
            {"selection": {"tau": [1, 2]}, "skip_methods": ["SMDS"], **NO_FUSION},
            "search_tau compare ridge kalman",
        ),
    ],
)
def test_a_fold_runs_only_the_steps_that_are_needed(changes, steps):
    assert FoldPlan(plan(**changes)).steps == ["describe", *steps.split()]


def test_our_model_has_the_protocols_size_unless_it_is_given_its_own():
    per_fold = FoldPlan(
        plan(smds={"n_latents": 3, "tau": None}, selection={"n_regimes": [1, 2], "tau": [1, 2, 3]})
    )
    assert per_fold.settings["select"] == {
        "model": {"n_latents": 3, "n_regimes": 2},
        "candidates": {"n_regimes": [1, 2], "tau": [1, 2, 3]},
    }
    assert (per_fold.n_fits["select"], per_fold.paper_model["n_latents"]) == (6, 10)


def test_a_fusion_job_is_sized_for_the_largest_share_of_the_fits():
    per_fold = FoldPlan(plan(fusion={"channel_counts": [5, 10, 20], "n_draws": 10, "jobs_per_fold": 4}))
    assert (list(per_fold.fusion_jobs), per_fold.n_fits["fuse"]) == ([1, 2, 3, 4], 40)  # 4 of the 15 pairs


def test_a_study_folder_imports_one_module_of_smds():
    text = "".join(path.read_text() for path in [ROOT / "Snakefile", *ROOT.glob("workflow/**/*.smk")])
    assert set(re.findall(r"^\s*(?:from|import) (smds\S*)", text, re.MULTILINE)) == {"smds.cli.workflow"}


def test_a_config_from_before_co_smoothing_does_not_get_it():
    new, earlier = plan(), plan()
    del earlier.config["protocol"]["co_smoothing"]
    for step in "compare", "decode":
        assert FoldPlan(new).settings[step]["co_smoothing"]
        assert "co_smoothing" not in FoldPlan(earlier).settings[step]


def regime_jobs(tmp_path, sheet, **changes):
    for name in "raw.nwb", "scored.csv", "tones.csv":
        (tmp_path / name).touch()
    (tmp_path / "sheet.csv").write_text(sheet)
    return RegimePlan(plan(recordings="sheet.csv", **changes)).jobs


def test_regimes_and_dwell_come_from_the_sheet_then_the_config_then_labels_or_a_choice(tmp_path):
    sheet = (
        "name;path;Regimes;Dwell (min);labels;events\n"
        "a;raw.nwb;3;1,5;;tones.csv\nb;raw.nwb;auto;;scored.csv\nc;raw.nwb\n"
    )

    def sizes(**changes):
        jobs = regime_jobs(tmp_path, sheet, **changes).values()
        return [(job.model.get("n_regimes"), job.model.get("dwell"), job.candidates) for job in jobs]

    assert sizes(smds={"dwell": 7}) == [(3, 90, []), (None, 7, []), (None, 7, [2, 3, 4])]
    assert sizes(smds={"dwell": 7}, regimes={"n_regimes": 5, "dwell": 9})[:2] == [(3, 90, []), (5, 9, [])]
    assert sizes(regimes={"fit_labels": False})[1] == (None, None, [2, 3, 4])
    assert [job.files for job in regime_jobs(tmp_path, sheet, regimes={"fit_labels": False}).values()] == [
        {"events": str(tmp_path / "tones.csv")},
        {"scored": str(tmp_path / "scored.csv")},
        {},
    ]


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("regimes", "REM and NREM", "line 2, regimes: 'REM and NREM' is not a number"),
        ("regimes", "2.5", "not a whole number"),
        ("dwell", "-4", "not above 0"),
        ("labels", "GFP", "line 2, labels: there is no file"),
        ("events,events", "tones.csv,tones.csv", "two columns 'events'"),
    ],
)
def test_only_the_target_regimes_reads_its_columns(tmp_path, column, cell, message):
    with pytest.raises(ValueError, match=message):
        regime_jobs(tmp_path, f"name,path,{column}\nrat,raw.nwb,{cell}\n")
    assert RegimePlan(plan(recordings="sheet.csv")).real == ["rat"]


def test_a_misspelt_column_for_regimes_gives_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="'label' is ignored. Is it 'labels'"):
        assert not regime_jobs(tmp_path, "name,path,label\nrat,raw.nwb,scored.csv\n")["rat"].files


def test_without_a_sheet_regimes_are_found_in_the_example_and_the_sessions():
    jobs = RegimePlan(plan(sessions={"names": ["indy_20160915_01"]})).jobs
    assert list(jobs) == ["synthetic-regimes", "indy_20160915_01"]
    assert set(jobs["synthetic-regimes"].files) == {"scored", "events"}
    with pytest.raises(ValueError, match="no recording to find regimes in"):
        list(RegimePlan(plan(synthetic={"n_recordings": 0})).jobs)


def test_a_joint_group_has_one_model_and_a_group_of_one_is_fitted_as_ever(tmp_path):
    sheet = "name,path,group,regimes,dwell,labels\na,raw.nwb,g,,5\nb,raw.nwb,g,,,scored.csv\nc,raw.nwb,h,4\n"
    joint, apart = regime_jobs(tmp_path, sheet, regimes={"joint": True}), regime_jobs(tmp_path, sheet)
    assert joint["a"].model == joint["b"].model and joint["b"].model["dwell"] == 5
    assert (joint["a"].candidates, apart["a"].candidates) == ([], [2, 3, 4])
    assert joint["c"] == apart["c"] and [job.day for job in joint.values()] == ["a", "b", None]


@pytest.mark.parametrize("column", ["regimes", "dwell"])
def test_a_joint_group_refuses_cells_that_disagree(tmp_path, column):
    sheet = f"name,path,group,{column}\na,raw.nwb,g,2\nb,raw.nwb,g,3\n"
    assert len(regime_jobs(tmp_path, sheet)) == 2
    with pytest.raises(
        ValueError, match=f"'g' is fitted jointly, but its column {column} has 2 for 'a', 3 for 'b'"
    ):
        regime_jobs(tmp_path, sheet, regimes={"joint": True})
