"""Numbering the regimes, which EM leaves in an arbitrary order."""

import numpy as np

from smds.parameters import DIMENSIONS, Parameters


def in_stable_order(parameters: Parameters, occupancy: np.ndarray) -> tuple[Parameters, np.ndarray]:
    """The most occupied regime first."""
    order = np.argsort(-occupancy, kind="stable")
    return with_regimes(parameters, order), occupancy[order]


def with_regimes(parameters: Parameters, order: np.ndarray) -> Parameters:
    arrays = {name: getattr(parameters, name) for name in DIMENSIONS}
    arrays |= {name: arrays[name][order] for name, axes in DIMENSIONS.items() if axes[0] == "regime"}
    return Parameters(**arrays | {"transition": arrays["transition"][:, order]})
