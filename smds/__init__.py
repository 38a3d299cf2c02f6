"""Switching multiscale dynamical systems from spikes and field potentials.

The names below are the public interface. Submodules are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from smds._released import serve_moved_modules
from smds._version import __version__

if TYPE_CHECKING:
    from smds.analysis.events import around_events
    from smds.analysis.matching import match_states
    from smds.analysis.nwb_export import write_nwb
    from smds.checks.notices import ConvergenceWarning
    from smds.data.recording import read_recording
    from smds.decoder import Decoder, load
    from smds.model import SMDS
    from smds.parameters import Parameters
    from smds.reliability import regime_evidence, stability
    from smds.selection import select_model

__all__ = [
    "SMDS",
    "ConvergenceWarning",
    "Decoder",
    "Parameters",
    "__version__",
    "around_events",
    "load",
    "match_states",
    "read_recording",
    "regime_evidence",
    "select_model",
    "stability",
    "write_nwb",
]

# Imported on first use: the Snakefile and the rules that only draw run without numba.
_MODULES = {
    "SMDS": "model",
    "ConvergenceWarning": "checks.notices",
    "Decoder": "decoder",
    "Parameters": "parameters",
    "around_events": "analysis.events",
    "load": "decoder",
    "match_states": "analysis.matching",
    "read_recording": "data.recording",
    "regime_evidence": "reliability",
    "select_model": "selection",
    "stability": "reliability",
    "write_nwb": "analysis.nwb_export",
}


serve_moved_modules()


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'smds' has no attribute {name!r}")
        return getattr(import_module(f"smds.{_MODULES[name]}"), name)
