from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from smds.evaluation.statistics import statistics
from smds.paper.claims import judge_claims, read_claims
from smds.paper.comparisons import PLANS

CLAIMS = read_claims(Path(__file__).parents[2] / "resources" / "claims.yaml")
NOISE = np.resize([0.01, -0.01], 30) * (1 + np.arange(30) // 2 / 10)
BASELINE = np.linspace(0.5, 0.7, 30)


def judged(metrics, **settings):
    return judge_claims(CLAIMS, metrics, statistics(metrics, PLANS, **settings)).set_index("id")


def scores(values_by_method, **labels):
    return made_up.table(
        {"study": "stationary", "group": "simulation", "metric": "latent_cc_normalized", "synthetic": True}
        | {"dataset": str(system), "fold": 0, "n_iter": 300, "n_train_bins": 10_000}
        | {"method": method, "value": value, **labels}
        for method, values in values_by_method.items()
        for system, value in enumerate(values)
    )


@pytest.mark.parametrize(
    ("factor", "verdict"),
    [
        (1.323, "reproduced"),
        (1.2, "same direction but another size"),
        (1, "not significant"),
        (0.8, "contradicted"),
    ],
)
def test_the_verdict_on_a_stated_gain(factor, verdict):
    values = factor * BASELINE + NOISE
    row = judged(scores({"MSNF-EM": values, "PCF-EM": BASELINE})).loc["stationary-gain-over-spikes"]
    assert (row["verdict"], row["full_scale"]) == (verdict, True)
    assert row["ours"] == pytest.approx(100 * (factor - 1), abs=1e-9)
    draws = np.random.default_rng(0).integers(30, size=(5000, 30))
    bootstrap = np.percentile(100 * (values[draws].mean(1) / BASELINE[draws].mean(1) - 1), [2.5, 97.5])
    assert [row["ci_low"], row["ci_high"]] == pytest.approx(bootstrap, abs=0.15)


def test_the_comparison_least_in_favour_decides():
    methods = {
        "MSNF-EM": BASELINE,
        "KF-EM": BASELINE - 0.2,
        "PPF-EM": BASELINE + NOISE,
        "PCF-EM": BASELINE + 0.1,
    }
    row = judged(scores(methods)).loc["stationary-fusion-latents"]
    assert (row["verdict"], row["n_reproduced"], row["n_comparisons"]) == ("contradicted", 1, 3)
    assert row["ours"] == pytest.approx(-0.1)
    assert row["comparison"].startswith("MSNF-EM against PCF-EM")
    assert "PPF-EM in latent_cc_normalized: not significant" in row["note"]
    del methods["KF-EM"]
    assert judged(scores(methods)).loc["stationary-fusion-latents", "verdict"] == "not run"


def test_an_outlier_that_turns_the_mean_does_not_turn_the_verdict():
    values = BASELINE - 0.05 + NOISE + 5 * (np.arange(30) == 0)
    assert stats.wilcoxon(values, BASELINE, alternative="less").pvalue < 0.001
    row = judged(scores({"MSNF-EM": values, "MSF-EM": BASELINE})).loc["stationary-cubature-latents"]
    assert (row["ours"] > 0, row["verdict"]) == (True, "contradicted")


@pytest.mark.parametrize(
    ("shift", "verdict"), [(0.1, "contradicted"), (0, "reproduced"), (-0.1, "reproduced")]
)
def test_the_verdict_on_a_claim_of_no_gain(shift, verdict):
    labels = {"study": "comparison", "group": "center_out", "metric": "field_cc", "synthetic": False}
    metrics = scores({"sMSNF-EM": BASELINE + shift + NOISE, "MSNF-EM": BASELINE}, **labels)
    assert judged(metrics).loc["center-out-switching-field-prediction", "verdict"] == verdict


@pytest.mark.parametrize(("n", "labels"), [(29, {}), (30, {"n_iter": 299}), (30, {"n_train_bins": 9999})])
def test_a_smaller_simulation_is_marked(n, labels):
    metrics = scores({"MSNF-EM": BASELINE[:n] + 0.1, "MSF-EM": BASELINE[:n]}, **labels)
    row = judged(metrics, alpha=0.01).loc["stationary-cubature-latents"]
    assert (row["verdict"], row["full_scale"]) == ("reproduced", False)
    assert row["scale"].startswith(f"smaller than the paper's: n = {n} systems")
    assert "alpha 0.01" in row["note"]


def test_a_whole_study_runs_every_claim():
    parts = [
        made_up.simulation(),
        made_up.recordings("grid_reaching", 5),
        made_up.recordings("center_out", 4),
    ]
    table = judged(pd.concat(parts))
    assert table.index.is_unique
    assert set(table["section"]) == {"3.1", "3.2", "3.3", "3.4"}
    assert table["full_scale"].tolist() == [True] * len(CLAIMS)
    assert (table["ci_low"] < table["ci_high"]).all()


@pytest.mark.parametrize(("group", "synthetic"), [("grid_reaching", True), ("my monkey", False)])
def test_stand_ins_for_the_monkeys_never_count(group, synthetic):
    table = judged(made_up.recordings(group, synthetic=synthetic))
    assert set(table["verdict"]) == {"not run"}
    assert table["ours"].isna().all()


def test_statistics_of_other_metrics_are_refused():
    old, new = (scores({"MSNF-EM": BASELINE + shift, "MSF-EM": BASELINE}) for shift in (0.1, 0.2))
    with pytest.raises(ValueError, match="do not come from these metrics"):
        judge_claims(CLAIMS, new, statistics(old, PLANS))


@pytest.mark.parametrize("text", ["", "claims: [", "claims: [{id: a}]"])
def test_a_bad_claims_file_is_refused(tmp_path, text):
    (tmp_path / "claims.yaml").write_text(text)
    with pytest.raises(ValueError, match="is not a claims file"):
        read_claims(tmp_path / "claims.yaml")
