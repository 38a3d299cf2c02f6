"""Inputs, recurrence and many days, each beside the same fit without: three synthetic cases, and real sleep.

python benchmarks/experiments.py FOLDER_WITH_CASES_AND_DATA OUTPUT_FOLDER [CASE …]

A second run takes up where the first stopped, so use a new folder after a change.
"""

import runpy
import sys
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from regime_scores import balanced_accuracy, completed, relabelled

from smds import SMDS
from smds.evaluation.metrics import fit_linear_map, mean_cc

N_SEEDS = 5


def drawn(folder: Path, case: str, seed: int) -> tuple[dict, dict]:
    return runpy.run_path(str(folder / "cases/habits.py"))[case](np.random.default_rng(seed))


def accuracy(found: np.ndarray, true: np.ndarray) -> float:
    return balanced_accuracy(relabelled(found, true), true)


def stimulus(folder: Path, seed: int) -> dict:
    """The correlation of the filtered latents with the true ones."""
    data, truth = drawn(folder, "stimulus", seed)
    scores = {}
    for name, given in (("with", data), ("without", {"spikes": data["spikes"]})):
        latent = SMDS(2, 1, progress=False).fit(**given).filter(**given)["latent"].values
        scores[name] = mean_cc(truth["latent"], fit_linear_map(latent, truth["latent"])(latent))
    return scores


def racetrack(folder: Path, seed: int) -> dict:
    """The accuracy of the filtered regimes."""
    data, truth = drawn(folder, "racetrack", seed)
    scores = {}
    for name, recurrent in (("with", True), ("without", False)):
        model = SMDS(2, 2, recurrent=recurrent, share_observations=True, progress=False).fit(**data)
        scores[name] = accuracy(model.filter(**data)["regime_prob"].values.argmax(axis=1), truth["regime"])
    return scores


def two_days(folder: Path, seed: int) -> dict:
    data, truth = drawn(folder, "two_days", seed)
    return joint_and_apart(SMDS(2, 2, progress=False), data["spikes"], truth["regime"])


def sleep_in_halves(folder: Path, seed: int) -> dict:
    """Each half of the time of sleep_spliced, with a random half of its units."""
    with np.load(folder / "data/sleep_spliced.npz") as file:
        counts, state, width = (
            file["spikes"].astype(float),
            file["state"].astype(int),
            float(file["bin_width"]),
        )
    days, on_first = (
        np.array_split(counts, 2),
        np.random.default_rng(seed).permutation(counts.shape[1]) % 2 == 0,
    )
    days[0][:, ~on_first] = days[1][:, on_first] = np.nan
    return joint_and_apart(SMDS(n_regimes=3, dwell_bins=40 / width, progress=False), days, state)


def joint_and_apart(model: SMDS, days: list[np.ndarray], true: np.ndarray) -> dict:
    """The accuracy of the smoothed regimes. Separate fits are each relabelled by the truth, or not at all."""
    truths = np.split(true, [len(days[0])])
    joint = [
        states["regime_prob"].values.argmax(axis=1) for states in model.fit(spikes=days).smooth(spikes=days)
    ]
    own = [day[:, ~np.isnan(day[0])] for day in days]
    apart = [model.fit(spikes=day).smooth(spikes=day)["regime_prob"].values.argmax(axis=1) for day in own]
    return {
        "with": accuracy(np.concatenate(joint), true),
        "without": accuracy(np.concatenate(apart), true),
        "with, each day relabelled": balanced_accuracy(
            np.concatenate([*map(relabelled, joint, truths)]), true
        ),
        "without, each day relabelled": balanced_accuracy(
            np.concatenate([*map(relabelled, apart, truths)]), true
        ),
    }


CASES = {case.__name__: case for case in (stimulus, racetrack, two_days, sleep_in_halves)}


def measure(folder: Path, case: str, seed: int) -> dict:
    return CASES[case](folder, seed)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    jobs = [{"case": case, "seed": seed} for case, seed in product(sys.argv[3:] or CASES, range(N_SEEDS))]
    table = completed(Path(sys.argv[2]) / "experiments.csv", partial(measure, Path(sys.argv[1])), jobs)
    print(
        table.round(3).to_string(index=False),
        table.drop(columns="seed").groupby("case").mean().round(3).to_string(),
        sep="\n\n",
    )
