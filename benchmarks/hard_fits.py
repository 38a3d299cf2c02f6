"""Small random fits on hard data. Every one must end in finite results, or in a refusal that says why.

python benchmarks/hard_fits.py [FIRST_SEED [COUNT]]
"""

import sys
import traceback
import warnings
from collections import Counter
from functools import cache

import numpy as np
import pandas as pd

from smds import SMDS, Decoder
from smds.analysis.sampling import sample
from smds.model import engine_of
from smds.paper.simulator import random_system
from smds.parameters import ALL_DIMENSIONS

cached_system = cache(random_system)


def random_problem(rng: np.random.Generator) -> tuple[SMDS, dict, dict]:
    """A model, and training and test data that have each been damaged in their own ways."""
    n_units, n_features = rng.permutation([rng.choice([0, 1, 3, 9]), rng.choice([1, 2, 5, 14])])
    system = cached_system(1, 2, n_units, n_features, random_state=int(rng.integers(2)))
    model = SMDS(
        rng.choice([1, 2, 3, 6]),
        rng.choice([1, 2, 3, 7]),
        dwell_bins=[None, None, 2, 30, 1e6][rng.integers(5)],
        recurrent=rng.random() < 0.3,
        update=str(rng.choice(["moment", "cubature", "laplace"])),
        tau=rng.choice([1e-3, 0.3, 1, 1, 30]),
        share_observations=rng.random() < 0.3,
        field_noise=str(rng.choice(["diagonal", "full"])),
        init=str(rng.choice(["staged", "random"])),
        priors=rng.random() < 0.5,
        max_iter=rng.choice([2, 10, 20, 60], p=[0.2, 0.4, 0.33, 0.07]),
        tol=0,
        progress=False,
    )
    scales = 10.0 ** rng.choice([-13, 0, 0, 9], n_features)
    sets, (has_memory, is_linear, has_inputs, has_days) = [], rng.random(4) < 0.25
    input_scales = 10.0 ** rng.choice([-13, 0, 0, 9], rng.integers(1, 4))
    for _ in range(2):
        drawn = sample(
            system,
            int(rng.choice([3, 12, 60, 250, 2500], p=[0.23, 0.23, 0.23, 0.23, 0.08])),
            int(rng.choice([1, 5])),
            rng,
        )
        spikes, fields = drawn.spikes.values * rng.choice([1.0, 1.0, 40.0]), drawn.fields.values
        if has_memory:
            fields = pd.DataFrame(fields).ewm(alpha=0.3, ignore_na=True).mean().values + 0 * fields
        if is_linear:
            fields = 10 ** (fields / 30)
        for values in (spikes, fields):
            for _ in range(rng.integers(4) if values.size else 0):
                damage(values, values is spikes, rng)
        cuts = np.unique(rng.integers(1, len(spikes), rng.choice([0, 0, 2, 40])))
        data = {"spikes": np.split(spikes, cuts), "fields": np.split(fields * scales, cuts)}
        for trials in data.values() if has_days else ():
            for number, trial in enumerate(trials):
                trial[:, number % 2 :: 2] = np.nan
        if has_inputs:
            data["inputs"] = np.split(input_scales * random_inputs(len(spikes), len(input_scales), rng), cuts)
        sets.append(data)
    return model, *sets


def random_inputs(n_bins: int, width: int, rng: np.random.Generator) -> np.ndarray:
    noise, time = rng.normal(size=n_bins), np.arange(n_bins)
    kinds = [
        noise,
        noise,
        1e5 + noise,
        time % 20 < 3,
        time == 1,
        time > n_bins / 2,
        time,
        0 * time,
        1.0 + 0 * time,
    ]
    return np.column_stack([kinds[kind] for kind in rng.integers(len(kinds), size=width)])


def damage(values: np.ndarray, is_counts: bool, rng: np.random.Generator) -> None:
    n_bins, width = values.shape
    start = rng.integers(n_bins)
    rows = [slice(None), slice(start, start + 1), slice(start, start + n_bins // 2)][rng.integers(3)]
    columns = [slice(None), [rng.integers(width)], [rng.integers(width)]][rng.integers(3)]
    part = values[rows, columns]
    options = [0.0, np.nan, values[rows, :1], np.where(rng.random(part.shape) < 0.5, np.nan, part)]
    if is_counts:
        options += [250.0, 25.0, 1e9]
    else:
        options += [-np.inf, 1e6 * part, 20 * part, part + 1e7, part + 1.05 ** np.arange(len(part))[:, None]]
    values[rows, columns] = options[rng.integers(len(options))]


def outcome(seed: int) -> str:
    model, train, test = random_problem(np.random.default_rng(seed))
    labels = [np.full(len(trial), -1) for trial in train["spikes"]]
    labels[0][:10] = np.arange(len(labels[0][:10])) // 3 % model.n_regimes
    try:
        model.fit(**train, regimes=labels if seed % 5 == 0 else None)
        if seed % 3 == 0:
            go_on(model, train, test, np.random.default_rng(seed))
    except ValueError as error:
        if "nothing to learn" in str(error):
            return "refused: no channel varies"
        if "cannot go on from" in str(error):
            return "refused: a warm start on fields far out of range"
        raise
    assert np.isfinite(model.history_).all(), "history"
    for data in (train, test):
        engine = engine_of(model)
        observations = engine.read(None, data["spikes"], data["fields"], data.get("inputs"))
        for smooth in (False, True):
            states = engine.run(observations, smooth=smooth, covariances=True, predictions=True)
            assert all(np.isfinite(array).all() for array in states.arrays.values()), "finite"
            assert np.linalg.eigvalsh(states.arrays["latent_cov"]).min() > 0, "positive definite"
            assert np.allclose(states.arrays["regime_prob"].sum(axis=1), 1), "probabilities"
        assert model.score(**data) > -1e80, "likelihood"
    if seed % 4 == 0:
        check_decoder(model, train, test, np.random.default_rng(seed))
    return "sound"


def go_on(model: SMDS, train: dict, test: dict, rng: np.random.Generator) -> None:
    """A warm start on either set, with some parameters fixed."""
    before, fixed = model.parameters_, [name for name in ALL_DIMENSIONS if rng.random() < 0.15]
    model.set_params(warm_start=True, fixed=fixed).fit(**(test if rng.random() < 0.6 else train))
    assert all(np.array_equal(getattr(model.parameters_, name), getattr(before, name)) for name in fixed), (
        "fixed"
    )
    model.set_params(warm_start=False, fixed=())


def check_decoder(model: SMDS, train: dict, test: dict, rng: np.random.Generator) -> None:
    lengths = [len(trial) for trial in train["spikes"]]
    behavior = rng.normal(size=(sum(lengths), 2)).cumsum(axis=0) * 10.0 ** rng.choice([-13, 0, 9], 2)
    damage(behavior[2:], False, rng)
    behavior = np.split(np.where(np.isinf(behavior), np.nan, behavior), np.cumsum(lengths)[:-1])
    decoder = Decoder(model, sizes=[1, 3]).fit(**train, behavior=behavior)
    assert all(np.isfinite(bounds).all() for bounds in decoder.predict_interval(**test)), "intervals"


def main(first: int = 0, count: int = 2000) -> None:
    warnings.simplefilter("error")
    warnings.filterwarnings(
        "ignore", "Set aside|Visits to the regimes|Do not trust the response|The model predicts"
    )
    outcomes: Counter[str] = Counter()
    for seed in range(first, first + count):
        try:
            outcomes[outcome(seed)] += 1
        except Exception as error:  # the point is to count every kind
            place = traceback.extract_tb(error.__traceback__)[-1].name
            print(f"seed {seed}: {error!r} in {place}", flush=True)
            outcomes["failed"] += 1
    print(dict(outcomes))
    sys.exit(outcomes["failed"] > 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
