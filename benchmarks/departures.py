"""Whether our departures from the paper change a verdict, and why our gain over fields is not the paper's.

python benchmarks/departures.py OUTPUT_FOLDER [fields_alone | fused | start | newton | verdicts …]

The systems and seeds are those of config/paper.yaml. A second run takes up where the first stopped.
"""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from regime_scores import completed

from smds import SMDS, Parameters
from smds.evaluation.method_names import BOTH, FIELDS, SPIKES, TRUE_MODEL
from smds.evaluation.metrics import mean_cc
from smds.evaluation.names import seed_from, system_name
from smds.evaluation.statistics import statistics
from smds.evaluation.tables import METRICS_COLUMNS, read_table
from smds.inference.team import Team
from smds.learning import em, step
from smds.learning.m_step.spike_model import RateSums, estimate_spike_model, rate_sums, spike_summer
from smds.learning.starts.random_start import random_start
from smds.paper.claims import judge_claims, read_claims
from smds.paper.comparisons import PLANS
from smds.paper.studies.collect import table_from
from smds.paper.studies.simulation_study import aligned_latents, fit_systems
from smds.paper.studies.systems import each_system, simulate_systems, unpack
from smds.paper.table1 import PAPER_METHODS, STUDY_METHODS, paper_settings

ROOT = Path(__file__).parents[1]
PAPER = yaml.safe_load((ROOT / "config/paper.yaml").read_text())["simulations"]
SEED = yaml.safe_load((ROOT / "config/config.yaml").read_text())["seed"]
PUBLISHED = ROOT / "docs/results/tables/metrics.csv"
ALL = [system_name(number + 1) for number in range(PAPER["n_systems"])]
FEW = ALL[:3]
METRICS = ["latent_cc_normalized", "regime_accuracy", "field_cc_normalized", "spike_pp_normalized"]
KEY = ["study", "method", "metric"]
WIDER_STARTS = {  # the method, the sizes of its field weights, and the systems
    "fields_alone": ("KF-EM", (0.001, 0.1, 1.0, 10.0), ALL),
    "fused": ("MSNF-EM", (1.0, 10.0), FEW),
}
OUR_WEIGHT_SIZE, NEWTON_TOLERANCE, MOST_NEWTON_STEPS = 0.1, 1e-3, 20


def system_of(study: str, name: str) -> xr.Dataset:
    size = {key: PAPER[key] for key in ("n_latents", "n_units", "n_features", "field_every")}
    size |= {key: PAPER[key] for key in ("n_train_bins", "n_test_bins")}
    n_regimes = PAPER["n_regimes"] if study == "switching" else 1
    return each_system(simulate_systems(study, [name], seed=SEED, n_regimes=n_regimes, **size))[0]


def unscaled_start(weight_size: float = OUR_WEIGHT_SIZE) -> AbstractContextManager:
    """The usual draws, but in the data's own units: α = 0, b = 0, R = I, and weights of this size."""
    restart = em._restart

    def from_unscaled(screened, threads, settings, seed, _, *rest):
        p, factor = random_start(screened.data, settings, seed), weight_size / OUR_WEIGHT_SIZE
        p = replace(p, spike_bias=np.zeros_like(p.spike_bias), field_weights=factor * p.field_weights)
        return restart(screened, threads, settings, seed, p, *rest)

    return patch.object(em, "_restart", from_unscaled)


def newton_to_the_end(team: Team, p: Parameters, sums: RateSums, *rest: np.ndarray) -> dict[str, np.ndarray]:
    """Steps until none changes a log rate by a standard deviation of over NEWTON_TOLERANCE."""
    for _ in range(MOST_NEWTON_STEPS):
        new = estimate_spike_model(team, p, sums, *rest)
        change, p = new["spike_weights"] - p.spike_weights, replace(p, **new)
        variance = np.einsum("mua,muab,mub->mu", change, sums.spread + sums.uncertainty, change)
        if variance.max() < NEWTON_TOLERANCE**2:
            break
        sums = rate_sums(team.sum(spike_summer(team, p, False)), p.n_latents, False)
    return new


VARIANTS = {
    "start": unscaled_start,
    "newton": partial(patch.object, step, "estimate_spike_model", newton_to_the_end),
}


def varied_scores(variant: str, dataset: str, study: str, method: str) -> dict[str, float]:
    model = {key: PAPER[key] for key in ("max_iter", "field_noise")}
    with tempfile.TemporaryDirectory() as models, VARIANTS[variant]():
        found = fit_systems(
            [system_of(study, dataset)], Path(models), methods=[TRUE_MODEL, method], seed=SEED, model=model
        )
    scores = table_from(found.frame(), "metrics").query("method == @method and metric in @METRICS")
    return dict(zip(scores["metric"], scores["value"], strict=True))


def varied_fits(variant: str) -> Iterator[dict[str, str]]:
    for dataset in FEW:
        for study in PAPER["studies"]:
            for method in STUDY_METHODS[study]:
                if variant != "newton" or PAPER_METHODS[method].modalities != FIELDS:
                    yield {"variant": variant, "dataset": dataset, "study": study, "method": method}


def changes(varied: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Each variant's scores less the published ones: the mean and the range over the few systems."""
    scores = varied.melt(["variant", "dataset", "study", "method"], METRICS, "metric").dropna()
    both = scores.merge(published, on=["dataset", *KEY], suffixes=("", "_published"), validate="many_to_one")
    change = (both["value"] - both["value_published"]).groupby([both[name] for name in ("variant", *KEY)])
    return change.agg(["count", "mean", "min", "max"]).reset_index()


def verdicts(changed: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """The claims, if a variant moved the scores of all systems by its mean change on the few."""
    tables = {"published": published}
    for variant, rows in changed.groupby("variant"):
        shift = published[KEY].merge(rows, how="left", on=KEY)["mean"].fillna(0).to_numpy()
        tables[variant] = published.assign(value=published["value"] + shift)
    claims = [claim for claim in read_claims(ROOT / "resources/claims.yaml") if claim.group == "simulation"]
    columns = ["variant", "id", "verdict", "comparison", "measure", "ours", "ci_low", "ci_high", "p_adjusted"]
    judged = (
        judge_claims(claims, metrics, statistics(metrics, PLANS)).assign(variant=variant)
        for variant, metrics in tables.items()
    )
    return pd.concat(judged)[columns]


def from_wider_starts(method: str, weight_sizes: tuple[float, ...], dataset: str) -> dict[str, float]:
    """Normalised latent CC of the true model with one modality, and of the method from unscaled starts."""
    truth, data = unpack(system_of("stationary", dataset))

    def latent_cc(model: SMDS, modalities: tuple[str, ...]) -> float:
        latent = aligned_latents(model, data.only(modalities), data)[0]
        return mean_cc(data.test[0]["latent"].values, latent)

    true, seen = SMDS.from_parameters(truth, update="cubature"), PAPER_METHODS[method].modalities
    scores = {"true, spikes": latent_cc(true, SPIKES), "true, fields": latent_cc(true, FIELDS)}
    settings = paper_settings(method, truth.n_latents, 1, PAPER["max_iter"], PAPER["field_noise"])
    model = SMDS(**settings, random_state=seed_from(SEED, "stationary", dataset, "start"), progress=False)
    for size in weight_sizes:
        with unscaled_start(size):
            scores[f"{method}, unscaled {size:g}"] = latent_cc(model.fit(data.only(seen).train), seen)
    ideal = latent_cc(true, BOTH)
    return {name: score / ideal for name, score in scores.items()}


def main(folder: Path, parts: list[str]) -> None:
    for part in parts or (*WIDER_STARTS, *VARIANTS, "verdicts"):
        if part in WIDER_STARTS:
            method, weight_sizes, names = WIDER_STARTS[part]
            work, jobs = (
                partial(from_wider_starts, method, weight_sizes),
                [{"dataset": name} for name in names],
            )
            print(completed(folder / f"{part}.csv", work, jobs).describe().T.round(3).to_string())
        elif part == "verdicts":
            published = read_table(PUBLISHED, METRICS_COLUMNS)
            changed = changes(pd.concat(pd.read_csv(folder / f"{name}.csv") for name in VARIANTS), published)
            changed.round(4).to_csv(folder / "changes.csv", index=False)
            table = verdicts(changed, published)
            table.to_csv(folder / "verdicts.csv", index=False, float_format="%.4g")
            print(table.pivot(index="id", columns="variant", values="verdict").to_string())
        else:
            completed(folder / f"{part}.csv", varied_scores, varied_fits(part))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
