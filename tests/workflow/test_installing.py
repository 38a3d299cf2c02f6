"""The package in environments that hold only what it declares. uv fetches their packages."""

import os
import shutil
import sys

import pytest
from paper_files import serve_datasets
from workflow_runs import METRICS, ROOT, SIMULATION_METRICS, configure, jobs, rows, run, snakemake

import smds
from smds.cli.template import lay_out

pytestmark = pytest.mark.slow

needs_uv = pytest.mark.skipif(not shutil.which("uv"), reason="needs uv")
UV = {"UV_PYTHON": sys.executable}


def install(environment, requirement):
    if not environment.exists():
        run(["uv", "venv", "--no-project", environment], env=UV)
    # Run in the checkout, uv applies the project's pins.
    run(
        ["uv", "pip", "install", "--no-compile", "--python", environment / "bin/python", requirement],
        cwd=ROOT,
    )
    return environment / "bin"


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("mine")
    written, kept = lay_out(tmp_path)
    assert kept == [tmp_path / "config/config.yaml"] and kept[0].read_text() == "mine"
    assert (tmp_path / "Snakefile") in written
    assert lay_out(tmp_path) == ([], kept)


@needs_uv
def test_a_git_url_gives_the_library_and_the_command_line(clone, tmp_path):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "Everything"]):
        run(["git", *step], cwd=clone)
    programs = install(tmp_path / "venv", f"smds-neuro @ git+{clone.as_uri()}")

    assert run([programs / "smds", "--version"]) == f"smds {smds.__version__}\n"
    assert "Examples:" in run([programs / "smds", "--help"])
    run([programs / "python", "-c", "import smds; smds.SMDS(), smds.Decoder()"], cwd=tmp_path)
    assert list(programs.parent.glob("lib/*/site-packages/smds/py.typed"))
    assert not (programs / "snakemake").exists()


@needs_uv
def test_a_read_only_wheel_runs_the_workflow_in_a_folder_with_a_space(finished, tmp_path):
    run(["uv", "build", "--wheel", "--out-dir", tmp_path, ROOT], env=UV)
    (wheel,) = tmp_path.glob("*.whl")
    programs = install(tmp_path / "my venv", f"smds-neuro[workflow] @ {wheel.as_uri()}")
    (package,) = programs.parent.glob("lib/*/site-packages/smds")
    run([programs / "python", "-m", "compileall", "-q", package])
    run(["chmod", "-R", "a-w", package])
    installed = {path: path.stat().st_mtime_ns for path in package.rglob("*")}

    study = tmp_path / "my study"
    run([programs / "smds", "init", study])
    assert jobs(run([programs / "snakemake", "--dry-run"], cwd=study))["figure9"] == 1
    assert (package / "report/template/page.html").is_file()
    snakemake(configure(study), "out/simulations/tables/claims.csv", source=study, python=programs / "python")
    assert (study / SIMULATION_METRICS).read_bytes() == (finished.folder / SIMULATION_METRICS).read_bytes()
    # Root ignores the permissions, so look at what was written.
    assert {path: path.stat().st_mtime_ns for path in package.rglob("*")} == installed
    run(["chmod", "-R", "u+w", package])


@needs_uv
def test_each_conda_environment_is_complete_from_download_to_figure(shared, tmp_path):
    env = UV | {"PATH": f"{shared / 'tools/conda-stand-in/bin'}{os.pathsep}{os.environ['PATH']}"}
    sessions, folder = ["indy_20160915_01", "e2_sess2"], tmp_path / "study"
    fold = "out/scores/recordings/e2_sess2/fold-1"
    with serve_datasets(tmp_path / "host", sessions, duration=6.0, n_channels=3) as server:
        by_hand = folder / "resources/downloads/indy_20160915_01.mat"
        by_hand.parent.mkdir(parents=True)
        shutil.copy(server.folder / by_hand.name, by_hand)
        configure(
            folder,
            sessions={"names": sessions, "manifest": str(server.manifest), "accept_terms": True},
            synthetic={"n_recordings": 0},
            fusion={"n_draws": 0},
            skip_methods=["MSF-EM", "sMSF-EM", "MSNF-EM", "sMSNF-EM", "SMDS", "Ridge", "Kalman"],
            selection={"n_latents": [1, 2]},
            regimes={"n_regimes": 2, "n_latents": 2, "n_seeds": 0, "n_draws": 1},
        )
        # The whole chain, and one job of each other kind that could need more packages.
        others = [
            f"{fold}/smds.csv",
            f"{fold}/ridge.csv",
            f"{fold}/kalman.csv",
            "out/raw/synthetic-1.nwb",
            "out/versions.csv",
            "out/regimes/e2_sess2/report.html",
        ]
        figures = ["figure8", "out/figures/overview/e2_sess2.png"]
        output = snakemake(folder, "out/tables/claims.csv", *figures, *others, "--sdm", "conda", env=env)

    assert output.count("Creating conda environment") == len(list(ROOT.glob("envs/*.yaml")))
    assert {name for name, _ in server.requests} == {"indy_20160915_01.nwb", "Flint_2012_e2.mat"}
    decoded = rows(folder / METRICS, metric="behavior_cc")
    assert decoded.groupby("group").size().to_dict() == {"grid_reaching": 4, "center_out": 4}
    assert decoded["synthetic"].all()
    chosen = rows(folder / fold / "selection.csv", chosen=True)["n_latents"].item()
    (model,) = folder.glob("out/models/recordings/e2_sess2/fold-1/SMDS.*.nc")
    assert smds.load(model).model_.n_latents == chosen
    claims = rows(folder / "out/tables/claims.csv")
    assert set(claims.loc[claims["section"].isin(["3.3", "3.4"]), "verdict"]) == {"not run"}
