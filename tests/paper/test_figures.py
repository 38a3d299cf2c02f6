import os
import subprocess
import sys
from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest
import yaml
from figure_reading import legible_text
from matplotlib.colors import to_hex
from scipy import stats

from smds.evaluation.scores import select
from smds.evaluation.tables import read_table, write_table
from smds.figures.marks import mean_digits, significance_mark
from smds.figures.page import letter
from smds.paper.figures.catalogue import FIGURES, draw_figure
from smds.paper.figures.colors import COLORS

PANELS = {
    **{"figure3": "abc", "figure4": "abcd", "figure5": "abc", "figure6": "abcd", "figure7": "abcdefgh"},
    **{"figure8": "abcdef", "figure9": "abcdef", "baselines": "abcdef", "dropout": "abcd"},
    "decoding": "abcdefghijkl",
}
ODD_NAME = r"$\é_{ 007$"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    center_out = ["position_x", "position_y", "velocity_x", "velocity_y"]
    return made_up.write_tables(
        tmp_path_factory.mktemp("study"),
        [made_up.simulation(12), made_up.recordings("center_out"), made_up.recordings("grid_reaching", 2)],
        [made_up.latent_traces()],
        [made_up.behavior_traces("center_out", center_out), made_up.behavior_traces("grid_reaching")],
    )


@pytest.fixture(scope="module")
def pages(study):
    return {name: draw_figure(name, study) for name in FIGURES}


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A recording without fields, one without behaviour, and one fold of scores below zero."""
    no_fields = made_up.recordings(ODD_NAME, methods=["sPCF-EM", "SMDS", "Ridge"])
    no_fields = no_fields.query("study != 'fusion' and metric != 'field_cc' and modalities != 'both'")
    no_behavior = made_up.recordings("NA", synthetic=True).query(
        "metric not in ('behavior_cc', 'behavior_r2')"
    )
    poor = made_up.recordings("W" * 90).query("fold == 1 and base != 'spikes'")
    return made_up.write_tables(
        tmp_path_factory.mktemp("awkward"),
        [no_fields, no_behavior.assign(saw_behavior=False), poor.assign(value=-poor["value"])],
        behaviors=[made_up.behavior_traces(ODD_NAME, ["$speed$ of the running wheel"], ["sPCF-EM", "SMDS"])],
    )


@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_has_every_panel_and_says_its_scale(pages, name):
    text = legible_text(pages[name])
    assert "".join(sorted(set(pages[name].numbers()["panel"]))) == PANELS[name]
    assert all(words in text for words in ("n = ", "training bins", "iterations"))
    simulated = name in ("figure3", "figure4", "figure5", "figure6")
    assert ("Synthetic data" in text, "recorded data" in text) == (simulated, not simulated)
    assert ("SMDS†" in text) == (not simulated and name != "figure7")


def test_bars_dots_and_whiskers_are_the_tables_numbers_and_the_csvs(study, pages):
    metrics = read_table(study / "metrics.csv")
    ax, numbers = pages["figure4"].panels["b"], select(pages["figure4"].numbers(), panel="b")
    methods = [label.get_text() for label in ax.get_xticklabels()]
    assert methods == ["sKF-EM", "sPPF-EM", "sPCF-EM", "sMSF-EM", "sMSNF-EM", "SMDS"]
    dots = np.asarray(ax.collections[0].get_offsets())
    for position, (method, bar, whisker) in enumerate(zip(methods, ax.patches, ax.lines, strict=False)):
        values = select(metrics, metric="regime_accuracy", method=method)["value"]
        drawn = {
            "mean": [bar.get_height()],
            "sem": [(np.nanmax(whisker.get_ydata()) - np.nanmin(whisker.get_ydata())) / 2],
            "point": dots[dots[:, 0].round() == position, 1],
        }
        for element, expected in {
            "mean": [values.mean()],
            "sem": [stats.sem(values)],
            "point": values,
        }.items():
            np.testing.assert_allclose(drawn[element], expected)
            np.testing.assert_allclose(select(numbers, element=element, method=method)["value"], expected)
        assert to_hex(bar.get_facecolor()) == COLORS[method].lower()


@pytest.mark.parametrize("name", [name for name in FIGURES if FIGURES[name][1] == "statistics"])
def test_every_test_that_could_be_significant_is_marked(study, pages, name):
    tests = select(read_table(study / "statistics.csv"), figure=name)
    assert ("not marked" in legible_text(pages[name])) == (tests["n"] <= 5).any()
    tests = tests[tests["n"] > 5]  # five pairs give at least P = 2 / 2⁵
    assert len(tests)
    assert sorted(select(pages[name].numbers(), element="p_adjusted")["value"]) == sorted(tests["p_adjusted"])
    texts = [text.get_text() for ax in pages[name].panels.values() for text in ax.texts]
    marks = [text for text in texts if not text[-1].isdigit()]
    assert sorted(marks) == sorted(map(significance_mark, tests["p_adjusted"]))


def test_the_bootstraps_intervals_are_drawn_over_their_methods(study, pages):
    rows = select(read_table(study / "bootstrap.csv"), dataset="grid_reaching-1", metric="behavior_r2")
    ax = pages["decoding"].panels["l"]
    names = [label.get_text().rstrip("†") for label in ax.get_xticklabels()]
    drawn = {names[round(low[0])]: [low[1], high[1]] for low, high in ax.collections[0].get_segments()}
    assert drawn == {row.baseline: [row.ci_low, row.ci_high] for row in rows.itertuples()}
    assert [text.get_text() for text in ax.texts] == list(map(significance_mark, rows["p_adjusted"]))
    assert "n/a" in [text.get_text() for text in pages["decoding"].panels["c"].texts]


@pytest.mark.parametrize(("fewer_iterations", "fewer_bins"), [(0, 0), (1, 0), (0, 1)])
def test_a_figure_says_if_the_papers_methods_were_cut_short(tmp_path, fewer_iterations, fewer_bins):
    claims = yaml.safe_load((Path(__file__).parents[2] / "resources/claims.yaml").read_text())
    paper = claims["groups"]["simulation"]
    scores = made_up.simulation(3).assign(n_train_bins=paper["n_train_bins"] - fewer_bins)
    scores["n_iter"] = np.where(scores["method"] == "SMDS", 20, paper["n_iter"] - fewer_iterations)
    text = legible_text(draw_figure("figure5", made_up.write_tables(tmp_path, [scores])))
    assert ("fewer than its 300 iterations" in text) == fewer_iterations
    assert ("fewer than its 10,000 training bins" in text) == fewer_bins


def test_figure6_gives_each_methods_scores_in_the_stretch(pages):
    numbers = select(pages["figure6"].numbers(), panel="d")
    drawn = numbers.pivot(index="time", columns=["variable", "method"], values="value")
    cc = np.mean([drawn[name].corr().loc["Truth", "SMDS"] for name in ("latent_1", "latent_2")])
    assert f"SMDS\nCC {cc:.2f}, accuracy" in pages["figure6"].panels["d"].get_title()
    assert select(numbers, element="score", variable="latent_cc")["value"].item() == pytest.approx(cc)


def test_marks_and_letters():
    levels = [0.05, 0.049, 0.005, 0.0049, 0.0005, 0.00049, np.nan]
    assert [significance_mark(p) for p in levels] == ["n.s.", "*", "*", "**", "**", "***", "n/a"]
    assert list(map(mean_digits, [0.5, -0.25, -0.004, -0.0001])) == ["0.500", "−0.25", "−0.004", "0.000"]
    assert [letter(index) for index in (0, 25, 26, 53)] == ["a", "z", "aa", "bb"]


def test_fusion_curves_and_gains_are_means_over_draws_and_folds(study, pages):
    rows = select(
        read_table(study / "metrics.csv"), group="grid_reaching", base="spikes", n_spike_channels=10
    )
    means = rows.groupby("n_field_channels")["value"].mean()
    (curve,) = (line for line in pages["figure7"].panels["c"].lines if line.get_label() == "10")
    np.testing.assert_allclose(curve.get_xydata(), np.c_[means.index.to_numpy(float), means])
    assert pages["figure7"].panels["d"].patches[1].get_height() == pytest.approx(means[20] - means[0])


def test_the_magnitude_is_that_of_the_velocity_alone(study, pages):
    traces = select(read_table(study / "behavior_traces.csv"), group="center_out", method="MSNF-EM")
    wide = traces.pivot(index="time", columns="variable", values="value")
    drawn = select(pages["figure9"].numbers(), panel="b", method="MSNF-EM", variable="velocity magnitude")
    np.testing.assert_allclose(drawn["value"], np.hypot(wide["velocity_x"], wide["velocity_y"]))
    onsets = select(pages["figure9"].numbers(), panel="a", variable="target_onset")
    assert onsets["time"].tolist() == [0.4, 1.5, 2.6]


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("figure7", ["Too few channels", "n = 1 fold of", f"was not run there: {ODD_NAME}, NA."]),
        (
            "figure8",
            [ODD_NAME, "sPCF-EM", "NA (synthetic data)", "no behaviour to score", "no fields to score"],
        ),
        ("figure9", [ODD_NAME, "$speed$"]),
        ("baselines", ["With n = 5 a Wilcoxon test cannot reach P < 0.05"]),
        ("dropout", [ODD_NAME, "was not run there: NA."]),
    ],
)
@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_awkward_recordings_are_drawn(awkward, name, phrases):
    text = legible_text(draw_figure(name, awkward))
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_empty_tables_give_figures_that_say_why(tmp_path):
    made_up.write_tables(tmp_path)
    for name in FIGURES:
        page = draw_figure(name, tmp_path)
        assert "Nothing to draw: " in legible_text(page)
    page.save(tmp_path / "empty")
    assert read_table(tmp_path / "empty.csv", ["panel", "element", "value"]).empty


@pytest.mark.slow
def test_the_command_gives_the_same_bytes_whatever_the_row_order_or_matplotlibrc(study, pages, tmp_path):
    draw_figure("figure3", study).save(tmp_path / "first")
    write_table(read_table(study / "metrics.csv").sample(frac=1, random_state=0), tmp_path / "metrics.csv")
    write_table(read_table(study / "statistics.csv"), tmp_path / "statistics.csv")
    (tmp_path / "matplotlibrc").write_text("savefig.bbox: tight\naxes.grid: True\nfont.weight: bold\n")
    command = [sys.executable, "-m", "smds", "figure", "figure3", "--tables", ".", "-o", "."]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": "7"}, check=True)
    for suffix in ("png", "pdf", "csv"):
        assert (tmp_path / f"figure3.{suffix}").read_bytes() == (tmp_path / f"first.{suffix}").read_bytes()
    assert pd.read_csv(tmp_path / "figure3.csv")["value"].tolist() == pytest.approx(
        list(pages["figure3"].numbers()["value"])
    )


def test_stale_statistics_and_unknown_names_are_refused(tmp_path):
    made_up.write_tables(tmp_path, [made_up.simulation(3)])
    write_table(made_up.simulation(4), tmp_path / "metrics.csv")
    with pytest.raises(ValueError, match="do not come from these metrics"):
        draw_figure("figure3", tmp_path)
    with pytest.raises(ValueError, match="Choose one of figure3"):
        draw_figure("figure2", tmp_path)
