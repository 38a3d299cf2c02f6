"""What a study folder that release 0.1.0 laid out imports, under the names that it had then.

Such a folder also calls the `smds study` commands, so their options can only grow.
"""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

# For each module that has moved, the modules that now hold what such a folder takes from it.
_MOVED = {
    "smds.data.manifest": ("smds.paper.datasets.manifest",),
    "smds.evaluation.methods": ("smds.evaluation.method_names", "smds.paper.table1"),
    "smds.evaluation.sources": ("smds.storage.sources", __name__),  # whose source_hash wins
}

# For each name that its rules hash, the step of the workflow that the name stood for.
_STEPS = {
    "_version": "provenance",
    "data": "session",
    "data.synthetic": "synthesize",
    "decoder": "decode",
    "evaluation.claims": "claims",
    "evaluation.collect": "collect",
    "evaluation.our_method": "decode",
    "evaluation.protocol": "protocol",
    "evaluation.recording_fold": "describe",
    "evaluation.ridge": "ridge",
    "evaluation.selection_study": "select",
    "evaluation.simulation_study": "fit_systems",
    "evaluation.statistics": "statistics",
    "evaluation.summary_page": "summarize",
    "evaluation.systems": "simulate",
    "figures": "figure",
    "inference": "compile",
    "simulation": "simulate",
}


def source_hash(*names: str) -> str:
    from smds.cli.workflow import code_hash

    return code_hash(*(_STEPS[name] for name in names))


class _MovedModules(Loader):
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for source in map(import_module, _MOVED[module.__name__]):
            vars(module).update((name, value) for name, value in vars(source).items() if name[0] != "_")


def serve_moved_modules() -> None:
    """Python asks this finder last, so it costs no other import anything."""
    sys.meta_path.append(_MovedModules())  # type: ignore[arg-type]
