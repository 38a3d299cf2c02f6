"""Which code each step of the workflow runs. A study folder names steps, so modules are free to move."""

from smds.evaluation.names import digest
from smds.storage.sources import PACKAGE, source_hash

# What these modules import is found by following their imports.
STEPS = {
    "compile": ("inference",),
    "provenance": ("_version", "storage.provenance"),
    "synthesize": ("data.synthetic",),
    "features": ("data",),
    "session": ("data", "paper.datasets"),
    "simulate": ("paper.studies.systems",),
    "fit_systems": ("paper.studies.simulation_study",),
    "describe": ("evaluation.recording_fold",),
    "protocol": ("paper.studies.protocol",),
    "select": ("evaluation.contenders.our_selection",),
    "decode": ("evaluation.contenders.our_method", "decoder"),
    "ridge": ("evaluation.contenders.ridge",),
    "kalman": ("evaluation.contenders.kalman",),
    "collect": ("paper.studies.collect",),
    "statistics": ("evaluation.statistics", "paper.comparisons"),
    "bootstrap": ("evaluation.bootstrap", "paper.comparisons"),
    "claims": ("paper.claims",),
    "summarize": ("figures.results_page",),
    "figure": ("figures", "paper.figures"),
    "overview": ("figures.overview",),
    "synthesize_regimes": ("data.synthetic_regimes",),
    "measure": ("observations.padded",),
    "fit_regimes": ("regimes.fitting",),
    "take_day": ("regimes.days",),
    "list_visits": ("regimes.fitting", "regimes.tables"),
    "check_regimes": ("regimes.checks", "analysis.matching", "analysis.surrogates"),
    "report_regimes": ("report", "data.event_table", "analysis.regimes_and_modes"),
    "tabulate_regimes": ("evaluation.tables",),
}


def code_hash(*steps: str) -> str:
    """A rule holds this among its parameters, so that an edit reruns what depends on it and nothing else."""
    code = source_hash(*(module for step in steps for module in STEPS[step]))
    if "report_regimes" not in steps:
        return code
    return digest(code, [path.read_text("utf-8") for path in sorted(PACKAGE.glob("report/template/[!.]*"))])
