import numpy as np
import pandas as pd
import pytest

from smds.paper.example import stretch_scores, typical_stretch

TIME = np.arange(100)
WAVE, OTHER = np.sin(TIME * np.pi / 10), np.cos(TIME * np.pi / 10)


def traces(dataset, **cc):
    """Each method's latents have this CC, and its regime is wrong in the first ten bins."""
    rows = {("Truth", "latent_1"): WAVE, ("Truth", "latent_2"): -WAVE, ("Truth", "regime_1"): TIME < 50}
    for name, r in cc.items():
        method, found = name.replace("_", "-"), r * WAVE + np.sqrt(1 - r**2) * OTHER
        rows |= {(method, "latent_1"): found, (method, "latent_2"): -3 * found}
        rows[method, "regime_1"] = np.where((TIME >= 10) & (TIME < 50), 0.6, 0.4)
    return pd.concat(
        pd.DataFrame({"dataset": dataset, "method": method, "variable": name, "time": TIME, "value": 1.0 * x})
        for (method, name), x in rows.items()
    )


def test_the_scores_are_those_of_the_stretch():
    scores = stretch_scores(traces("a", SMDS=0.9, sKF_EM=0.3))
    assert list(scores.index) == ["sKF-EM", "SMDS"]
    np.testing.assert_allclose(scores, [[0.3, 0.9], [0.9, 0.9]])


@pytest.mark.parametrize("ours", [(0.1, 0.2, 0.9, 0.5), (0.9, 0.1, 0.1, 0.9)])
def test_the_example_has_the_median_gain_over_the_better_modality_whatever_smds_does(ours):
    cc = {"a": (0.1, 0.9, 0.8), "b": (0.2, 0.1, 0.9), "c": (0.7, 0.1, 0.8), "d": (0.5, 0.5, 0.7)}
    table = pd.concat(
        traces(name, sKF_EM=kf, sPCF_EM=pcf, sMSNF_EM=fused, SMDS=own)
        for (name, (kf, pcf, fused)), own in zip(cc.items(), ours, strict=True)
    )
    pd.testing.assert_frame_equal(typical_stretch(table), table[table["dataset"] == "c"])


def test_without_the_papers_methods_the_example_is_the_first_system():
    table = pd.concat([traces("b", SMDS=0.5), traces("a", SMDS=0.9), traces("c", SMDS=0.1)])
    assert set(typical_stretch(table)["dataset"]) == {"a"}
    assert typical_stretch(table[:0]).empty
