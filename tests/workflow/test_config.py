"""The config, the sheet, and the files that must agree with others."""

import re
import tomllib

import numpy as np
import pytest
import yaml
from workflow_runs import METRICS, ROOT, configure, jobs, rows, snakemake

from smds.evaluation.names import file_name

PAPER = ROOT / "config/paper.yaml"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("Recordings=sheet.csv", "'Recordings' was unexpected.*recordings"),
        ("protocol={n_folds: 1}", r"protocol\.n_folds: 1 is less than the minimum of 2"),
        ("recompute=switching/system-99/0/SMDS", "Cannot recompute dataset system-99"),
    ],
)
def test_a_wrong_config_is_refused_with_its_cause(tmp_path, setting, message):
    output = snakemake(tmp_path, "--dry-run", "--config", setting, config=None, fails=True)
    assert re.search(message, output)
    assert "Traceback" not in output


def test_the_defaults_may_be_saved_as_utf16_with_windows_line_ends(clone):
    path = clone / "config/config.yaml"
    path.write_text(path.read_text().replace("n_folds: 5", "n_folds: 3"), "utf-16", newline="\r\n")
    assert jobs(snakemake(clone, "--dry-run", source=clone, config=None))["compare"] == 3


@pytest.mark.slow
def test_the_papers_config_leaves_out_sessions_until_their_terms_are_accepted(tmp_path):
    without = jobs(snakemake(tmp_path, "--dry-run", config=PAPER))
    accepted = jobs(
        snakemake(tmp_path, "--dry-run", "--config", "sessions={accept_terms: true}", config=PAPER)
    )
    assert (without["session"], without["fetch"], without["compare"]) == (5, 10, 25)
    assert (accepted["session"], accepted["fetch"], accepted["compare"]) == (9, 13, 45)


def test_the_papers_simulations_need_no_recording(tmp_path):
    planned = jobs(snakemake(tmp_path, "simulations", "--dry-run", config=PAPER))
    assert (planned["fit_systems"], planned["fit_systems_smds"]) == (60, 4)
    assert not {"fetch", "session", "features"} & set(planned)


@pytest.mark.slow
def test_a_sheet_runs_each_recording_with_what_it_has(tmp_path):
    rng = np.random.default_rng(0)
    wave = np.sin(np.arange(600) / 20)[:, None]
    spikes = rng.poisson(np.exp(wave * rng.normal(size=5) - 1))
    np.savez(tmp_path / "día 1.npz", spikes=spikes, behavior=wave, bin_width=0.01)
    np.savez(tmp_path / "lfp.npz", fields=wave + rng.normal(size=(600, 3)), bin_width=0.01)
    odd = "Zoë's $(rat) {7}"
    sheet = f"My study\r\nName;Path\r\n007;lfp.npz\r\n\r\n{odd};día 1.npz\r\n"
    (tmp_path / "my sheet.csv").write_text(sheet, "utf-16", newline="")
    configure(
        tmp_path,
        recordings="my sheet.csv",
        skip_methods=["MSF-EM", "sMSF-EM", "MSNF-EM", "sMSNF-EM", "Ridge", "Kalman"],
    )

    assert "fuse" not in jobs(snakemake(tmp_path, METRICS))
    assert rows(tmp_path / METRICS).groupby("dataset")["method"].agg(set).to_dict() == {
        "007": {"sKF-EM", "SMDS"},
        odd: {"sPCF-EM", "SMDS"},
    }
    assert (tmp_path / f"out/recordings/{file_name(odd)}.nc").exists()
    notes = rows(tmp_path / "out/tables/notes.csv", dataset="007")["note"].tolist()
    assert notes == ["sPCF-EM needs spikes: skipped."]


@pytest.mark.parametrize("path", sorted(ROOT.glob("envs/*.yaml")), ids=lambda path: path.name)
def test_an_environment_has_the_projects_pins(path):
    constraints = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["uv"][
        "constraint-dependencies"
    ]
    pins = dict(re.match(r"(.+?)==([\d.]*\d)", entry.lower()).groups() for entry in constraints) | {
        "python": "3.11"
    }
    listed = dict(re.findall(r"- ([\w-]+) ?==?(\S+)", path.read_text()))
    assert len(listed) == path.read_text().split("dependencies:")[1].count("- ") - path.read_text().count(
        "- pip"
    )
    assert listed == {name: pins[name.removesuffix("-base")] for name in listed}


def test_every_key_of_the_schema_is_documented():
    schema = yaml.safe_load((ROOT / "workflow/schemas/config.schema.yaml").read_text())["properties"]
    keys = {*schema, *(key for section in schema.values() for key in section.get("properties", ()))}
    assert keys <= set(re.findall(r"`(\w+)`", (ROOT / "config/README.md").read_text()))
