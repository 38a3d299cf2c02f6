"""Switching multiscale dynamical systems from spikes and field potentials.

The names below are the public interface. Submodules are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from smds._released import serve_moved_modules
from smds._version import __version__

if TYPE_CHECKING:
    from smds.checks.notices import ConvergenceWarning
    from smds.data.recording import read_recording
    from smds.decoder import Decoder, load
    from smds.model import SMDS
    from smds.parameters import Parameters
    from smds.selection import select_model

__all__ = [
    "SMDS",
    "ConvergenceWarning",
    "Decoder",
    "Parameters",
    "__version__",
    "load",
    "read_recording",
    "select_model",
]

# Imported on first use: the Snakefile and the rules that only draw run without numba.
_MODULES = {
    "SMDS": "model",
    "ConvergenceWarning": "checks.notices",
    "Decoder": "decoder",
    "Parameters": "parameters",
    "load": "decoder",
    "read_recording": "data.recording",
    "select_model": "selection",
}


serve_moved_modules()


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'smds' has no attribute {name!r}")
        return getattr(import_module(f"smds.{_MODULES[name]}"), name)
