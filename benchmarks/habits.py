"""The habits of real data: regimes in synthetic cases, and what fields cost the spikes in two recordings.

python benchmarks/habits.py FOLDER_WITH_CASES_AND_DATA OUTPUT_FOLDER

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

from smds import SMDS, read_recording

CASES = ("rate_levels", "field_levels", "gamma_states", "bursts", "lost_units")


def synthetic(folder: Path, case: str, n_latents: int, seed: int) -> dict:
    data, truth = runpy.run_path(str(folder / "cases/habits.py"))[case](np.random.default_rng(seed))
    found = SMDS(n_latents, progress=False).fit(**data).smooth(**data).regime_prob.values.argmax(axis=1)
    return {"accuracy": balanced_accuracy(relabelled(found, truth["regime"]), truth["regime"])}


def information(folder: Path, recording: str, n_latents: int, n_regimes: int) -> dict:
    """The log-likelihood of `spike_prob` over that of constant rates, in nats a bin of the last fifth."""
    data = read_recording(folder / f"data/{recording}.nwb", behavior="none")
    cut, found = 4 * data.sizes["time"] // 5, {}
    fired = data["spikes"].values > 0
    constant = fired[:cut].mean(axis=0).clip(0.5 / cut)
    for name, modalities in (("spikes_alone", ["spikes"]), ("with_fields", ["spikes", "fields"])):
        model = SMDS(n_latents, n_regimes, progress=False).fit(data[modalities].isel(time=slice(cut)))
        prob = model.filter(data[modalities].isel(time=slice(cut, None))).spike_prob.values.clip(
            1e-12, 1 - 1e-12
        )
        found[name] = (
            np.log(np.where(fired[cut:], prob / constant, (1 - prob) / (1 - constant))).sum(axis=1).mean()
        )
    return found | {"ratio": found["with_fields"] / found["spikes_alone"]}


def main(folder: Path, output: Path) -> None:
    jobs = [
        {"recording": recording, "n_latents": d, "n_regimes": m}
        for recording, (d, m) in product(("open_field", "arena_lfp"), ((6, 1), (6, 2), (10, 2)))
    ]
    print(completed(output / "fields.csv", partial(information, folder), jobs).to_string(index=False))
    jobs = [
        {"case": case, "n_latents": d, "seed": seed} for case, d, seed in product(CASES, (2, 10), range(5))
    ]
    table = completed(output / "habits.csv", partial(synthetic, folder), jobs)
    print(table.groupby(["case", "n_latents"])["accuracy"].agg(["mean", "min"]).round(3).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*map(Path, sys.argv[1:]))
