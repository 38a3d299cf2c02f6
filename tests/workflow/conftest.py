import shutil
from types import SimpleNamespace

import pytest
from workflow_runs import ROOT, configure, snakemake


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A whole tiny run, with as many jobs at once as can be. Tests must leave it as it is."""
    folder = configure(tmp_path_factory.mktemp("a study"))
    return SimpleNamespace(folder=folder, out=folder / "out", output=snakemake(folder, cores=32))


@pytest.fixture
def rerun(finished, tmp_path):
    """A copy of that run to change."""
    return shutil.copytree(finished.folder, tmp_path / "again")


@pytest.fixture
def clone(tmp_path):
    """A copy of the package and the workflow."""
    folder = tmp_path / "clone"
    for name in ("smds", "workflow", "config", "envs", "profiles", "resources"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("downloads"))
    for name in ("Snakefile", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy2(ROOT / name, folder)
    return folder
