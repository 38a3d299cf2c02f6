"""Numbering the regimes, which EM leaves in an arbitrary order."""

import numpy as np

from smds.learning.channel_sets import arrays_of
from smds.parameters import ALL_DIMENSIONS, Parameters


def in_stable_order(parameters: Parameters, occupancy: np.ndarray) -> tuple[Parameters, np.ndarray]:
    """The most occupied regime first."""
    order = np.argsort(-occupancy, kind="stable")
    return with_regimes(parameters, order), occupancy[order]


def with_regimes(
    parameters: Parameters, order: np.ndarray, transition: np.ndarray | None = None
) -> Parameters:
    """These regimes, in this order. With repeats they need a new `transition`."""
    arrays = arrays_of(parameters)
    arrays |= {name: arrays[name][order] for name, axes in ALL_DIMENSIONS.items() if axes[:1] == ("regime",)}
    arrays["initial_probs"] = arrays["initial_probs"] / arrays["initial_probs"].sum()
    arrays["transition"] = arrays["transition"][:, order] if transition is None else transition
    return Parameters(**arrays)
