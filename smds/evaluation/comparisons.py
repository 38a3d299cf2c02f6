"""Which methods are tested against which, figure by figure."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from smds.evaluation.observations import CONDITION, select


class Plan(NamedTuple):
    study: str
    metrics: tuple[str, ...]
    baselines: dict[str, tuple[str, ...]]  # for each method, those that it is tested against


SIMULATED = ("latent_cc_normalized", "field_cc_normalized", "spike_pp_normalized")
RECORDED = ("behavior_cc", "field_cc", "spike_pp")
SINGLE_SCALE = ("sKF-EM", "sPPF-EM", "sPCF-EM")
ON_RECORDINGS = ("sKF-EM", "sPCF-EM", "MSF-EM", "MSNF-EM", "sMSF-EM", "sMSNF-EM")

PLANS = {
    "figure3": Plan(
        "stationary", SIMULATED, {"MSNF-EM": ("KF-EM", "PPF-EM", "PCF-EM", "MSF-EM"), "SMDS": ("MSNF-EM",)}
    ),
    "figure4": Plan(
        "switching",
        (*SIMULATED, "regime_accuracy"),
        {"sMSF-EM": SINGLE_SCALE, "sMSNF-EM": (*SINGLE_SCALE, "sMSF-EM"), "SMDS": ("sMSNF-EM",)},
    ),
    "figure5": Plan(
        "switching", SIMULATED, {"sMSF-EM": ("MSF-EM",), "sMSNF-EM": ("MSNF-EM",), "SMDS": ("sMSNF-EM",)}
    ),
    "figure7": Plan("fusion", ("behavior_cc",), {"sMSNF-EM": ("sKF-EM", "sPCF-EM")}),
    "figure8": Plan(
        "comparison",
        RECORDED,
        {
            "MSNF-EM": ("MSF-EM",),
            "sMSF-EM": ("MSF-EM",),
            "sMSNF-EM": ("MSNF-EM", "sMSF-EM"),
            "SMDS": ("sMSNF-EM",),
        },
    ),
    "baselines": Plan(
        "comparison",
        RECORDED,
        {"sMSNF-EM": ("sKF-EM", "sPCF-EM"), "SMDS": (*ON_RECORDINGS, "Ridge"), "Ridge": ON_RECORDINGS},
    ),
    "dropout": Plan("dropout", ("behavior_cc",), {"SMDS": ("Ridge",)}),
}


def comparisons(observed: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Every planned comparison for which both methods were run."""
    panel_key = ["study", "group", "metric", *(name for name in CONDITION if name != "n_added_channels")]
    for figure, plan in PLANS.items():
        rows = select(observed, study=plan.study)
        for key, panel in rows[rows["metric"].isin(plan.metrics)].groupby(panel_key, dropna=False):
            where = dict(zip(panel_key, key, strict=True))
            # The fusion study tests only its largest addition of channels.
            where |= {"figure": figure, "n_added_channels": panel["n_added_channels"].max()}
            present = set(panel["method"])
            for method, baselines in plan.baselines.items():
                for baseline in baselines:
                    if {method, baseline} <= present:
                        yield where | {"method": method, "baseline": baseline}
