"""What a config asks for: which systems, recordings, methods and figures, and where they go."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from smds.cli.workflow.recordings import Note, PlannedRecording, find_recordings
from smds.evaluation.method_names import KALMAN, OURS, RIDGE, TRUE_MODEL
from smds.evaluation.names import file_name, system_name
from smds.paper.table1 import STUDY_METHODS

SIMULATION_FIGURES = ("figure3", "figure4", "figure5", "figure6")
RECORDING_FIGURES = ("figure7", "figure8", "figure9", "dropout")

# SMDS fits so much faster than the paper's methods together that one of its jobs takes this many of theirs.
_BATCHES_A_JOB = 15


@dataclass(frozen=True)
class Plan:
    config: Mapping[str, Any]
    results: str
    tables: str
    simulation_tables: str  # Figures 3 to 6 have tables of their own, so that they need no recording
    manifest: str
    recordings: dict[str, PlannedRecording]  # by the name of their files
    left_out: list[Note]
    studies: list[str]  # of simulations
    systems: dict[str, list[str]]  # the names that each job takes, under the first of them
    folds: list[int]
    skipped: set[str]  # methods
    fusion: bool
    figures: list[str]  # those of the default target
    recompute: dict[str, Any] | None = None  # the study, dataset, fold and method

    @property
    def simulation_figures(self) -> tuple[str, ...]:
        return SIMULATION_FIGURES

    @property
    def figure_tables(self) -> dict[str, str]:
        """Every figure that can be asked for, with the folder of the tables that it is drawn from."""
        simulated = dict.fromkeys(SIMULATION_FIGURES, self.simulation_tables)
        return simulated | dict.fromkeys([*RECORDING_FIGURES, "baselines"], self.tables)

    @property
    def our_batches(self) -> dict[str, list[str]]:
        """The keys of `systems` that each job of SMDS takes."""
        return _batches(list(self.systems), _BATCHES_A_JOB)

    def wanted(self, methods: Iterable[str]) -> list[str]:
        return [method for method in methods if method not in self.skipped]

    def simulated_methods(self, study: str) -> list[str]:
        """The paper's methods, and the true model by which their scores are divided."""
        return [TRUE_MODEL, *self.wanted(STUDY_METHODS[study])]


def make_plan(config: Mapping[str, Any], workflow_folder: Path) -> Plan:
    """`config` is whole, and has passed the schema. Its relative paths start at the current folder."""
    sheet, simulated, given_tables = config["recordings"], config["simulations"], config["tables"]
    manifest = config["sessions"]["manifest"] or str(workflow_folder / "resources/datasets.yaml")
    recordings, left_out = find_recordings(config, manifest)
    systems = [] if sheet else [system_name(number + 1) for number in range(simulated["n_systems"])]
    studies = simulated["studies"] if systems else []
    if not (studies or recordings or given_tables):
        reasons = "".join(f" {entry['dataset']}: {entry['note']}" for entry in left_out)
        raise ValueError(f"The config leaves nothing to run: ask for simulations or a recording.{reasons}")

    fusion = config["fusion"]["n_draws"] > 0 and (config["fusion"]["for_sheet"] or not sheet)
    results = os.path.normpath(config["results"] or f"results/{'review' if given_tables else config['name']}")
    tables = given_tables or f"{results}/tables"
    plan = Plan(
        config=config,
        results=results,
        tables=tables,
        simulation_tables=f"{results}/simulations/tables" if studies and not given_tables else tables,
        manifest=manifest,
        recordings={file_name(each.name): each for each in recordings},
        left_out=left_out,
        studies=studies,
        systems=_batches(systems, simulated["systems_per_job"]),
        folds=list(range(1, config["protocol"]["n_folds"] + 1)),
        skipped=set(config["skip_methods"]),
        fusion=fusion,
        figures=[
            *(SIMULATION_FIGURES if studies else []),
            *(name for name in RECORDING_FIGURES if recordings and (fusion or name != "figure7")),
            "baselines",
        ],
    )
    return _narrowed(plan, config["recompute"]) if config["recompute"] else plan


def given(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that are not left to their defaults."""
    return {name: value for name, value in settings.items() if value not in (None, [])}


def _batches(names: list[str], size: int) -> dict[str, list[str]]:
    return {names[start]: names[start : start + size] for start in range(0, len(names), size)}


def _narrowed(plan: Plan, recompute: str) -> Plan:
    """A recomputation is the same workflow, narrowed to one fit, in a folder of its own."""
    target = _recompute_target(plan, recompute)
    study, dataset = target["study"], target["dataset"]
    return replace(
        plan,
        results=f"{plan.results}/recompute/{file_name(recompute)}",
        recordings={key: each for key, each in plan.recordings.items() if each.name == dataset},
        studies=[] if study == "comparison" else [study],
        systems={dataset: [dataset]},
        folds=[target["fold"]],
        skipped={*STUDY_METHODS[study], OURS, RIDGE, KALMAN} - {target["method"]},
        fusion=False,
        recompute=target,
    )


def _recompute_target(plan: Plan, text: str) -> dict[str, Any]:
    parts = re.fullmatch(r"(\w+)/(.+)/(\d+)/([^/]+)", text)
    if not parts or parts[1] not in STUDY_METHODS:
        raise ValueError(
            f"recompute is STUDY/DATASET/FOLD/METHOD, not {text}. STUDY is one of {', '.join(STUDY_METHODS)}."
        )
    study = parts[1]
    target = {"study": study, "dataset": parts[2], "fold": int(parts[3]), "method": parts[4]}
    allowed: dict[str, list[Any]]
    if study == "comparison":
        names = [each.name for each in plan.recordings.values()]
        allowed = {"dataset": names, "fold": plan.folds, "method": [OURS, RIDGE, KALMAN]}
    else:
        names = [name for batch in plan.systems.values() for name in batch]
        allowed = {"dataset": names, "fold": [0], "method": [OURS, TRUE_MODEL]}
    allowed["method"] += STUDY_METHODS[study]
    for key, values in allowed.items():
        if target[key] not in values:
            raise ValueError(
                f"Cannot recompute {key} {target[key]}. This config has: {', '.join(map(str, values))}."
            )
    return target
