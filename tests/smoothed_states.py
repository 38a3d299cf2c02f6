"""Made-up states, laid out as `smooth` gives them."""

import numpy as np
import xarray as xr


def states_of(path, latent, n_regimes=None, start=None, names=None):
    """Bins of 0.1 s, in which the regime on the path has a probability of 0.8 or more."""
    m = n_regimes or path.max() + 1
    variables = {
        "regime_prob": (("time", "regime"), 0.8 * np.eye(m)[path] + 0.2 / m),
        "regime_path": ("time", path),
        "latent": (("time", "dim"), latent),
        "observed": ("time", np.ones(len(path), bool)),
    }
    coords = {} if start is None else {"time": start + 0.1 * np.arange(1, len(path) + 1)}
    return xr.Dataset(variables, coords | ({"regime": names} if names else {}), {"bin_width": 0.1})


def random_states(rng, n_bins=200, n_regimes=2, **keywords):
    path = np.cumsum(rng.random(n_bins) < 0.1) % n_regimes
    return states_of(path, rng.normal(size=(n_bins, 3)), n_regimes, **keywords)
