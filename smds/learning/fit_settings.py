"""The settings of a fit, checked."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from smds.checks.values import check_flag, check_whole, is_number
from smds.parameters import ALL_DIMENSIONS

CHOICES = {
    "update": ("moment", "cubature", "laplace"),
    "field_noise": ("diagonal", "full"),
    "init": ("staged", "random"),
}
MAX_LATENTS, MAX_REGIMES = 256, 64
EXTENSION_NAMES = ("dispersion", "noise_memory", "drift", "levels", "lost_units", "linear_power")


@dataclass(frozen=True)
class FitSettings:
    n_latents: int
    n_regimes: int
    dwell_bins: float | None
    extensions: str | Sequence[str]
    recurrent: bool
    update: str
    tau: float
    share_observations: bool
    field_noise: str
    init: str
    priors: bool
    max_iter: int
    tol: float
    n_init: int
    warm_start: bool
    fixed: Sequence[str]
    n_jobs: int
    random_state: int | np.random.Generator | None
    progress: bool

    def __post_init__(self) -> None:
        check_whole("n_latents", self.n_latents, 1, MAX_LATENTS)
        check_whole("n_regimes", self.n_regimes, 1, MAX_REGIMES)
        check_whole("max_iter", self.max_iter, 1)
        check_whole("n_init", self.n_init, 1)
        if self.n_jobs != -1:
            check_whole("n_jobs (or -1, for all cores)", self.n_jobs, 1)
        if self.random_state is not None and not isinstance(self.random_state, np.random.Generator):
            check_whole("random_state (or None, or a NumPy Generator)", self.random_state, 0)
        for name, choices in CHOICES.items():
            if not isinstance(value := getattr(self, name), str) or value not in choices:
                raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
        for name in ("share_observations", "priors", "progress", "recurrent", "warm_start"):
            check_flag(name, getattr(self, name))
        if not is_number(self.tau) or not 0 < self.tau <= 1e6:
            raise ValueError(
                f"tau must be a positive number up to 1e6, not {self.tau!r}. "
                "To ignore the fields, leave them out."
            )
        if not is_number(self.tol) or self.tol < 0:
            raise ValueError(f"tol must be 0 or a positive number, not {self.tol!r}.")
        if self.dwell_bins is not None and not (is_number(self.dwell_bins) and 2 <= self.dwell_bins <= 1e12):
            raise ValueError(
                f"dwell_bins must be None or a number of bins, at least 2, not {self.dwell_bins!r}. "
                "Divide the length of a usual visit by the width of a bin."
            )
        if not isinstance(self.fixed, list | tuple) or not all(
            isinstance(name, str) and name in ALL_DIMENSIONS for name in self.fixed
        ):
            raise ValueError(
                f"fixed must be a list of fields of smds.Parameters, such as ['dynamics'], "
                f"not {self.fixed!r}. They are {', '.join(ALL_DIMENSIONS)}."
            )
        chosen = self.extensions
        is_list = isinstance(chosen, list | tuple) and all(name in EXTENSION_NAMES for name in chosen)
        if not (is_list or (isinstance(chosen, str) and chosen == "auto")):
            raise ValueError(
                f"extensions must be 'auto' or a list of any of {', '.join(map(repr, EXTENSION_NAMES))}, "
                f"not {chosen!r}."
            )

    def uses(self, extension: str) -> bool:
        """With "auto" all are used, but none with the paper's settings."""
        if self.extensions == "auto":
            return self.init != "random" or self.priors
        return extension in self.extensions

    @property
    def seeks_levels(self) -> bool:
        """Regimes that share their observation parameters cannot differ in level."""
        return self.uses("levels") and not self.share_observations

    @property
    def n_threads(self) -> int:
        if self.n_jobs != -1:
            return self.n_jobs
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

    def draw_seed(self) -> int:
        if isinstance(self.random_state, Integral):
            return int(self.random_state)
        return int(np.random.default_rng(self.random_state).integers(2**63))


def dwell_in_bins(seconds: float | None, bin_width: float) -> float | None:
    """`dwell_bins`, from the `dwell` of a command or a config."""
    if seconds is not None and not (is_number(seconds) and seconds >= 2 * bin_width):
        raise ValueError(
            f"dwell must be a number of seconds, at least two bins of {bin_width:g} s, not {seconds!r}."
        )
    return None if seconds is None else seconds / bin_width
