from itertools import permutations

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from smds.evaluation.metrics import (
    UndefinedMetricError,
    fit_linear_map,
    mean_cc,
    regime_accuracy,
    spike_pp,
)


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_cc_is_the_mean_pearson_correlation_over_observed_bins(rng, scale):
    truth = rng.normal(size=(80, 3))
    estimate = truth * [1, -0.3, 0.1] + rng.normal(size=(80, 3))
    truth[rng.random(truth.shape) < 0.3] = np.nan
    seen = ~np.isnan(truth)
    expected = [stats.pearsonr(truth[seen[:, k], k], estimate[seen[:, k], k])[0] for k in range(3)]
    assert mean_cc(scale * truth, scale * estimate) == pytest.approx(np.mean(expected))


def test_a_constant_estimate_scores_zero_and_a_constant_truth_is_left_out_aloud():
    assert mean_cc([1, 2, 4], [0.1, 0.1, 0.1]) == 0
    with pytest.warns(UserWarning, match="leaves out 2 of 3"):
        assert mean_cc([[1, 5, np.nan], [2, 5, np.nan]], [[4, 1, 1], [3, 2, 2]]) == pytest.approx(-1)


def test_the_linear_map_is_ordinary_least_squares_for_each_target(rng):
    states, new = rng.normal(5, 1, (60, 3)), rng.normal(size=(4, 3))
    targets = states @ rng.normal(size=(3, 2)) + rng.normal(7, 1, (60, 2))
    targets[:20, 0] = np.nan
    fits = [sm.OLS(target, sm.add_constant(states), missing="drop").fit() for target in targets.T]
    expected = np.transpose([fit.predict(sm.add_constant(new)) for fit in fits])
    np.testing.assert_allclose(fit_linear_map(states, targets)(new), expected)


def test_the_linear_map_undoes_a_change_of_coordinates_learned_from_training_data_alone(rng):
    train, test, mixing = rng.normal(size=(50, 3)), rng.normal(size=(50, 3)), rng.normal(size=(3, 3))
    assert mean_cc(test, fit_linear_map(train @ mixing + 2, train)(test @ mixing + 2)) == pytest.approx(1)
    assert mean_cc(test, fit_linear_map(train @ mixing, train)(-test @ mixing)) == pytest.approx(-1)


@pytest.mark.parametrize(("n_true", "n_fitted"), [(2, 2), (4, 4), (2, 4), (3, 1)])
def test_regime_accuracy_is_the_best_over_all_permutations(rng, n_true, n_fitted):
    truth, prob = rng.integers(n_true, size=60), rng.dirichlet(np.ones(n_fitted), 60)
    orders = permutations(range(max(n_true, n_fitted)))
    expected = max(np.mean(np.array(order)[prob.argmax(axis=1)] == truth) for order in orders)
    assert regime_accuracy(truth, prob) == pytest.approx(expected)


def test_regime_accuracy_copes_with_twenty_regimes(rng):
    truth = rng.integers(20, size=500)
    assert regime_accuracy(truth, np.eye(20)[rng.permutation(20)[truth]]) == 1


def test_pp_follows_the_mann_whitney_statistic_and_counts_units_left_out(rng):
    prob = rng.random((200, 5)).round(1)
    spikes = rng.poisson(prob).astype(float)
    spikes[:50, 0], spikes[:, 2], spikes[:, 3], spikes[:, 4] = np.nan, 0, 2, np.nan
    samples = [(prob[spikes[:, k] > 0, k], prob[spikes[:, k] == 0, k]) for k in range(2)]
    areas = [stats.mannwhitneyu(high, low).statistic / (len(high) * len(low)) for high, low in samples]
    assert spike_pp(spikes, prob) == (pytest.approx(2 * np.mean(areas) - 1), 3)


@pytest.mark.parametrize(("wobble", "score"), [(1e-16, 0), (1e-10, 1)])
def test_an_estimate_that_varies_only_by_rounding_scores_as_a_constant(wobble, score):
    truth = np.array([0, 1, 0, 0, 1])
    assert spike_pp(truth, 1e-5 + wobble * truth) == (score, 0)
    assert mean_cc(truth, 1e-5 + wobble * truth) == pytest.approx(score)


@pytest.mark.parametrize(
    ("metric", "arguments", "error", "message"),
    [
        (mean_cc, ([1, 1, np.nan], [1, 2, 3]), UndefinedMetricError, "missing or constant"),
        (mean_cc, ([], []), UndefinedMetricError, "missing or constant"),
        (mean_cc, ([1, 2, 3], [1, np.nan, 3]), ValueError, "estimate must be finite"),
        (mean_cc, ([1, 2, np.inf], [1, 2, 3]), ValueError, "truth must be finite"),
        (mean_cc, ([1, 2, 3], [1, 2]), ValueError, "shape"),
        (spike_pp, ([0, 0], [0.1, 0.2]), UndefinedMetricError, "No unit"),
        (spike_pp, ([0, 1], [0.1, np.nan]), ValueError, "finite"),
        (regime_accuracy, ([0, 1], [[1, 0], [np.nan, 0]]), ValueError, "finite"),
        (regime_accuracy, ([0], [[1, 0], [0, 1]]), ValueError, "one true regime for each row"),
        (fit_linear_map, ([1, 2], [np.nan, np.nan]), UndefinedMetricError, "never observed"),
        (fit_linear_map, ([1, np.nan], [1, 2]), ValueError, "finite"),
    ],
)
def test_no_metric_returns_nan(metric, arguments, error, message):
    with pytest.raises(error, match=message):
        metric(*arguments)
