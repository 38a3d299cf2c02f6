"""Finding the scored states of four real recordings, beside k-means and a Gaussian hidden Markov model.

python benchmarks/regimes.py FOLDER_OF_RECORDINGS OUTPUT_FOLDER

A second run takes up where the first stopped, so use a new folder after a change.
"""

import logging
import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
from hmmlearn.hmm import GaussianHMM
from regime_scores import balanced_accuracy, balanced_interval, completed, median_delay, n_visits, relabelled
from scipy.ndimage import uniform_filter1d
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from threadpoolctl import threadpool_limits

from smds import SMDS

# The mean scored visit, in seconds, to one significant digit.
DWELLS = {"sleep_12h": 700, "sleep_spliced": 40, "sleep_lfp": 90, "maze_and_rest": 1000}
HINTS = {
    "dwell": 1,
    "a fifth labelled": 1,
    "a third of the dwell": 1 / 3,
    "three times the dwell": 3,
    "no dwell": None,
}
N_SEEDS, N_STARTS = 5, 10
GRID = {
    "method": ("k-means", "HMM, tied covariance", "HMM, full covariance"),
    "blocks_a_visit": (10, 30),
    "drift_dwells": (0, 20),
    "n_factors": (3, 6, 20),
    "variability": (False, True),
}


def load(folder: Path, recording: str) -> tuple[dict[str, np.ndarray], np.ndarray, float]:
    with np.load(folder / f"{recording}.npz") as file:
        data = {name: file[name] for name in ("spikes", "fields") if name in file}
        return data, file["state"].astype(int), float(file["bin_width"])


def ours(folder: Path, output: Path, recording: str, given: str, seed: int) -> dict:
    data, state, width = load(folder, recording)
    labels, n_regimes, factor = np.full(len(state), -1), int(state.max()) + 1, HINTS[given]
    for j in range(n_regimes if given == "a fifth labelled" else 0):
        bins = np.flatnonzero(state == j)
        labels[bins[: len(bins) // 5]] = j
    model = SMDS(
        n_regimes=n_regimes,
        dwell_bins=factor and factor * DWELLS[recording] / width,
        random_state=seed,
        progress=False,
    )
    started, is_scored = time.process_time(), labels < 0
    model.fit(**data, regimes=None if is_scored.all() else labels)
    seconds = time.process_time() - started
    smoothed, filtered = (
        way(**data).regime_prob.values.argmax(axis=1) for way in (model.smooth, model.filter)
    )
    if is_scored.all():
        smoothed, filtered = relabelled(smoothed, state), relabelled(filtered, state)
    if given == "dwell":
        np.save(output / f"{recording}-{seed}.npy", smoothed)
    return {
        "accuracy": balanced_accuracy(smoothed[is_scored], state[is_scored]),
        "visits_over_true": n_visits(smoothed) / n_visits(state),
        "causal_accuracy": balanced_accuracy(filtered[is_scored], state[is_scored]),
        "causal_delay_s": width * median_delay(filtered, state),
        "cpu_seconds": seconds,
    }


def baseline(folder: Path, recording: str, **setting: object) -> dict:
    found, state = baseline_regimes(folder, recording, **setting), load(folder, recording)[1]
    return {
        "accuracy": balanced_accuracy(found, state),
        "visits_over_true": n_visits(found) / n_visits(state),
    }


def baseline_regimes(
    folder: Path,
    recording: str,
    method: str,
    blocks_a_visit: int,
    drift_dwells: int,
    n_factors: int,
    variability: bool,
) -> np.ndarray:
    """On blocks of root counts or fields: their leading factors, and the log variances within them."""
    data, state, bin_width = load(folder, recording)
    values = np.hstack([np.sqrt(x, dtype=float) if name == "spikes" else x for name, x in data.items()])
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    width, n_regimes = max(round(DWELLS[recording] / bin_width / blocks_a_visit), 2), int(state.max()) + 1
    blocks = values[: len(values) // width * width].reshape(-1, width, values.shape[1])
    means = blocks.mean(axis=1)
    if drift_dwells:
        means -= uniform_filter1d(means, drift_dwells * blocks_a_visit, axis=0)
    features = PCA(min(n_factors, *means.shape), svd_solver="full").fit_transform(means)
    features /= features[:, 0].std()
    if variability:
        directions = np.vstack([np.ones(values.shape[1]), PCA(3, svd_solver="full").fit(values).components_])
        logs = np.log((blocks @ directions.T).var(axis=1) + 1e-6)
        features = np.hstack([features, 0.5 * (logs - logs.mean(axis=0)) / logs.std(axis=0)])
    with threadpool_limits(1):
        found = cluster(features, method, n_regimes, blocks_a_visit)
    return relabelled(found[np.minimum(np.arange(len(state)) // width, len(found) - 1)], state)


def cluster(features: np.ndarray, method: str, n_regimes: int, dwell: float) -> np.ndarray:
    if method == "k-means":
        return KMeans(n_regimes, n_init=N_STARTS, random_state=0).fit_predict(features)
    fits = []
    for seed in range(N_STARTS):
        kind = "tied" if "tied" in method else "full"
        hmm = GaussianHMM(n_regimes, kind, n_iter=25, params="mc", init_params="c", implementation="scaling")
        hmm.means_ = KMeans(n_regimes, n_init=1, random_state=seed).fit(features).cluster_centers_
        hmm.startprob_ = np.full(n_regimes, 1 / n_regimes)
        hmm.transmat_ = np.where(np.eye(n_regimes), 1 - 1 / dwell, 1 / dwell / (n_regimes - 1))
        try:
            fits.append((hmm.fit(features).score(features), seed, hmm.predict(features)))
        except ValueError:  # a state with too few blocks for its covariance
            continue
    return max(fits, default=(0, 0, np.zeros(len(features), int)))[2]


def agreement(output: Path, recording: str) -> dict:
    """The share of bins on which two seeds agree, for the pair that agrees least and on average."""
    paths = [np.load(output / f"{recording}-{seed}.npy") for seed in range(N_SEEDS)]
    shares = [np.mean(relabelled(one, other) == other) for one, other in combinations(paths, 2)]
    return {"recording": recording, "least": min(shares), "mean": np.mean(shares)}


def intervals(folder: Path, output: Path, recording: str, settings: list[dict]) -> Iterator[dict]:
    """Each method's accuracy, and SMDS's gain over it. SMDS counts with the mean of its seeds in each bin."""
    state = load(folder, recording)[1]
    hits = {
        "SMDS": np.mean([np.load(output / f"{recording}-{seed}.npy") == state for seed in range(N_SEEDS)], 0)
    }
    hits |= {each["method"]: baseline_regimes(folder, recording, **each) == state for each in settings}
    for method, right in hits.items():
        where = {"recording": recording, "method": method}
        yield where | {"measure": "score"} | balanced_interval(right, state)
        if method != "SMDS":
            yield where | {"measure": "gain of SMDS"} | balanced_interval(hits["SMDS"] - right, state)


def main(folder: Path, output: Path) -> None:
    jobs = [
        {"recording": recording, "given": given, "seed": seed}
        for given in HINTS
        for seed in range(N_SEEDS if given == "dwell" else 1)
        for recording in DWELLS
    ]
    scores = completed(output / "smds.csv", partial(ours, folder, output), jobs)
    print(scores.drop(columns="seed").groupby(["given", "recording"]).mean().round(2).to_string())
    agreements = pd.DataFrame([agreement(output, recording) for recording in DWELLS]).round(4)
    agreements.to_csv(output / "seeds.csv", index=False)
    print(agreements.to_string(index=False))

    grid = {"recording": DWELLS, **GRID}
    jobs = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    table = completed(output / "baselines.csv", partial(baseline, folder), jobs)
    table["mean"] = table.groupby(list(GRID))["accuracy"].transform("mean")
    best = table.loc[table.groupby("method")["mean"].idxmax(), list(GRID)]
    print(f"The one setting of each baseline with the best mean accuracy:\n{best.to_string(index=False)}")
    rows = [row for name in DWELLS for row in intervals(folder, output, name, best.to_dict("records"))]
    pd.DataFrame(rows).round(4).to_csv(output / "intervals.csv", index=False)
    print(pd.DataFrame(rows).round(3).to_string(index=False))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    main(*map(Path, sys.argv[1:]))
