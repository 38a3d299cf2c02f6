"""Which stretch Figure 6 shows, and how well each method does in it."""

import pandas as pd

from smds.evaluation.method_names import OURS, TRUTH
from smds.evaluation.metrics import mean_cc

REGIME = "regime_1"
FUSION, ONE_MODALITY = "sMSNF-EM", ("sKF-EM", "sPCF-EM")
METHODS = (*ONE_MODALITY, FUSION, OURS)


def stretch_scores(traces: pd.DataFrame) -> pd.DataFrame:
    """For one system's traces: a row for each method, with its latent CC and its regime accuracy."""
    wide = traces.pivot(index="time", columns=["method", "variable"], values="value")
    latents = wide[TRUTH].columns.drop(REGIME)
    scores = {
        method: {
            "latent_cc": mean_cc(wide[TRUTH][latents], wide[method][latents]),
            "regime_accuracy": ((wide[method][REGIME] > 0.5) == (wide[TRUTH][REGIME] > 0.5)).mean(),
        }
        for method in METHODS
        if method in wide
    }
    return pd.DataFrame.from_dict(scores, orient="index")


def typical_stretch(traces: pd.DataFrame) -> pd.DataFrame:
    """The traces of the system in whose stretch fusion has the median gain over the better single modality.

    Of two in the middle it is the lower. Only the paper's methods have a say; without them it is the first.
    """
    methods = set(traces["method"])
    if FUSION not in methods or methods.isdisjoint(ONE_MODALITY):
        return traces[traces["dataset"] == traces["dataset"].min()]
    gains = {}
    for dataset, rows in traces.groupby("dataset"):
        cc = stretch_scores(rows)["latent_cc"]
        gains[dataset] = cc[FUSION] - cc.reindex(ONE_MODALITY).max()
    return traces[traces["dataset"] == sorted(gains, key=gains.__getitem__)[(len(gains) - 1) // 2]]
