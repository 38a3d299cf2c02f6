"""Each regime's flow in a plane of two latents."""

from numbers import Integral
from typing import NamedTuple

import numpy as np

from smds.analysis.regimes_and_modes import fixed_points
from smds.inference.kernels.system import long_run_moments
from smds.parameters import Parameters

_GRID, _MOST_POINTS = 31, 2000


class Flows(NamedTuple):
    dims: tuple[int, int]
    axes: np.ndarray  # (2, grid)
    steps: np.ndarray  # (M, 2, grid of the second, grid of the first): the change in one bin
    staying: np.ndarray  # (M, grid, grid): the chance that the regime lasts another bin
    fixed_points: np.ndarray  # (M, 2)
    visited: list[np.ndarray]  # for each regime, (point, 2)


def flows(p: Parameters, dims: tuple[int, int], latent: np.ndarray | None, path: np.ndarray | None) -> Flows:
    """Over the range of `latent`, whose regimes are `path`; or else over the state's usual size."""
    is_pair = isinstance(dims, list | tuple) and len(dims) == 2 and dims[0] != dims[1]
    if not is_pair or not all(isinstance(dim, Integral) and 0 <= dim < p.n_latents for dim in dims):
        raise ValueError(
            f"dims must be two different latents of the model's {p.n_latents}, such as (0, 1), not {dims!r}."
        )
    chosen = list(dims)
    if latent is None or path is None:
        reach = 2.5 * np.sqrt(np.diagonal(long_run_moments(p), axis1=1, axis2=2).min(axis=0)[chosen] / 2)
        low, high, visited = -reach, reach, [np.zeros((0, 2))] * p.n_regimes
    else:
        low, high = np.quantile(latent[:, chosen], (0.002, 0.998), axis=0) + np.array([[-0.2], [0.2]])
        every = -(-len(path) // _MOST_POINTS)
        visited = [latent[::every][path[::every] == j][:, chosen] for j in range(p.n_regimes)]
    axes, states = np.linspace(low, high, _GRID).T, np.zeros((_GRID, _GRID, p.n_latents))
    states[..., chosen] = np.dstack(np.meshgrid(*axes))
    steps = (
        np.einsum("jab,yxb->jayx", p.dynamics - np.eye(p.n_latents), states)
        + p.dynamics_bias[..., None, None]
    )
    log_odds = states @ p.switch_weights.T
    odds = np.exp(np.maximum(log_odds - log_odds.max(axis=-1, keepdims=True), -200))
    staying = np.moveaxis(odds * np.diag(p.transition) / (odds @ p.transition.T), -1, 0)
    return Flows((dims[0], dims[1]), axes, steps[:, chosen], staying, fixed_points(p)[:, chosen], visited)
