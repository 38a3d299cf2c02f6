from itertools import product

import made_up
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from smds.evaluation.scores import select
from smds.evaluation.statistics import statistics
from smds.paper.comparisons import PLANS

LATENT = "latent_cc_normalized"


def two_methods(differences):
    return made_up.table(
        {"study": "stationary", "group": "simulation", "dataset": str(system), "fold": 0, "synthetic": True}
        | {"metric": LATENT, "method": method, "value": value}
        for system, difference in enumerate(differences)
        for method, value in (("MSF-EM", system), ("MSNF-EM", system + difference))
    )


@pytest.fixture(scope="module")
def metrics():
    return pd.concat([made_up.simulation(8), made_up.recordings("007", 2)], ignore_index=True)


@pytest.fixture(scope="module")
def table(metrics):
    return statistics(metrics, PLANS)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_p_values_match_an_enumeration_of_signs(alternative):
    differences = np.array([0.3, -0.1, 0.5, 0.2, -0.4, 0.9, 0.7, 0.6])
    ranks = np.abs(differences).argsort().argsort() + 1
    null, seen = np.array(list(product([-1, 1], repeat=8))) @ ranks, np.sign(differences) @ ranks
    extreme = {"two-sided": abs(null) >= abs(seen), "greater": null >= seen, "less": null <= seen}
    shuffled = two_methods(differences).sample(frac=1, random_state=0)
    (row,) = statistics(shuffled, PLANS, alternative).itertuples()
    assert row.p_value == pytest.approx(extreme[alternative].mean())
    assert row.rank_correlation == pytest.approx(seen / ranks.sum())
    assert (row.ci_low, row.ci_high) == pytest.approx(stats.ttest_1samp(differences, 0).confidence_interval())


def test_adjustment_is_within_a_figure_and_family(table):
    assert set(table["figure"]) == {*(f"figure{number}" for number in "34578"), "baselines", "dropout"}
    for _, family in table.groupby(["figure", "family"]):
        np.testing.assert_allclose(family["p_adjusted"], stats.false_discovery_control(family["p_value"]))
    assert (table["p_adjusted"] > table["p_value"]).any()


def test_adding_our_methods_changes_none_of_the_papers_tests(metrics, table):
    without = statistics(metrics[~metrics["method"].isin(["SMDS", "Ridge"])], PLANS)
    pd.testing.assert_frame_equal(without, select(table, family="paper").reset_index(drop=True))


def test_fusion_draws_are_averaged_before_testing(metrics, table):
    (row,) = select(table, figure="figure7", base="fields", n_base_channels=10).itertuples()
    rows = select(metrics, study="fusion", base="fields", n_field_channels=10)
    folds = rows.pivot_table("value", ["dataset", "fold"], "n_spike_channels")
    assert (row.n, row.n_added_channels, row.baseline) == (10, 20, "sKF-EM")
    assert (row.ci_low, row.ci_high) == pytest.approx(
        stats.ttest_rel(folds[20], folds[0]).confidence_interval()
    )


def test_a_missing_pair_is_named_and_counted():
    with pytest.warns(UserWarning, match="uses 2 of 3 pairs. A value is missing for 1 fold 0"):
        (row,) = statistics(two_methods([1, 5, 2]).drop(2), PLANS).itertuples()
    assert (row.n, row.n_missing, row.difference) == (2, 1, 1.5)


def test_methods_without_a_common_system_get_a_row_but_no_p_value():
    with pytest.warns(UserWarning, match="uses 0 of 2"):
        (row,) = statistics(two_methods([1, 2]).drop([0, 3]), PLANS).itertuples()
    assert np.isnan(row.p_adjusted)
    assert not row.significant


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("differences", [[0, 0, 0], [0.5]])
def test_no_difference_or_one_pair_gives_p_of_one(differences):
    assert statistics(two_methods(differences), PLANS)["p_adjusted"].tolist() == [1]


def test_alpha_decides_significance():
    metrics = two_methods(range(1, 8))  # p = 2 / 128
    assert [statistics(metrics, PLANS, alpha=alpha)["significant"][0] for alpha in (0.05, 0.01)] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("metrics", "settings", "message"),
    [
        (two_methods([1, np.nan]), {}, "MSNF-EM on 1, fold 0 .* has no finite value"),
        (pd.concat([two_methods([1])] * 2), {}, "occurs twice"),
        (two_methods([1]).assign(synthetic=None), {}, "whether it is synthetic"),
        (two_methods([1]), {"alpha": 5}, "between 0 and 1"),
        (two_methods([1]), {"alternative": "both"}, "two-sided, greater, less"),
    ],
)
def test_refusals_name_the_cause(metrics, settings, message):
    with pytest.raises(ValueError, match=message):
        statistics(metrics, PLANS, **settings)
