"""A model's regimes and modes, in physical units."""

import numpy as np
import pandas as pd

from smds.parameters import Parameters, is_recurrent
from smds.storage.model_file import Fit


def regime_table(fit: Fit, bin_width: float) -> pd.DataFrame:
    """Without training data no dwell was seen, and the occupancy is the chain's long-run share."""
    parameters, occupancy, seen = fit.parameters, fit.occupancy, fit.seen
    transition = parameters.transition
    if not len(occupancy):
        # Staying put half the time has the same long run, and rules out cycles.
        lazy = (transition / transition.sum(axis=1, keepdims=True) + np.eye(len(transition))) / 2
        occupancy = parameters.initial_probs @ np.linalg.matrix_power(lazy, 2**24)
    with np.errstate(divide="ignore"):
        dwell = 1000 * bin_width / (1 - np.diag(transition))
    table = pd.DataFrame({"occupancy": occupancy / occupancy.sum(), "dwell_ms": dwell})
    if len(seen.n_visits):
        table["seen_dwell_ms"] = 1000 * bin_width * seen.visit_bins / np.maximum(seen.n_visits, 1)
        table["n_visits"] = seen.n_visits
        if is_recurrent(parameters):  # its matrix holds only where the state is 0
            table["dwell_ms"] = table["seen_dwell_ms"]
    return table.rename_axis("regime").reset_index()


def mode_table(parameters: Parameters, bin_width: float) -> pd.DataFrame:
    """A row for each real eigenvalue or conjugate pair. `decay_ms` is infinite for an undamped mode.

    If the state has a bias, each row also has its regime's fixed point.
    """
    eigenvalues = np.linalg.eigvals(parameters.dynamics)
    regime, index = np.nonzero(eigenvalues.imag >= 0)
    radius, angle = np.abs(eigenvalues[regime, index]), np.abs(np.angle(eigenvalues[regime, index]))
    with np.errstate(divide="ignore"):
        decay = np.where(radius < 1, -1000 * bin_width / np.log(radius), np.inf)
    table = pd.DataFrame(
        {
            "regime": regime,
            "frequency_hz": angle / (2 * np.pi * bin_width),
            "decay_ms": decay,
            "radius": radius,
        }
    )
    if parameters.dynamics_bias.any():
        table[[f"fixed_point_{a}" for a in range(parameters.n_latents)]] = fixed_points(parameters)[regime]
    return table.sort_values(["regime", "radius"], ascending=[True, False], ignore_index=True)


def fixed_points(p: Parameters) -> np.ndarray:
    """(M, d): x = A x + c. Along a mode that neither grows nor decays there may be none, and x is then 0."""
    return (np.linalg.pinv(np.eye(p.n_latents) - p.dynamics) @ p.dynamics_bias[..., None])[..., 0]
