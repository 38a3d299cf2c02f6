"""The paper's ten methods, as settings of SMDS. Standard library only, as the Snakefile imports it."""

from typing import Any, NamedTuple

from smds.evaluation.method_names import BOTH, FIELDS, KALMAN, OURS, RIDGE, SPIKES, TRUE_MODEL, TRUTH


class Method(NamedTuple):
    switching: bool
    modalities: tuple[str, ...]
    update: str  # of no effect without spikes


PAPER_ITERATIONS, PAPER_TRAIN_BINS = 300, 10_000  # the second of its simulations

# Table 1 of the paper.
PAPER_METHODS = {
    "KF-EM": Method(False, FIELDS, "laplace"),
    "PPF-EM": Method(False, SPIKES, "laplace"),
    "PCF-EM": Method(False, SPIKES, "cubature"),
    "MSF-EM": Method(False, BOTH, "laplace"),
    "MSNF-EM": Method(False, BOTH, "cubature"),
    "sKF-EM": Method(True, FIELDS, "laplace"),
    "sPPF-EM": Method(True, SPIKES, "laplace"),
    "sPCF-EM": Method(True, SPIKES, "cubature"),
    "sMSF-EM": Method(True, BOTH, "laplace"),
    "sMSNF-EM": Method(True, BOTH, "cubature"),
}

STUDY_METHODS = {
    "stationary": ("KF-EM", "PPF-EM", "PCF-EM", "MSF-EM", "MSNF-EM"),
    "switching": ("sKF-EM", "sPPF-EM", "sPCF-EM", "sMSF-EM", "sMSNF-EM", "MSF-EM", "MSNF-EM"),
    "comparison": ("MSF-EM", "MSNF-EM", "sMSF-EM", "sMSNF-EM", "sKF-EM", "sPCF-EM"),
}


# The order of the rows in the tables.
ALL_METHODS = (TRUTH, TRUE_MODEL, *PAPER_METHODS, OURS, RIDGE, KALMAN)


def paper_settings(
    name: str, n_latents: int, n_regimes: int, max_iter: int, field_noise: str
) -> dict[str, Any]:
    """The settings of `SMDS` that give one of the paper's methods."""
    method = PAPER_METHODS[name]
    return {
        "n_latents": n_latents,
        "n_regimes": n_regimes if method.switching else 1,
        "update": method.update,
        "field_noise": field_noise,
        "init": "random",
        "priors": False,
        "max_iter": max_iter,
        "tol": 0,
    }
