"""Inputs whose effect cannot be told from a constant's, or from that of the inputs before them."""

from dataclasses import replace

import numpy as np

from smds.checks.notices import describe
from smds.observations.checked import Observations

_LEAST_OWN = 1e-4  # of an input's root mean square


def with_idle_inputs(data: Observations) -> tuple[Observations, list[str]]:
    if data.inputs is None:
        return data, []
    values = data.inputs[data.observed]
    basis = np.full((len(values), 1), max(len(values), 1) ** -0.5)
    is_constant, is_collinear = np.zeros((2, data.n_inputs), bool)
    for k, column in enumerate(values.T):
        least, own = _LEAST_OWN * np.linalg.norm(column), column - basis @ (basis.T @ column)
        is_constant[k] = np.linalg.norm(column - basis[:, 0] * (basis[:, 0] @ column)) <= least
        is_collinear[k] = not is_constant[k] and np.linalg.norm(own) <= least
        if not is_constant[k] | is_collinear[k]:
            basis = np.column_stack([basis, own / np.linalg.norm(own)])
    name = data.channels.input_name
    notes = describe(is_constant, name, "constant, so its effect is not learned")
    notes += describe(is_collinear, name, "collinear with the inputs before it, so its effect is not learned")
    return replace(data, idle_inputs=tuple(np.flatnonzero(is_constant | is_collinear).tolist())), notes
