"""Verdicts on the paper's claims. The claims file states the rules that this module applies."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from smds.evaluation.scores import (
    averaged_scores,
    check_same_source,
    describe_comparison,
    describe_scale,
    paired,
    select,
)
from smds.evaluation.statistics import margin
from smds.evaluation.tables import CLAIMS_COLUMNS, with_types
from smds.storage.atomic import PathLike

CONTRADICTED, NOT_SIGNIFICANT = "contradicted", "not significant"
OTHER_SIZE, REPRODUCED, NOT_RUN = "same direction but another size", "reproduced", "not run"
WORST_FIRST = [CONTRADICTED, NOT_SIGNIFICANT, OTHER_SIZE, REPRODUCED]


@dataclass(frozen=True)
class Scale:
    """The size of one of the paper's studies."""

    recorded: bool
    n: int
    n_iter: int
    n_train_bins: int = 0


@dataclass(frozen=True)
class Claim:
    id: str
    section: str
    claim: str
    figure: str
    group: str
    scale: Scale
    metrics: list[str]
    better: dict[str, list[str]]
    channels: dict[str, Any] | None = None
    paper_p: float | None = None
    paper_gain: float | None = None
    no_gain: bool = False

    def comparisons(self) -> Iterator[dict[str, Any]]:
        """For each comparison, the cells that pick its row out of the statistics table."""
        pairs = [(method, baseline) for method, baselines in self.better.items() for baseline in baselines]
        for metric, (method, baseline) in product(self.metrics, pairs):
            cells = {"figure": self.figure, "group": self.group, "metric": metric}
            cells |= {"method": method, "baseline": baseline}
            if self.channels is None:
                yield cells
            else:
                for n_base in self.channels["base"]:
                    yield cells | {"n_base_channels": n_base, "n_added_channels": self.channels["added"]}

    def stated(self) -> str:
        if self.paper_gain is not None:
            return f"gain of {self.paper_gain:.2f} %"
        if self.paper_p is not None:
            return f"gain, p <= {float(self.paper_p):.2e}"
        return "no gain" if self.no_gain else "gain"


def read_claims(path: PathLike) -> list[Claim]:
    if not Path(path).is_file():
        raise ValueError(f"There is no claims file {path}. Give the workflow's resources/claims.yaml.")
    try:
        content = yaml.safe_load(Path(path).read_bytes())
        claims = [
            Claim(**entry, scale=Scale(**content["groups"][entry["group"]])) for entry in content["claims"]
        ]
        empty = [claim.id for claim in claims if not list(claim.comparisons())]
    except (yaml.YAMLError, AttributeError, KeyError, TypeError) as error:
        raise ValueError(
            f"{path} is not a claims file ({type(error).__name__}: {error}). "
            "Follow the layout of the workflow's resources/claims.yaml."
        ) from error
    if empty:
        raise ValueError(f"The claim {empty[0]} in {path} compares nothing. Give it `metrics` and `better`.")
    return claims


def judge_claims(claims: list[Claim], metrics: pd.DataFrame, statistics: pd.DataFrame) -> pd.DataFrame:
    """One row for each claim, with the comparison that decides its verdict."""
    observed = averaged_scores(metrics)
    check_same_source(observed, statistics)
    rows = [
        {"id": claim.id, "section": claim.section, "figure": claim.figure, "claim": claim.claim}
        | {"paper": claim.stated(), "n_comparisons": len(list(claim.comparisons()))}
        | _judge(claim, observed, statistics)
        for claim in claims
    ]
    return with_types(pd.DataFrame(rows, columns=CLAIMS_COLUMNS))


def _judge(claim: Claim, observed: pd.DataFrame, statistics: pd.DataFrame) -> dict[str, Any]:
    observed = select(observed, group=claim.group)
    if observed.empty:
        return {"verdict": NOT_RUN, "note": f"The metrics hold no group {claim.group}."}
    if claim.scale.recorded and observed["synthetic"].any():
        return {
            "verdict": NOT_RUN,
            "note": f"The group {claim.group} holds synthetic data, which never count.",
        }
    found = [select(statistics, **cells).dropna(subset="p_adjusted") for cells in claim.comparisons()]
    if n_absent := sum(rows.empty for rows in found):
        return {"verdict": NOT_RUN, "note": f"{n_absent} of its {len(found)} comparisons were not run."}

    tests = [rows.iloc[0].to_dict() for rows in found]
    results = [test | _outcome(claim, test, observed) for test in tests]
    decisive = min(results, key=_support)
    methods = {test[role] for test in tests for role in ("method", "baseline")}
    used = select(observed, study=decisive["study"])
    used = used[used["method"].isin(methods) & used["metric"].isin(claim.metrics)]
    full_scale = _is_full_scale(claim.scale, used, min(test["n"] for test in tests))
    return decisive | {
        "comparison": describe_comparison(decisive),
        "full_scale": full_scale,
        "scale": ("" if full_scale else "smaller than the paper's: ") + describe_scale(used),
        "n_reproduced": sum(result["verdict"] == REPRODUCED for result in results),
        "note": " ".join(_remarks(results, decisive)),
    }


def _outcome(claim: Claim, test: dict[str, Any], observed: pd.DataFrame) -> dict[str, Any]:
    size = {
        "measure": "difference",
        "ours": test["difference"],
        "ci_low": test["ci_low"],
        "ci_high": test["ci_high"],
    }
    if claim.paper_gain is not None:
        pairs = paired(observed, test)[["value", "baseline_value"]].dropna()
        size = {"measure": "gain in %"} | _percent_gain(*pairs.to_numpy().T)
    return size | {"verdict": _verdict(claim, test, size)}


def _percent_gain(values: np.ndarray, baseline: np.ndarray) -> dict[str, float]:
    """The gain of one mean over the other, with the delta method's interval for a ratio of paired means."""
    if baseline.mean() <= 0:  # a percentage of it would mean nothing
        return dict.fromkeys(("ours", "ci_low", "ci_high"), np.nan)
    ratio = values.mean() / baseline.mean()
    gain, half_width = 100 * (ratio - 1), 100 * margin(values - ratio * baseline) / baseline.mean()
    return {"ours": gain, "ci_low": gain - half_width, "ci_high": gain + half_width}


def _verdict(claim: Claim, test: dict[str, Any], size: dict[str, Any]) -> str:
    gains = test["significant"] and test["rank_correlation"] > 0
    if claim.no_gain:
        return CONTRADICTED if gains else REPRODUCED
    if not gains:
        return CONTRADICTED if test["significant"] else NOT_SIGNIFICANT
    if claim.paper_gain is None or size["ci_low"] <= claim.paper_gain <= size["ci_high"]:
        return REPRODUCED
    return OTHER_SIZE


def _support(result: dict[str, Any]) -> tuple[int, float, float]:
    return WORST_FIRST.index(result["verdict"]), result["rank_correlation"], result["difference"]


def _is_full_scale(paper: Scale, used: pd.DataFrame, n_pairs: int) -> bool:
    least = used[["n_iter", "n_train_bins"]].fillna(0).min()
    return (
        n_pairs >= paper.n and least["n_iter"] >= paper.n_iter and least["n_train_bins"] >= paper.n_train_bins
    )


def _remarks(results: list[dict[str, Any]], decisive: dict[str, Any]) -> Iterator[str]:
    for result in results:
        if result is not decisive and result["verdict"] != REPRODUCED:
            yield f"{describe_comparison(result)}: {result['verdict']}."
    if n_missing := max(result["n_missing"] for result in results):
        yield f"Pairs missing from a comparison: up to {n_missing}."
    if (decisive["alternative"], decisive["alpha"]) != ("two-sided", 0.05):
        yield f"Tested with the alternative {decisive['alternative']} at alpha {decisive['alpha']:g}."
