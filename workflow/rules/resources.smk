# Memory and run time that follow the size of a job's data, and grow with each retry.
# The constants come from the `benchmark:` files of the runs in docs/workflow.md.

import csv
from math import ceil
from types import SimpleNamespace

BASE_MB = 600
START_MINUTES = 5
MARGIN = 3  # for slower processors and busy nodes
SMDS_ITERATIONS = 150  # as many cubature iterations outlast a fit of SMDS


def fit_seconds(n_bins, n_units, n_features, n_latents, n_regimes, n_iter):
    """One fit with the slowest update, the cubature."""
    microseconds = n_regimes**2 + n_regimes * (3 + 0.008 * n_units**2 + 0.02 * n_features)
    return n_iter * n_bins * microseconds * 1e-6 * max(1, n_latents / 10) ** 2


def fit_mb(n_bins, n_channels, n_latents, n_regimes):
    return 8e-6 * n_bins * (8 * n_channels + 4 * n_regimes * n_latents**2)


def memory(megabytes):
    return lambda wildcards, input, attempt: ceil(attempt * (BASE_MB + 1.5 * megabytes(wildcards, input)))


def minutes(seconds):
    return lambda wildcards, input, attempt: ceil(
        attempt * (START_MINUTES + MARGIN * seconds(wildcards, input) / 60)
    )


def size_of(input):
    """What the rule `describe` or `measure` found. Until it has run, Snakemake shows these resources as TBD."""
    with open(input.described, encoding="utf-8") as file:
        row = next(csv.DictReader(file))
    return SimpleNamespace(**{name: int(value) for name, value in row.items() if name.startswith("n_")})


def fold_resources(model, n_fits=1, candidates=None):
    """For `n_fits` fits of `model`, or of the largest of its candidates, to one fold."""
    largest = model | {name: max(values) for name, values in (candidates or {}).items()}
    shape = largest["n_latents"], largest["n_regimes"]
    n_iter = n_fits * model.get("max_iter", SMDS_ITERATIONS) * model.get("n_init", 1)

    def megabytes(wildcards, input):
        size = size_of(input)
        return recording_mb(size) + fit_mb(size.n_time, size.n_unit_used + size.n_feature_used, *shape)

    def seconds(wildcards, input):
        size = size_of(input)
        return fit_seconds(size.n_time, size.n_unit_used, size.n_feature_used, *shape, n_iter)

    return {"mem_mb": memory(megabytes), "runtime": minutes(seconds)}


def whole_resources(n_fits):
    """For `n_fits(job)` fits of the target `regimes` to a whole recording."""

    def shape(job):
        return job.model["n_latents"], job.model.get("n_regimes") or max(REGIMES["n_regimes"])

    def megabytes(wildcards, input):
        size, job = size_of(input), regime_job(wildcards)
        return recording_mb(size) + fit_mb(size.n_time, size.n_unit + size.n_feature, *shape(job))

    def seconds(wildcards, input):
        size, job = size_of(input), regime_job(wildcards)
        n_iter = n_fits(job) * job.model.get("max_iter", SMDS_ITERATIONS) * job.model.get("n_init", 1)
        return fit_seconds(size.n_time, size.n_unit, size.n_feature, *shape(job), n_iter)

    return {"mem_mb": memory(megabytes), "runtime": minutes(seconds)}


def decode_resources(model, candidates):
    """A decoder with a size of its own can reach 32 latents, which cost as much as 23 in two regimes."""
    sizes = [model["n_latents"], *candidates.get("n_latents", []), 23 * config["decoder"]["own_size"]]
    return fold_resources(model, candidates=candidates | {"n_latents": sizes})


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
    return 3 * 8e-6 * size.n_time * (size.n_unit + size.n_feature)
