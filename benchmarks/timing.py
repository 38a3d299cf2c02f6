"""Our own timings, on synthetic data of the paper's size unless told otherwise."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import numpy as np

from smds import SMDS, Decoder, Parameters
from smds.analysis.sampling import sample
from smds.decoder import OWN_MODEL, OWN_SIZES
from smds.learning import early_part, em
from smds.paper.simulator import random_system
from smds.stream import DecoderStream, Stream

PAPER_SIZE = {"n_bins": 10_000, "n_latents": 10, "n_units": 30, "n_features": 30, "n_regimes": 2}
N_PAIRS = 15  # on a shared host, one pair's ratio can be off by a quarter

FIRST_RESULT = """
import numpy as np, smds
rng = np.random.default_rng(0)
data = {"spikes": rng.poisson(0.3, (300, 7)), "fields": rng.normal(size=(300, 5))}
model = smds.SMDS(3, max_iter=2, tol=0, progress=False).fit(**data)
model.filter(**data), model.stream()
"""


def best_of(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def problem(field_every: int = 5, **size: int) -> tuple[Parameters, dict[str, np.ndarray]]:
    size = PAPER_SIZE | size
    n_bins = size.pop("n_bins")
    system = random_system(**size, random_state=0)
    drawn = sample(system, n_bins, field_every, 1)
    return system, {name: drawn[name].values for name in ("spikes", "fields") if drawn[name].size}


def em_iteration(
    system: Parameters, data: dict, n_iter: int = 5, repeats: int = 5, **settings: object
) -> float:
    """The mean seconds of a fit's iterations after the first. Each counts with the best of its repeats."""
    iterate, seconds = em._iterate, []

    def timed(*arguments: object) -> object:
        started, progress = time.perf_counter(), iterate(*arguments)
        seconds.append(time.perf_counter() - started)
        return progress

    model = SMDS(
        system.n_latents, system.n_regimes, init="random", max_iter=1 + n_iter, tol=0, progress=False
    )
    with patch.object(em, "_iterate", timed):
        for _ in range(repeats):
            model.set_params(**settings).fit(**data)
    return float(np.reshape(seconds, (repeats, -1)).min(axis=0)[1:].mean())


def whole_fit(data: dict, **settings: object) -> float:
    return best_of(lambda: SMDS(**settings, progress=False).fit(**data), 1)


def two_thread_speedup() -> float:
    """Of an iteration over all 100,000 bins of one trial."""
    system, data = problem(n_bins=100_000)
    with patch.object(early_part, "PART_BINS", 100_000):
        return median_ratio(*(partial(em_iteration, system, data, 2, 2, n_jobs=n) for n in (1, 2)))


def median_ratio(first: Callable[[], float], second: Callable[[], float]) -> float:
    """The two are timed in turns, so that a change in the machine's pace meets both."""
    return float(np.median([first() / second() for _ in range(N_PAIRS)]))


def stream_step() -> float:
    """The 99th percentile in seconds, with all 96 units and 672 features in every bin."""
    system, data = problem(field_every=1, n_units=96, n_features=672)
    return float(np.percentile(step_times(SMDS.from_parameters(system).stream(), data), 99))


def decoder_step() -> np.ndarray:
    """The median and the 99th percentile for a default decoder of 96 units, at its largest size."""
    drawn = sample(random_system(2, 10, 96, 0, random_state=0), 10_000, random_state=0)
    data, model = {"spikes": drawn.spikes.values}, SMDS(max(OWN_SIZES), **OWN_MODEL, progress=False)
    decoder = Decoder(model).fit(**data, behavior=np.tanh(drawn.latent.values[:, :2]))
    return np.percentile(step_times(decoder.stream(), data), [50, 99])


def step_times(stream: Stream | DecoderStream, data: dict) -> list[float]:
    times = []
    for one_bin in zip(*data.values(), strict=True):
        start = time.perf_counter()
        stream.step(*one_bin)
        times.append(time.perf_counter() - start)
    return times


def start_up() -> tuple[float, float]:
    """Seconds from a new process to its first result, with an empty cache and then a full one."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"SMDS_CACHE_DIR": folder}
        command = [sys.executable, "-c", FIRST_RESULT]
        cold, warm = (
            best_of(lambda: subprocess.run(command, env=environment, check=True), n) for n in (1, 3)
        )
    return cold, warm
