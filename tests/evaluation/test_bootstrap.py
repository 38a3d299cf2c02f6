import numpy as np
import pandas as pd
import pytest
from autoregressions import autoregression, coverage, two_decoders
from numpy.testing import assert_allclose
from sklearn.metrics import r2_score

from smds.evaluation.bootstrap import block_length, bootstrap, compare
from smds.evaluation.chunks import chunk_sums, scores_from
from smds.evaluation.findings import Findings
from smds.evaluation.recording_fold import Fold
from smds.paper.studies.collect import table_from


def test_the_chunks_give_the_metrics_of_their_bins():
    rng = np.random.default_rng(0)
    truth = 1e6 + rng.normal(size=(333, 3))
    decoded = truth + rng.normal(size=(333, 3))
    truth[rng.random(truth.shape) < 0.3], truth[:, 2] = np.nan, 4
    pairs = [(x[~np.isnan(x)], y[~np.isnan(x)]) for x, y in zip(truth.T[:2], decoded.T, strict=False)]
    found = scores_from(chunk_sums(truth, decoded).sum(axis=0))
    assert found["behavior_cc"] == pytest.approx(np.mean([np.corrcoef(*pair)[0, 1] for pair in pairs]))
    assert found["behavior_r2"] == pytest.approx(np.mean([r2_score(*pair) for pair in pairs]))


@pytest.mark.parametrize("time_constant", [1, 15])
def test_intervals_cover_the_true_difference(time_constant):
    assert_allclose(list(coverage(400, time_constant, n_studies=100).values()), [0.95, 0.95, 1], atol=0.05)


@pytest.mark.parametrize("time_constant", [1, 30, 150])
def test_blocks_outlast_the_signals_memory(time_constant):
    bins = 100 * block_length(two_decoders(np.random.default_rng(0), 4000, time_constant))
    assert 2 * time_constant < bins <= 8 * time_constant + 200


def test_a_fold_shorter_than_two_blocks_gives_no_interval():
    truth = np.linspace(0, 1, 400)[:, None]
    sums = np.array([[chunk_sums(truth, gain * truth)] for gain in (0.9, 0.5)])
    found = compare(sums, np.random.default_rng(0))[0]["behavior_r2"]
    assert found.difference > 0 and np.isnan([found.ci_low, found.p_value]).all()


@pytest.fixture
def found(recording):
    findings, rng = Findings(), np.random.default_rng(0)
    recording["behavior"][:] = autoregression(rng, recording["behavior"].shape, 2)
    for number in (1, 2, 3):
        fold = Fold(recording, "rat", "rats", number, n_folds=3, seed=0)
        truth = fold.data.test[0]["behavior"].values
        noise = rng.normal(size=truth.shape)
        for method, size in {"SMDS": 0.5, "Ridge": 1.0, "Kalman": 0.5}.items():
            fold.score_decoding(findings, fold.labels("comparison", method), truth + size * noise)
    return {name: table_from(findings.frame(), name) for name in ("chunks", "metrics")}


def test_the_table_tests_the_means_of_the_metrics_within_one_recording(found):
    table = bootstrap(found["chunks"], [("SMDS", "Ridge"), ("SMDS", "Kalman"), ("SMDS", "absent")])
    means = found["metrics"].groupby(["method", "metric"])["value"].mean()
    assert_allclose(table["mean"], means["SMDS"][table["metric"]])
    assert_allclose(table["baseline_mean"], means[list(zip(table["baseline"], table["metric"], strict=True))])
    assert table["significant"].tolist() == [True, True, False, False]
    assert_allclose(table["p_adjusted"], [*(2 * table["p_value"][:2]), 1, 1])


@pytest.mark.parametrize("damage", [lambda rows: rows[1:], lambda rows: pd.concat([rows, rows[:1]])])
def test_chunks_that_are_not_whole_are_refused(found, damage):
    with pytest.raises(ValueError, match="on rat are not whole"):
        bootstrap(damage(found["chunks"]), [("SMDS", "Ridge")])
