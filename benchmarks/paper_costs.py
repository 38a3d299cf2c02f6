"""What the fits to the paper's recordings would cost, from a few iterations on synthetic data of their size.

python benchmarks/paper_costs.py
"""

from functools import cache
from itertools import product
from pathlib import Path

import timing
import yaml

from smds.evaluation.method_names import BOTH
from smds.paper.studies.protocol import TAU_METHOD
from smds.paper.table1 import PAPER_METHODS, STUDY_METHODS, paper_settings

PAPER = yaml.safe_load((Path(__file__).parents[1] / "config/paper.yaml").read_text())
PROTOCOL, FUSION = PAPER["protocol"], PAPER["fusion"]
SESSION_BINS, BANDS = 39_000, 7  # 6.5 minutes of grid reaching
TRAINING_BINS = SESSION_BINS * (PROTOCOL["n_folds"] - 1) // PROTOCOL["n_folds"]


@cache
def fit_minutes(method: str, n_spikes: int, n_fields: int, n_bins: int = TRAINING_BINS) -> float:
    n_spikes, n_fields = (
        count * (kind in PAPER_METHODS[method].modalities)
        for kind, count in zip(BOTH, (n_spikes, n_fields), strict=True)
    )
    system, data = timing.problem(n_bins=n_bins, n_units=n_spikes, n_features=BANDS * n_fields)
    settings = paper_settings(
        method, PROTOCOL["n_latents"], PROTOCOL["n_regimes"], 4, PROTOCOL["field_noise"]
    )
    settings["share_observations"] = PROTOCOL["share_observations"]
    return PROTOCOL["max_iter"] * timing.em_iteration(system, data, 3, 1, **settings) / 60


def job_minutes() -> dict[str, float]:
    most, n_inner = PROTOCOL["n_channels"], PROTOCOL["n_inner_folds"]
    inner = fit_minutes(TAU_METHOD, most, most, TRAINING_BINS * (n_inner - 1) // n_inner)
    pairs = list(product([0, *FUSION["channel_counts"]], repeat=2))[1:]
    draw = sum(fit_minutes("sMSNF-EM" if s and f else "sPCF-EM" if s else "sKF-EM", s, f) for s, f in pairs)
    return {
        "search_tau": len(PROTOCOL["tau"]) * n_inner * inner,
        "compare": sum(fit_minutes(method, most, most) for method in STUDY_METHODS["comparison"]),
        "fuse": FUSION["n_draws"] * draw / FUSION["jobs_per_fold"],
    }


if __name__ == "__main__":
    n_folds = len(PAPER["sessions"]["names"]) * PROTOCOL["n_folds"]
    for rule, minutes in job_minutes().items():
        n_jobs = n_folds * (FUSION["jobs_per_fold"] if rule == "fuse" else 1)
        print(f"{rule}: {n_jobs} jobs of {minutes:.0f} minutes, {n_jobs * minutes / 60:.0f} core-hours")
