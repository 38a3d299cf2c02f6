"""Running the real workflow at a tiny size."""

import copy
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import yaml

from smds.evaluation.tables import read_table

ROOT = Path(__file__).parents[1]

TINY = {
    "results": "out",
    "simulations": {
        "studies": ["switching"],
        "n_systems": 2,
        "n_train_bins": 400,
        "n_test_bins": 300,
        "n_latents": 2,
        "n_units": 5,
        "n_features": 4,
        "max_iter": 3,
    },
    "synthetic": {"duration": 8, "n_units": 4, "n_channels": 2},
    "protocol": {"n_folds": 2, "n_latents": 2, "max_iter": 3, "tau": [0.1, 1], "n_inner_folds": 2},
    "fusion": {"channel_counts": [1, 2], "n_draws": 2},
    "smds": {"max_iter": 6},
    "dropout": {"n_draws": 2},
}
METRICS = "out/tables/metrics.csv"
SIMULATION_METRICS = "out/simulations/tables/metrics.csv"


def configure(folder, **changes):
    """Write the tiny config, with `changes` merged into its sections."""
    config = copy.deepcopy(TINY)
    for key, value in changes.items():
        config[key] = config.get(key, {}) | value if isinstance(value, dict) else value
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "tiny.yaml").write_text(yaml.safe_dump(config))
    return folder


def command(folder, *arguments, source=ROOT, python=sys.executable, cores=2, config="tiny.yaml"):
    places = ["--snakefile", source / "Snakefile", "--directory", folder]
    places += ["--configfile", folder / config] if config else []
    return [python, "-m", "snakemake", *map(str, [*arguments, *places, "--cores", cores])]


def run(arguments, *, fails=False, env=None, **options):
    """Everything that a command printed."""
    done = subprocess.run(
        arguments,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | {"PYTHONPATH": ""} | (env or {}),
        **options,
    )
    assert bool(done.returncode) == fails, done.stdout
    return done.stdout


def snakemake(folder, *arguments, fails=False, env=None, **options):
    return run(command(folder, *arguments, **options), fails=fails, env=env, cwd=folder)


def jobs(output):
    """The number of jobs of each rule that a run planned."""
    table = re.search(r"^-+ +-+\n(.*?)^total", output, re.MULTILINE | re.DOTALL)
    return {rule: int(count) for rule, count in map(str.split, table[1].splitlines())} if table else {}


def rows(path, **wanted):
    table = read_table(path)
    for column, value in wanted.items():
        table = table[table[column] == value]
    return table.reset_index(drop=True)


def wait_for(condition, process):
    while not (found := condition()):
        assert process.poll() is None, "The workflow ended before the point that the test waits for."
        time.sleep(0.02)
    return found
