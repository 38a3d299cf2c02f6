# What the config asks for: which systems, recordings, methods and figures, and where they go.

import re
from types import SimpleNamespace

from smds.data.manifest import read_manifest
from smds.data.sheet import read_sheet
from smds.evaluation.methods import OURS, RIDGE, STUDY_METHODS, TRUE_MODEL
from smds.evaluation.names import file_name, system_name

SHEET, SESSIONS = config["recordings"], config["sessions"]
MANIFEST = SESSIONS["manifest"] or str(BASE / "resources/datasets.yaml")
DOWNLOAD = f"{os.path.normpath(SESSIONS['downloads'])}/{{file}}"


def is_downloaded(file):
    return os.path.exists(DOWNLOAD.format(file=file))


def one_of(names):
    return "|".join(map(re.escape, map(str, names))) or "(?!)"


def recording(source, name, group, **more):
    return SimpleNamespace(source=source, name=name, group=group, **more)


def paper_sessions():
    """The sessions that can run, and a note on each that cannot."""
    manifest = checked(read_manifest, MANIFEST) if SESSIONS["names"] else None
    runnable, left_out = [], []
    for name in SESSIONS["names"]:
        session = checked(manifest.session, name)
        if session.needs_terms and not (SESSIONS["accept_terms"] or all(map(is_downloaded, session.files))):
            note = (
                "Left out: read its terms in docs/datasets.md, and set sessions.accept_terms to accept them."
            )
            left_out.append({"group": session.group, "dataset": name, "note": note})
        else:
            runnable.append(recording("session", name, session.group, files=session.files))
    return runnable, left_out


def all_recordings():
    if SHEET:
        rows = checked(read_sheet, SHEET, must_exist=not config["tables"])
        if braced := [row.path for row in rows if re.search(r"\{.+\}", str(row.path))]:
            stop(f"Snakemake would take the braces in {braced[0]} for a wildcard. Rename it without them.")
        return [recording("sheet", row.name, row.group or row.name, row=row) for row in rows], []
    sessions, left_out = paper_sessions()
    numbers = range(1, config["synthetic"]["n_recordings"] + 1)
    return [recording("synthetic", f"synthetic-{n}", "synthetic") for n in numbers] + sessions, left_out


def batches(names, size):
    """The names that each job takes, under the first of them."""
    return {names[start]: names[start : start + size] for start in range(0, len(names), size)}


def wanted(methods):
    return [method for method in methods if method not in SKIPPED]


found, LEFT_OUT = all_recordings()
RECORDINGS = {file_name(each.name): each for each in found}
SIMULATED = config["simulations"]
SYSTEM_NAMES = [] if SHEET else [system_name(number + 1) for number in range(SIMULATED["n_systems"])]
SYSTEMS = batches(SYSTEM_NAMES, SIMULATED["systems_per_job"])
SIMULATIONS = SIMULATED["studies"] if SYSTEMS else []
FOLDS = range(1, config["protocol"]["n_folds"] + 1)
SKIPPED = config["skip_methods"]
FUSION = config["fusion"]["n_draws"] > 0 and (config["fusion"]["for_sheet"] or not SHEET)

SIMULATION_FIGURES = ["figure3", "figure4", "figure5", "figure6"]
RECORDING_FIGURES = ["figure7", "figure8", "figure9", "dropout"]
FIGURES = [
    *(SIMULATION_FIGURES if SIMULATIONS else []),
    *(name for name in RECORDING_FIGURES if RECORDINGS and (FUSION or name != "figure7")),
    "baselines",
]
if not (SIMULATIONS or RECORDINGS or config["tables"]):
    reasons = "".join(f" {entry['dataset']}: {entry['note']}" for entry in LEFT_OUT)
    stop(f"The config leaves nothing to run: ask for simulations or a recording.{reasons}")

RESULTS = os.path.normpath(config["results"] or f"results/{'review' if config['tables'] else config['name']}")
TABLES = config["tables"] or f"{RESULTS}/tables"
# Figures 3 to 6 have tables of their own, so that they need no recording.
SIMULATION_TABLES = f"{RESULTS}/simulations/tables" if SIMULATIONS and not config["tables"] else TABLES


def parse_recompute(text):
    parts = re.fullmatch(r"(\w+)/(.+)/(\d+)/([^/]+)", text)
    if not parts or parts[1] not in STUDY_METHODS:
        stop(
            f"recompute is STUDY/DATASET/FOLD/METHOD, not {text}. STUDY is one of {', '.join(STUDY_METHODS)}."
        )
    target = {"study": parts[1], "dataset": parts[2], "fold": int(parts[3]), "method": parts[4]}
    if target["study"] == "comparison":
        allowed = {"dataset": [each.name for each in found], "fold": FOLDS, "method": [OURS, RIDGE]}
    else:
        allowed = {"dataset": SYSTEM_NAMES, "fold": [0], "method": [OURS, TRUE_MODEL]}
    allowed["method"] += STUDY_METHODS[target["study"]]
    for key, values in allowed.items():
        if target[key] not in values:
            stop(f"Cannot recompute {key} {target[key]}. This config has: {', '.join(map(str, values))}.")
    return target


# A recomputation is the same workflow, narrowed to one fit, in a folder of its own.
if RECOMPUTE := config["recompute"] and parse_recompute(config["recompute"]):
    RESULTS = f"{RESULTS}/recompute/{file_name(config['recompute'])}"
    SKIPPED = {*STUDY_METHODS[RECOMPUTE["study"]], OURS, RIDGE} - {RECOMPUTE["method"]}
    FOLDS, FUSION = [RECOMPUTE["fold"]], False
    RECORDINGS = {key: each for key, each in RECORDINGS.items() if each.name == RECOMPUTE["dataset"]}
    SYSTEMS = {RECOMPUTE["dataset"]: [RECOMPUTE["dataset"]]}
    SIMULATIONS = [] if RECOMPUTE["study"] == "comparison" else [RECOMPUTE["study"]]


wildcard_constraints:
    study="stationary|switching",
    systems=r"system-\d+",
    recording=r"[\w-]+",
    fold=r"\d+",
    job=r"\d+",
