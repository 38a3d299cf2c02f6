"""A workflow that is killed, on one machine or in SLURM, ends with the tables of an unbroken one."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import suppress

import psutil
import pytest
from workflow_runs import (
    ROOT,
    SIMULATION_METRICS,
    command,
    configure,
    run,
    snakemake,
    wait_for,
)

import smds
from smds.learning.checkpoints import _SECONDS_BETWEEN_WRITES
from smds.paper.table1 import PAPER_METHODS
from smds.storage.netcdf import read_netcdf

pytestmark = pytest.mark.slow

# The second of two fits lasts a second or two.
LONG = {
    "simulations": {"n_systems": 1, "n_train_bins": 1500, "n_latents": 6, "n_units": 30, "max_iter": 100},
    "skip_methods": [*sorted(PAPER_METHODS.keys() - {"sKF-EM", "sMSNF-EM"}), "SMDS"],
}
CHECKPOINT = "out/models/switching/system-01/sMSNF-EM.*.checkpoint.nc"
RIDGE = "out/scores/recordings/synthetic-1/fold-1/ridge.csv"
FIT_LOG = "out/logs/fit_systems/switching/system-01.log"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = configure(tmp_path_factory.mktemp("unbroken"), **LONG)
    snakemake(folder, SIMULATION_METRICS, RIDGE)
    return folder


def assert_resumed(folder, unbroken):
    log = (folder / FIT_LOG).read_text()
    assert "sKF-EM: already fitted" in log and "sMSNF-EM: resuming" in log
    assert not list(folder.glob(CHECKPOINT))
    assert (folder / SIMULATION_METRICS).read_bytes() == (unbroken / SIMULATION_METRICS).read_bytes()


def freeze_at_checkpoint(folder, workflow):
    """Pause this folder's fit until a checkpoint is due, and again once that is written."""
    log = folder / FIT_LOG
    wait_for(lambda: log.exists() and "sMSNF-EM: fitting" in log.read_text(), workflow)
    (fit,) = (
        process
        for process in psutil.process_iter(["cwd", "cmdline"])
        if process.info["cwd"] == str(folder) and "fit-systems" in (process.info["cmdline"] or ())
    )
    while not list(folder.glob(CHECKPOINT)):
        fit.suspend()
        time.sleep(_SECONDS_BETWEEN_WRITES)
        fit.resume()
        time.sleep(0.25)
    fit.suspend()


def kill_at(folder, pattern=None):
    """Kill the workflow and its jobs once `pattern` matches a file, or else at a checkpoint."""
    with subprocess.Popen(
        command(folder, SIMULATION_METRICS), cwd=folder, stderr=subprocess.DEVNULL
    ) as process:
        if pattern:
            wait_for(lambda: list(folder.glob(pattern)), process)
        else:
            freeze_at_checkpoint(folder, process)
        for member in [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    for path in folder.glob("out/simulations/*/[!.]*.nc"):
        read_netcdf(path, "systems")
    for path in set(folder.glob("out/models/*/*/[!.]*.nc")) - set(folder.glob("**/*.checkpoint.nc")):
        smds.load(path)
    shutil.rmtree(folder / ".snakemake/locks")  # as `snakemake --unlock` does


def test_a_run_killed_at_several_points_resumes(tmp_path, unbroken):
    configure(tmp_path, **LONG)
    kill_at(tmp_path, "out/simulations/switching/*.nc")  # which also matches a half-written file
    kill_at(tmp_path)
    kill_at(tmp_path, "out/logs/simulations/collect.log")
    snakemake(tmp_path, SIMULATION_METRICS)
    assert_resumed(tmp_path, unbroken)


@pytest.fixture(scope="module")
def slurm(shared):
    """The prefix that runs a command inside a real one-node SLURM."""
    if not shutil.which("sbatch"):
        pytest.skip("needs SLURM (sbatch)")
    if os.geteuid() or subprocess.run(["unshare", "--net", "--mount", "true"]).returncode:
        pytest.skip("a private SLURM needs root and the right to make namespaces")
    with tempfile.TemporaryDirectory(prefix="slurm") as state:  # short, as it holds sockets
        os.chmod(state, 0o755)  # noqa: PTH101
        sandbox = ["env", f"SLURM_SANDBOX={state}", str(shared / "tools/slurm-sandbox")]
        run([*sandbox, "up"])
        yield [*sandbox, "run"]
        run([*sandbox, "down"])


def test_slurm_retries_a_cancelled_job_and_gives_a_local_runs_tables(slurm, unbroken, tmp_path):
    folder = configure(tmp_path / "a study", **LONG)
    quick = ["--slurm-init-seconds-before-status-checks", 2, "--seconds-between-status-checks", 2]
    arguments = command(folder, SIMULATION_METRICS, RIDGE, "--profile", ROOT / "profiles/slurm", *quick)

    def fit_jobs():
        listed = run([*slurm, "squeue", "--noheader", "--states=all", "--sort=i", "--format=%i %m %k"])
        return [line.split()[:2] for line in listed.splitlines() if "fit_systems" in line]

    log = tmp_path / "log"
    with (
        log.open("w") as file,
        subprocess.Popen(
            [*slurm, "timeout", "--kill-after=10", "900", *arguments], cwd=folder, stderr=file
        ) as process,
    ):
        freeze_at_checkpoint(folder, process)
        run([*slurm, "scancel", fit_jobs()[0][0]])
    assert process.returncode == 0, log.read_text()

    first, second = (int(memory.rstrip("M")) for _, memory in fit_jobs())
    assert second > 1.9 * first
    assert_resumed(folder, unbroken)
    assert (folder / RIDGE).read_bytes() == (unbroken / RIDGE).read_bytes()
