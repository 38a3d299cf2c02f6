"""Which code each step of the workflow runs. A study folder names steps, so modules are free to move."""

from smds.storage.sources import source_hash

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
}


def code_hash(*steps: str) -> str:
    """A rule holds this among its parameters, so that an edit reruns what depends on it and nothing else."""
    return source_hash(*(module for step in steps for module in STEPS[step]))
