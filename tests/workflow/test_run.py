"""What a run makes, what it remakes after a change, and what a reviewer can do with its tables."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from workflow_runs import METRICS, SIMULATION_METRICS, configure, jobs, rows, snakemake

from smds.data.label_table import read_labels
from smds.evaluation.metrics import regime_accuracy
from smds.evaluation.tables import write_table

pytestmark = pytest.mark.slow

FIGURES = {*(f"figure{number}" for number in range(3, 10)), "baselines", "decoding", "dropout"}
FITS = {"fit_systems", "fit_systems_smds", "search_tau", "compare", "fuse", "decode", "ridge", "kalman"}
FITS |= {"fit_regimes", "check_regimes"}


def test_a_run_draws_every_figure_and_says_where(finished):
    for name in [*FIGURES, "overview/synthetic-1"]:
        assert (finished.out / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (finished.out / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
    for name in FIGURES - {"figure3"}:  # the tiny config has no stationary study
        assert len(rows(finished.out / f"figures/{name}.csv"))
    assert f"Figures: {finished.out / 'figures'}" in finished.output
    assert "--configfile config/paper.yaml" in finished.output


def test_a_run_finds_the_known_regimes_of_its_example(finished):
    folder, raw = finished.out / "regimes/synthetic-regimes", finished.out / "raw"
    states = xr.load_dataset(folder / "states.nc")
    truth = read_labels(raw / "synthetic-regimes.labels.csv", states)
    assert regime_accuracy(np.unique(truth, return_inverse=True)[1], states["regime_prob"]) > 0.9
    page = (folder / "report.html").read_text()
    assert "(synthetic data)" in page and "The regimes are stable" in page and "Regimes around tone" in page
    assert rows(finished.out / "tables/regimes.csv")["synthetic"].tolist() == [True] * 3


def test_an_edit_to_the_page_of_the_report_refits_nothing(rerun, clone):
    path = clone / "smds/report/template/timeline.js"
    path.write_text(path.read_text() + "// edited\n")
    planned = jobs(snakemake(rerun, "regimes", "--dry-run", source=clone))
    assert planned == {"report_regimes": 1, "regimes": 1}


def test_the_metrics_hold_every_study_and_method(finished):
    metrics = rows(finished.folder / METRICS)
    multiscale = {"MSF-EM", "MSNF-EM", "sMSF-EM", "sMSNF-EM"}
    assert metrics.groupby("study")["method"].agg(set).to_dict() == {
        "switching": {*multiscale, "sKF-EM", "sPPF-EM", "sPCF-EM", "SMDS", "True model"},
        "comparison": {*multiscale, "sKF-EM", "sPCF-EM", "SMDS", "Ridge", "Kalman"},
        "fusion": {"sMSNF-EM", "sKF-EM", "sPCF-EM"},
        "dropout": {"SMDS", "Ridge"},
    }
    assert metrics["value"].notna().all() and metrics["synthetic"].all()
    recorded = metrics[metrics["study"] == "comparison"]
    assert set(recorded.loc[recorded["saw_behavior"], "method"]) == {"SMDS", "Ridge", "Kalman"}
    of_spikes = {*multiscale, "sPCF-EM", "SMDS"}
    assert set(recorded.loc[recorded["metric"] == "co_smoothing", "method"]) == of_spikes
    chosen = rows(finished.out / "tables/selection.csv", chosen=True).set_index("fold")["tau"]
    used = recorded[recorded["method"].isin(multiscale)]
    assert used["tau"].tolist() == chosen[used["fold"]].tolist()


def test_the_bootstrap_compares_the_decoders_by_the_metrics_own_means(finished):
    table = rows(finished.out / "tables/bootstrap.csv", method="SMDS", baseline="Kalman").set_index("metric")
    scores = rows(finished.folder / METRICS, study="comparison", method="Kalman").groupby("metric")["value"]
    assert table["baseline_mean"].to_dict() == pytest.approx(scores.mean().to_dict())
    assert (table["ci_low"] < table["ci_high"]).all()


@pytest.mark.parametrize(
    ("changes", "refitted"),
    [
        ({"statistics": {"alpha": 0.01}}, set()),
        ({"ridge": {"history": 0.3}, "kalman": {"window": 0.1}}, {"ridge", "kalman"}),
        ({"smds": {"max_iter": 7}}, {"fit_systems_smds", "decode", "fit_regimes", "check_regimes"}),
    ],
)
def test_a_setting_refits_just_what_depends_on_it(rerun, changes, refitted):
    planned = jobs(snakemake(configure(rerun, **changes), "--dry-run"))
    assert FITS & set(planned) == refitted
    assert "statistics" in planned


@pytest.mark.parametrize(
    ("source", "refitted"),
    [
        ("figures/style.py", set()),
        ("decoder.py", {"decode"}),
        ("inference/primitives/linalg.py", FITS - {"ridge", "kalman"}),
    ],
)
def test_an_edit_refits_just_what_depends_on_it(rerun, clone, source, refitted):
    path = clone / "smds" / source
    path.write_text(path.read_text() + "\nEDITED = True\n")
    planned = jobs(snakemake(rerun, "--dry-run", source=clone))
    assert FITS & set(planned) == refitted
    assert "figure8" in planned and "features" not in planned


def test_a_failed_fit_stops_no_other_and_a_smaller_study_has_the_same_numbers(finished, tmp_path):
    configure(tmp_path, simulations={"n_systems": 1}, skip_methods=["sPPF-EM", "SMDS"])
    # A damaged model of the first fit, under the very name that the run will look for.
    (model,) = finished.out.glob("models/switching/system-01/sKF-EM.*.nc")
    damaged = tmp_path / model.relative_to(finished.folder)
    damaged.parent.mkdir(parents=True)
    damaged.write_bytes(model.read_bytes()[:500])

    assert "sKF-EM on switching system-01" in snakemake(tmp_path, SIMULATION_METRICS, fails=True, cores=1)
    assert not (tmp_path / SIMULATION_METRICS).exists()

    damaged.unlink()
    snakemake(tmp_path, SIMULATION_METRICS, cores=1)
    assert (tmp_path / "out/logs/fit_systems/switching/system-01.log").read_text().count(
        "already fitted"
    ) == 5
    before = rows(finished.folder / METRICS, dataset="system-01")
    expected = before[~before["method"].isin(["sPPF-EM", "SMDS"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(rows(tmp_path / SIMULATION_METRICS), expected, check_exact=True)


@pytest.fixture
def reviewer(finished, tmp_path):
    """A folder with nothing but the tables."""
    shutil.copytree(finished.out / "tables", tmp_path / "published")
    return configure(tmp_path, tables="published")


def test_one_job_redraws_the_same_figure_from_the_tables(finished, reviewer):
    assert jobs(snakemake(reviewer, "figure4")) == {"figure4": 1}
    figure = "out/figures/figure4.png"
    assert (reviewer / figure).read_bytes() == (finished.folder / figure).read_bytes()


def test_a_recomputed_fold_agrees_with_the_table(reviewer):
    output = snakemake(reviewer, "recompute", "--config", "recompute=comparison/synthetic-1/2/sMSNF-EM")
    assert re.search(r"behavior_cc +(\S+) +\1 +0\n", output)
    assert "agree with" in output


def test_a_recomputed_system_exposes_a_changed_table(reviewer):
    metrics = rows(reviewer / "published/metrics.csv")
    metrics.loc[metrics["metric"] == "spike_pp", "value"] += 0.01
    write_table(metrics, reviewer / "published/metrics.csv")
    output = snakemake(
        reviewer, "recompute", "--config", "recompute=switching/system-02/0/sPCF-EM", fails=True
    )
    assert re.search(r"latent_cc_normalized +(\S+) +\1 +0\n", output)
    assert re.search(r"spike_pp .* -0\.01\n", output)
    assert "differ from" in output


def test_the_report_is_one_page_with_the_results_inside(rerun):
    snakemake(rerun, "--report", "report.html")
    page = (rerun / "report.html").read_text()
    for name in ("figure4.png", "figure9.png", "statistics.csv", "claims.csv", "config.yaml", "versions.csv"):
        assert name in page
    assert "summary.html" in page and "<td>not run</td>" in (rerun / "out/summary.html").read_text()
    assert not re.search(r"<(script|link|img)[^>]+(src|href)=[\"']https?:", page)
