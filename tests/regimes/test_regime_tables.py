import numpy as np
import pytest
import xarray as xr

from smds.regimes.agreement import agreement, halves
from smds.regimes.tables import regime_summary, visits_of


def states(path, n_regimes=3):
    """In bins of 2 s, with −1 for a gap."""
    path = np.array(path)
    variables = {
        "regime_path": ("time", path.clip(0)),
        "observed": ("time", path >= 0),
        "regime_prob": (("time", "regime"), np.eye(n_regimes)[path.clip(0)]),
        "latent": (("time", "dim"), np.zeros((len(path), 1))),
    }
    return xr.Dataset(variables, {"time": 2.0 * np.arange(1, len(path) + 1)}, {"bin_width": 2.0})


def test_no_switch_spans_a_gap_and_a_regime_without_visits_has_no_dwell():
    found = states([0, 0, 0, 1, -1, 0, 1, 1, 0])
    table = regime_summary(found, visits_of(found))
    assert table["occupancy"].tolist() == [5 / 8, 3 / 8, 0]
    assert table["n_visits"].tolist() == [3, 2, 0]
    np.testing.assert_allclose(table[["mean_dwell", "median_dwell"]], [[10 / 3, 2], [3, 3], [np.nan] * 2])
    assert table.filter(like="n_to_").values.tolist() == [[0, 2, 0], [1, 0, 0], [0, 0, 0]]


def test_labels_are_paired_with_regimes_only_if_the_fit_had_none():
    found, labels = states([1, 1, 1, 0, 0, 0, -1, 1], 2), [*"000011", "1", None]
    paired, as_given = (agreement(found, labels, fit_had_labels) for fit_had_labels in (False, True))
    assert paired.seconds == as_given.seconds == [[2, 6], [4, 0]]
    assert (paired.regimes, paired.balanced_accuracy) == ([1, 0], (3 / 4 + 1) / 2)
    assert paired.kappa == pytest.approx(2 / 3)
    assert (as_given.regimes, as_given.balanced_accuracy) == ([0, 1], 1 / 8)


def test_a_label_that_no_regime_is_left_for_counts_as_missed():
    found = agreement(states([0, 0, 1, 1, 1, 0], 2), [*"aabbcc"], fit_had_labels=False)
    assert (found.regimes, found.balanced_accuracy) == ([0, 1, None], 2 / 3)


def test_each_label_is_halved_by_itself():
    early, late = halves(["a", "a", None, "a", "a", "b", "b"])
    assert early == ["a", "a", None, None, None, "b", None]
    assert late == [None, None, None, "a", "a", None, "b"]
