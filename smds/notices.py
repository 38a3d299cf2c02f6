"""One warning for all that a call set aside."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

_MOST_NAMED = 12


def describe(affected: ArrayLike, name: Callable[[int], str], reason: str) -> list[str]:
    """A note such as "unit 3, unit 7 (no spikes)", or no note if no channel is affected."""
    names = [name(int(index)) for index in np.flatnonzero(affected)]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED:] = [f"and {len(names) - _MOST_NAMED} more"]
    return [f"{', '.join(names)} ({reason})"] if names else []


def warn_set_aside(notes: list[str]) -> None:
    if not notes:
        return
    # Point at the user's own line, however deep the call.
    package, frame, level = str(Path(__file__).parent), sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(f"Set aside: {'; '.join(notes)}.", stacklevel=level)
