"""Default fits of long synthetic recordings: time, memory, and accuracy on 20,000 further bins.

python benchmarks/long_recordings.py OUTPUT_FOLDER [NAME …]

Each fit has a process of its own, on Linux. A second run takes up where the first stopped.
"""

import json
import re
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from regime_scores import balanced_accuracy, completed, relabelled

from smds import SMDS, Parameters
from smds.analysis.sampling import sample_channels, sample_states
from smds.inference.team import Threads
from smds.learning import early_part
from smds.paper.simulator import random_system

HOUR, HELD_OUT, FIELD_EVERY, BLOCK = 360_000, 20_000, 5, 2000
WIDE = {"n_regimes": 3, "n_latents": 16, "n_units": 300, "n_features": 448}
NARROW = {"n_regimes": 3, "n_latents": 10, "n_units": 96, "n_features": 30}


class Case(NamedTuple):
    size: dict[str, int]
    n_bins: int
    part_bins: int = early_part.PART_BINS


CASES = {
    "wide, six minutes": Case(WIDE, HOUR // 10),
    "wide, an hour": Case(WIDE, HOUR),
    "narrow, an hour": Case(NARROW, HOUR),
    "narrow, an hour, no early part": Case(NARROW, HOUR, part_bins=HOUR),
    "narrow, ten hours": Case(NARROW, 10 * HOUR),
}


def draw(system: Parameters, n_bins: int, seed: int) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """Counts as uint8 and NaN-padded fields as float32, with the regimes and the latents.

    A shorter draw is the beginning of a longer one.
    """
    spikes = np.empty((n_bins, system.n_units), np.uint8)
    fields = np.empty((n_bins, system.n_features), np.float32)
    regime, latent = sample_states(system, max(n_bins, HOUR), np.random.default_rng([seed, 0]))
    rng = np.random.default_rng([seed, 1])
    for start in range(0, n_bins, BLOCK):
        bins = slice(start, start + BLOCK)
        drawn = sample_channels(system, regime[bins], latent[bins], np.arange(0, BLOCK, FIELD_EVERY), rng)
        spikes[bins], fields[bins] = np.minimum(drawn["spikes"], 255), drawn["fields"]
    return {"spikes": spikes, "fields": fields}, regime[:n_bins], latent[:n_bins]


def accuracy(model: SMDS, system: Parameters) -> dict[str, float]:
    data, regime, latent = draw(system, HELD_OUT, 2)
    states = model.smooth(**data, covariances=False)
    found = np.column_stack([states["latent"], np.ones(HELD_OUT)])
    mapped = found @ np.linalg.lstsq(found, latent)[0]
    return {
        "score": model.score(**data),
        "latent_cc": np.mean([np.corrcoef(*pair)[0, 1] for pair in zip(mapped.T, latent.T, strict=True)]),
        "regime_accuracy": balanced_accuracy(relabelled(states["regime_path"].values, regime), regime),
    }


def peak_gib() -> float:
    return int(re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 2**20


@contextmanager
def timing_batches() -> Iterator[list[float]]:
    """On one thread: the seconds of all work that further threads would share."""
    seconds: list[float] = []
    plain = Threads.map

    def timed(self: Threads, function: Callable, items: Iterable) -> Iterator:
        def one(item: object) -> object:
            started, result = time.perf_counter(), function(item)
            seconds.append(time.perf_counter() - started)
            return result

        items = list(items)
        return plain(self, one if len(items) > 1 else function, items)

    with patch.object(Threads, "map", timed):
        yield seconds


def measure(case: Case) -> dict[str, float]:
    system = random_system(**case.size, random_state=0)
    SMDS(2, max_iter=1, progress=False).fit(**draw(system, BLOCK, 1)[0])  # loads the kernels
    data = draw(system, case.n_bins, 1)[0]
    model = SMDS(system.n_latents, system.n_regimes, progress=False)
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak of drawing the data
    started, cpu = time.perf_counter(), time.process_time()
    with timing_batches() as shared, patch.object(early_part, "PART_BINS", case.part_bins):
        model.fit(**data)
    costs = {
        "seconds": time.perf_counter() - started,
        "cpu_seconds": time.process_time() - cpu,
        "serial_share": 1 - sum(shared) / (time.perf_counter() - started),
        "n_iter": model.n_iter_,
        "peak_gib": peak_gib(),
        "data_gib": sum(array.nbytes for array in data.values()) / 2**30,
    }
    truth = accuracy(SMDS.from_parameters(system), system)
    return costs | accuracy(model, system) | {f"true_{name}": value for name, value in truth.items()}


def in_own_process(name: str) -> dict[str, float]:
    return json.loads(subprocess.check_output([sys.executable, __file__, "--measure", name]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "--measure":
        print(json.dumps(measure(CASES[sys.argv[2]])))
    else:
        jobs = [{"name": name} for name in sys.argv[2:] or CASES]
        print(
            completed(Path(sys.argv[1]) / "long_recordings.csv", in_own_process, jobs, at_once=1).to_string(
                index=False
            )
        )
