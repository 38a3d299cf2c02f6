# Threads, memory and run time that follow the size of a job's data. The last two grow with each retry.
# The constants come from the runs in docs/workflow.md.

import csv
from math import ceil, prod
from types import SimpleNamespace

BASE_MB = 600
START_MINUTES = 5
MARGIN = 3  # for slower processors and busy nodes

# Of SMDS. Above twice PART_BINS, most of its iterations see only so many bins.
MAX_ITER, START_ITERATIONS, PART_BINS, MOST_WHOLE_BINS = 100, 15, 40_000, 7_200_000
MOST_THREADS, BINS_PER_THREAD, SERIAL_SHARE = 8, 20_000, 0.1


def fit_seconds(n_bins, n_units, n_features, n_latents, n_regimes, n_iter):
    """One fit by the paper's methods, with the slowest update, the cubature."""
    microseconds = n_regimes**2 + n_regimes * (3 + 0.008 * n_units**2 + 0.02 * n_features)
    return n_iter * n_bins * microseconds * 1e-6 * max(1, n_latents / 10) ** 2


def fit_mb(n_bins, n_channels, n_latents, n_regimes):
    return 8e-6 * n_bins * (8 * n_channels + 4 * n_regimes * n_latents**2)


def our_seconds(size, model, threads=1):
    """One fit of SMDS."""
    shape, n_iter = (model["n_latents"], model["n_regimes"]), model.get("max_iter", MAX_ITER)
    per_bin = 1e-6 * prod(shape) * (0.025 * shape[0] + 0.0022 * size.n_unit + 0.0003 * size.n_feature)
    if model.get("update", "moment") != "moment":
        per_bin = max(per_bin, fit_seconds(1, size.n_unit, size.n_feature, *shape, 1))
    is_long = has_priors(model) and size.n_time > 2 * PART_BINS
    n_whole = max(min(n_iter // 5, MOST_WHOLE_BINS // size.n_time), 5) if is_long else 0
    part = PART_BINS if is_long else size.n_time
    n_bins = (n_iter - n_whole + START_ITERATIONS) * part + (n_whole + 2.5) * size.n_time
    return model.get("n_init", 1) * n_bins * per_bin * (SERIAL_SHARE + (1 - SERIAL_SHARE) / threads)


def our_mb(size, model, threads):
    """What a fit of SMDS needs beside the data. The fields' covariances are dense."""
    if not has_priors(model):
        return fit_mb(size.n_time, size.n_unit + size.n_feature, model["n_latents"], model["n_regimes"])
    one_start = 200 + 96e-6 * model["n_regimes"] * size.n_feature**2 + 150e-6 * size.n_time
    return min(model.get("n_init", 1), threads) * one_start + 100 * threads


def has_priors(model):
    """Without them, one trial takes one thread, and every bin's covariances are kept."""
    return model.get("priors", True)


def our_threads(wildcards, input):
    """Snakemake asks again once the size is known, and cannot show threads as TBD until then."""
    try:
        n_bins = size_of(input).n_time
    except FileNotFoundError:
        return 1
    return min(max(n_bins // BINS_PER_THREAD, 1), MOST_THREADS) if has_priors(config["smds"]) else 1


def memory(megabytes):
    return lambda wildcards, input, attempt: in_mb(megabytes(wildcards, input), attempt)


def minutes(seconds):
    return lambda wildcards, input, attempt: in_minutes(seconds(wildcards, input), attempt)


def on_threads(megabytes, seconds):
    """As `memory` and `minutes`, of functions that also take the threads that the job really has."""
    return {
        "mem_mb": lambda wildcards, input, threads, attempt: in_mb(
            megabytes(wildcards, input, threads), attempt
        ),
        "runtime": lambda wildcards, input, threads, attempt: in_minutes(
            seconds(wildcards, input, threads), attempt
        ),
    }


def in_mb(megabytes, attempt):
    return ceil(attempt * (BASE_MB + 1.5 * megabytes))


def in_minutes(seconds, attempt):
    return ceil(attempt * (START_MINUTES + MARGIN * seconds / 60))


def sizes_of(input):
    """What the rule `describe` or `measure` found. Until it has run, Snakemake shows these resources as TBD."""
    for path in [input.described] if isinstance(input.described, str) else input.described:
        with open(path, encoding="utf-8") as file:
            row = next(csv.DictReader(file))
        yield SimpleNamespace(**{name: int(value) for name, value in row.items() if name.startswith("n_")})


def size_of(input):
    """A group's is the sum, as each of its bins is filtered with the channels of all its recordings."""
    sizes = [vars(size) for size in sizes_of(input)]
    return SimpleNamespace(**{name: sum(size[name] for size in sizes) for name in sizes[0]})


def fold_resources(model, n_fits):
    """For `n_fits` fits to one fold by the paper's methods."""
    shape, n_iter = (model["n_latents"], model["n_regimes"]), n_fits * model["max_iter"]

    def megabytes(wildcards, input):
        size = size_of(input)
        return recording_mb(size) + fit_mb(size.n_time, size.n_unit_used + size.n_feature_used, *shape)

    def seconds(wildcards, input):
        size = size_of(input)
        return fit_seconds(size.n_time, size.n_unit_used, size.n_feature_used, *shape, n_iter)

    return {"mem_mb": memory(megabytes), "runtime": minutes(seconds)}


def our_fold_resources(model, n_fits, candidates, n_serial_fits=0):
    """For fits of SMDS, or of the largest of its candidates, to one fold. Scoring it pads the fields."""
    largest = model | {name: max(values) for name, values in candidates.items()}

    def used(input):
        size = size_of(input)
        return SimpleNamespace(n_time=size.n_time, n_unit=size.n_unit_used, n_feature=size.n_feature_used)

    return on_threads(
        lambda wildcards, input, threads: recording_mb(size_of(input))
        + our_mb(used(input), largest, threads),
        lambda wildcards, input, threads: n_fits * our_seconds(used(input), largest, threads)
        + n_serial_fits * our_seconds(used(input), largest),
    )


def decode_resources(model, candidates):
    """A decoder with a size of its own can reach 32 latents, which cost as much as 23 in two regimes.

    Its readout and the dropout study are allowed as long as a fit on one thread.
    """
    sizes = [model["n_latents"], *candidates.get("n_latents", []), 23 * config["decoder"]["own_size"]]
    return our_fold_resources(model, 2, candidates | {"n_latents": sizes}, n_serial_fits=1)


def whole_resources(n_fits):
    """For `n_fits(job)` fits of the target `regimes` to a whole recording, or to a group."""

    def model(wildcards):
        counts = REGIMES["n_regimes"]
        most = max(counts) if isinstance(counts, list) else counts
        return {"n_regimes": most} | regime_job(wildcards).model

    def megabytes(wildcards, input, threads):
        size = size_of(input)
        data = sum(
            4e-6 * each.n_time * each.n_unit + 8e-6 * each.n_field_row * each.n_feature
            for each in sizes_of(input)
        )
        if wildcards.get("check") == "evidence":  # its draws are padded, and follow every bin's covariance
            data += recording_mb(size) + 16e-6 * size.n_time * model(wildcards)["n_latents"] ** 2
        return data + our_mb(size, model(wildcards), threads)

    def seconds(wildcards, input, threads):
        return n_fits(regime_job(wildcards)) * our_seconds(size_of(input), model(wildcards), threads)

    return on_threads(megabytes, seconds)


def ridge_resources(history):
    def n_inputs(size):
        return (7 if history == "auto" else ceil(history / 0.05)) * (size.n_unit_used + size.n_feature_used)

    def megabytes(wildcards, input):
        size = size_of(input)
        return 2 * recording_mb(size) + 8e-6 * n_inputs(size) * (16 * n_inputs(size) + 16_000)

    def seconds(wildcards, input):
        size = size_of(input)
        return 1e-10 * n_inputs(size) ** 2 * (size.n_time + 50 * n_inputs(size))

    return {"mem_mb": memory(megabytes), "runtime": minutes(seconds)}


def kalman_resources():
    def seconds(wildcards, input):
        size = size_of(input)
        return 2e-6 * size.n_time * (100 + size.n_unit_used + size.n_feature_used)

    return {
        "mem_mb": memory(lambda wildcards, input: 3 * recording_mb(size_of(input))),
        "runtime": minutes(seconds),
    }


def recording_mb(size):
    """Three copies, with the fields padded to every bin."""
    return 3 * 8e-6 * size.n_time * (size.n_unit + size.n_feature)
