"""Changes of the latent coordinates."""

from dataclasses import replace

import numpy as np

from smds.learning.covariances import symmetric
from smds.parameters import Parameters


def transformed(parameters: Parameters, transforms: np.ndarray) -> Parameters:
    """The parameters for the state T x. With one T the model is the same; with one for each regime,
    only what carries over a switch changes."""
    return replace(parameters, **transformed_arrays(parameters, transforms))


def transformed_arrays(p: Parameters, transforms: np.ndarray) -> dict[str, np.ndarray]:
    """Those that `transformed` changes."""
    inverses = np.linalg.inv(transforms)
    first = transforms if transforms.ndim == 2 else transforms[p.initial_probs.argmax()]
    return {
        "dynamics": transforms @ p.dynamics @ inverses,
        "dynamics_cov": symmetric(transforms @ p.dynamics_cov @ transforms.mT),
        "spike_weights": p.spike_weights @ inverses,
        "field_weights": p.field_weights @ inverses,
        "dynamics_bias": (transforms @ p.dynamics_bias[..., None])[..., 0],
        "input_weights": transforms @ p.input_weights,
        "switch_weights": (p.switch_weights[:, None] @ inverses)[:, 0],
        "initial_mean": first @ p.initial_mean,
        "initial_cov": symmetric(first @ p.initial_cov @ first.T),
    }


def nearest_rotation(matrix: np.ndarray) -> np.ndarray:
    """The orthogonal matrix, a reflection if need be, that is nearest to `matrix`."""
    left, _, right = np.linalg.svd(matrix)
    return left @ right
