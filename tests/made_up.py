"""Made-up tables in the workflow's layout. Their numbers are results of nothing."""

from itertools import product

import numpy as np
import pandas as pd

from smds.evaluation import tables
from smds.evaluation.statistics import statistics
from smds.paper.comparisons import PLANS

LEVEL = {
    **{"KF-EM": 0.5, "PPF-EM": 0.66, "PCF-EM": 0.7, "MSF-EM": 0.76, "MSNF-EM": 0.8},
    **{"sKF-EM": 0.52, "sPPF-EM": 0.68, "sPCF-EM": 0.72, "sMSF-EM": 0.84, "sMSNF-EM": 0.88},
    **{"SMDS": 0.93, "Ridge": 0.91, "Kalman": 0.88, "True model": 0.96},
}
STATIONARY = ["KF-EM", "PPF-EM", "PCF-EM", "MSF-EM", "MSNF-EM", "SMDS"]
SWITCHING = ["sKF-EM", "sPPF-EM", "sPCF-EM", "MSF-EM", "MSNF-EM", "sMSF-EM", "sMSNF-EM", "SMDS", "True model"]
RECORDED = ["sKF-EM", "sPCF-EM", "MSF-EM", "MSNF-EM", "sMSF-EM", "sMSNF-EM", "SMDS", "Ridge", "Kalman"]


def has(method, metric):
    if metric.startswith("field"):
        return not method.endswith(("PPF-EM", "PCF-EM", "Ridge", "Kalman"))
    if metric.startswith("spike"):
        return not method.endswith(("KF-EM", "Ridge", "Kalman"))
    return metric != "regime_accuracy" or not method.startswith("MS")


def table(rows):
    return tables.with_types(pd.DataFrame(rows, columns=tables.METRICS_COLUMNS))


def simulation(n=30, n_iter=300, n_train_bins=10_000):
    rng = np.random.default_rng(0)
    normalized = ["latent_cc_normalized", "field_cc_normalized", "spike_pp_normalized"]
    studies = [
        ("stationary", STATIONARY, normalized),
        ("switching", SWITCHING, [*normalized, "regime_accuracy"]),
    ]
    return table(
        {"study": study, "group": "simulation", "dataset": f"system-{system + 1:02}", "fold": 0}
        | {"method": method, "metric": metric, "synthetic": True, "saw_behavior": False}
        | {"n_iter": 50 + system if method == "SMDS" else n_iter, "n_train_bins": n_train_bins}
        | {"value": 1 if method == "True model" and metric in normalized else rng.normal(LEVEL[method], 0.02)}
        for study, methods, metrics in studies
        for system, method, metric in product(range(n), methods, metrics)
        if has(method, metric)
    )


def recordings(group, n_sessions=1, synthetic=False, methods=RECORDED):
    rng = np.random.default_rng(n_sessions)
    rows = []
    for session, fold in product(range(n_sessions), range(1, 6)):
        own = [
            {"study": "comparison", "method": method, "metric": metric, "value": scale * LEVEL[method]}
            for method, (metric, scale) in product(
                methods, [("behavior_cc", 0.7), ("behavior_r2", 0.4), ("field_cc", 0.8), ("spike_pp", 0.3)]
            )
            if has(method, metric)
        ]
        own += [*_fusion(), *_dropout()]
        shared = {"group": group, "dataset": f"{group}-{session}", "fold": fold, "synthetic": synthetic}
        shared |= {"n_train_bins": 28_000 + session, "n_iter": 300, "metric": "behavior_cc"}
        ease = rng.normal(1, 0.08)
        for row in own:
            value = ease * row["value"] + rng.normal(0, 0.005)
            rows.append(
                shared | row | {"value": value, "saw_behavior": row["method"] in ("SMDS", "Ridge", "Kalman")}
            )
    return table(rows)


def _fusion():
    for base, n_base, n_added, draw in product(["fields", "spikes"], [5, 10, 20], [0, 5, 10, 20], range(2)):
        spikes, fields = (n_base, n_added) if base == "spikes" else (n_added, n_base)
        method = "sMSNF-EM" if n_added else {"spikes": "sPCF-EM", "fields": "sKF-EM"}[base]
        counts = {"n_spike_channels": spikes, "n_field_channels": fields}
        value = 0.1 * np.sqrt(spikes + 0.6 * fields) + 0.01 * draw
        yield counts | {"study": "fusion", "method": method, "base": base, "draw": draw, "value": value}


def _dropout():
    for method, modalities, fraction in product(["SMDS", "Ridge"], ["spikes", "both"], [0, 0.25, 0.5, 0.75]):
        value = 0.65 - fraction * (0.4 if method == "Ridge" else 0.3) * (0.6 if modalities == "both" else 1)
        condition = {"modalities": modalities, "dropped_fraction": fraction, "draw": 0}
        yield condition | {"study": "dropout", "method": method, "value": value}


def traces(methods, variables, **labels):
    rng = np.random.default_rng(0)
    time = np.arange(300) / 100
    frames = []
    for method, (index, variable) in product(["Truth", *methods], enumerate(variables)):
        value = np.sin((3 + index) * time)
        if method != "Truth":
            value = LEVEL[method] * value + np.convolve(rng.normal(0, 0.04, 300), np.ones(20), "same")
        if variable == "regime_1":
            value = value > 0 if method == "Truth" else 1 / (1 + np.exp(-6 * value))
        if variable == "target_onset":
            value = np.arange(300) % 110 == 40
        if variable != "target_onset" or method == "Truth":
            frames.append(
                pd.DataFrame({"method": method, "time": time, "variable": variable, "value": 1.0 * value})
            )
    return pd.concat(frames).assign(**labels)


def latent_traces():
    methods = ["sKF-EM", "sPCF-EM", "sMSNF-EM", "SMDS"]
    return traces(methods, ["latent_1", "latent_2", "regime_1"], dataset="system-01")


def behavior_traces(group, variables=("velocity_x", "velocity_y", "target_onset"), methods=RECORDED):
    return traces(methods, variables, group=group, dataset=f"{group}-0", fold=1, synthetic=False)


def differences(metrics):
    """As from the bootstrap. The first has no interval."""
    rows = metrics.query("study == 'comparison' and metric in ('behavior_cc', 'behavior_r2')")
    key = ["group", "dataset", "synthetic", "metric"]
    means = rows.groupby([*key, "method"], as_index=False).agg(
        mean=("value", "mean"), n_folds=("value", "size")
    )
    others = means.rename(columns={"method": "baseline", "mean": "baseline_mean"}).drop(columns="n_folds")
    pairs = means.query("method == 'SMDS'").merge(others.query("baseline != 'SMDS'"), on=key)
    gain = pairs["mean"] - pairs["baseline_mean"]
    tested = {"ci_low": gain - 0.03, "ci_high": gain + 0.03, "p_adjusted": np.exp(-100 * gain.abs())}
    pairs = pairs.assign(
        difference=gain, block_seconds=2.5, **{name: each[1:] for name, each in tested.items()}
    )
    return pairs.reindex(columns=tables.BOOTSTRAP_COLUMNS)


def write_tables(folder, metrics=(), latents=(), behaviors=()):
    """All that the figures read, from lists of parts."""
    for name, parts, columns in [
        ("metrics", metrics, tables.METRICS_COLUMNS),
        ("latent_traces", latents, tables.LATENT_TRACES_COLUMNS),
        ("behavior_traces", behaviors, tables.BEHAVIOR_TRACES_COLUMNS),
    ]:
        whole = pd.concat(parts)[columns] if len(parts) else pd.DataFrame(columns=columns)
        tables.write_table(whole, folder / f"{name}.csv")
    tables.write_table(
        statistics(tables.read_table(folder / "metrics.csv"), PLANS), folder / "statistics.csv"
    )
    tables.write_table(differences(tables.read_table(folder / "metrics.csv")), folder / "bootstrap.csv")
    return folder
