"""A study folder that `smds init` laid out at release 0.1.0 still runs. The archive is that folder."""

import re
import tarfile
from importlib import import_module
from pathlib import Path

import pytest
from workflow_runs import METRICS, configure, jobs, rows, snakemake

from smds.storage import sources

# For each call of source_hash in its rules: a file that must change the hash, and one that must not.
HASHED = {
    ("_version",): ("_version.py", "model.py"),
    ("inference",): ("inference/primitives/vectors.py", "learning/em.py"),
    ("data",): ("paper/datasets/center_out.py", "model.py"),
    ("data.synthetic",): ("data/synthetic.py", "data/readers/nwb.py"),
    ("evaluation.systems", "simulation"): ("analysis/sampling.py", "model.py"),
    ("evaluation.simulation_study",): ("learning/m_step/dynamics.py", "decoder.py"),
    ("evaluation.recording_fold",): ("evaluation/folds.py", "model.py"),
    ("evaluation.protocol",): ("paper/table1.py", "decoder.py"),
    ("evaluation.selection_study",): ("selection.py", "decoder.py"),
    ("evaluation.our_method", "decoder"): ("decoding/readout.py", "paper/studies/protocol.py"),
    ("evaluation.ridge",): ("evaluation/contenders/ridge.py", "model.py"),
    ("evaluation.collect",): ("paper/studies/collect.py", "model.py"),
    ("evaluation.statistics",): ("paper/comparisons.py", "paper/claims.py"),
    ("evaluation.claims",): ("paper/claims.py", "figures/style.py"),
    ("evaluation.summary_page",): ("figures/results_page.py", "model.py"),
    ("figures",): ("paper/figures/bars.py", "model.py"),
}


@pytest.fixture
def folder(tmp_path):
    with tarfile.open(Path(__file__).with_name("study_folder.tar.gz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


@pytest.mark.slow
def test_its_default_target_runs(folder):
    planned = jobs(snakemake(configure(folder, selection={"n_latents": [1, 2]}), source=folder))
    assert {"fit_systems", "search_tau", "compare", "fuse", "select", "decode", "ridge"} <= set(planned)
    assert set(rows(folder / METRICS)["study"]) == {"switching", "comparison", "fusion", "dropout"}
    assert len(list(folder.glob("out/figures/*.png"))) == 9
    assert "<td>not run</td>" in (folder / "out/summary.html").read_text()


def test_it_plans_the_papers_sessions(folder):
    planned = jobs(snakemake(folder, "--dry-run", source=folder, config="config/paper.yaml"))
    assert (planned["session"], planned["fetch"], planned["compare"]) == (5, 10, 25)


def test_every_hash_in_its_rules_is_tried_below(folder):
    rules = "".join(path.read_text() for path in folder.glob("workflow/rules/*.smk"))
    calls = re.findall(r"source_hash\((.*?)\)", rules)
    assert {tuple(re.findall(r'"(.+?)"', call)) for call in calls} == set(HASHED)


@pytest.mark.parametrize("names", HASHED, ids=" ".join)
def test_an_old_name_hashes_the_code_that_it_stood_for(names, monkeypatch):
    source_hash, read = import_module("smds.evaluation.sources").source_hash, Path.read_bytes
    monkeypatch.setattr("smds.cli.workflow.steps.source_hash", sources.source_hash.__wrapped__)  # uncached

    def after_editing(name):
        edited = sources.PACKAGE / name
        assert edited.is_file()
        monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"# edited" * (path == edited))
        return source_hash(*names)

    before, (inside, outside) = source_hash(*names), HASHED[names]
    assert after_editing(inside) != before == after_editing(outside)
