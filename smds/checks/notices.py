"""Warnings: one for all that a call set aside, and those on how a fit ended."""

import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

_MOST_NAMED = 12


class ConvergenceWarning(UserWarning):
    """A fit ended at `max_iter` without meeting a positive `tol`. Its result can still be used.

    Example:
        >>> import warnings
        >>> import smds
        >>> warnings.filterwarnings("ignore", category=smds.ConvergenceWarning)
    """


def describe(affected: ArrayLike, name: Callable[[int], str], reason: str) -> list[str]:
    """A note such as "unit 3, unit 7 (no spikes)", or no note if no channel is affected."""
    names = [name(int(index)) for index in np.flatnonzero(affected)]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED:] = [f"and {len(names) - _MOST_NAMED} more"]
    return [f"{', '.join(names)} ({reason})"] if names else []


def warn_set_aside(notes: list[str]) -> None:
    if notes:
        warn(f"Set aside: {'; '.join(notes)}.", UserWarning)


def warn_unconverged(subject: str, max_iter: int, tol: float) -> None:
    warn(
        f"{subject} reached max_iter={max_iter} without meeting tol={tol:g}. Raise max_iter or tol, "
        "or set tol=0 to run a fixed number of iterations.",
        ConvergenceWarning,
    )


def warn_short_visits(dwell: float, bin_width: float | None) -> None:
    length = f"{dwell:.0f} bins" + (f" ({dwell * bin_width:.2g} s)" if bin_width else "")
    warn(
        f"Visits to the regimes last only {length} on average, so they may be bursts or artefacts of the "
        "window, not states. Say about how long a visit lasts, with dwell_bins (in a command or a config, "
        "dwell).",
        UserWarning,
    )


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    # Point at the user's own line, however deep the call.
    package, frame, level = f"{Path(__file__).parents[1]}{os.sep}", sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
