"""The random systems of the simulation study, each with a training set and a separate test set."""

from collections.abc import Sequence

import xarray as xr

from smds.analysis.sampling import sample
from smds.evaluation.folds import Split
from smds.evaluation.names import seed_from
from smds.paper.simulator import random_system
from smds.parameters import DIMENSIONS, Parameters


def simulate_systems(
    study: str,
    names: Sequence[str],
    *,
    seed: int,
    n_regimes: int,
    n_latents: int,
    n_units: int,
    n_features: int,
    field_every: int,
    n_train_bins: int,
    n_test_bins: int,
) -> xr.Dataset:
    """True parameters and data, along `system`. In time, the test set follows the training set."""
    systems = []
    for name in names:
        truth = random_system(
            n_regimes, n_latents, n_units, n_features, random_state=seed_from(seed, study, name, "system")
        )
        parts = [
            sample(truth, size, field_every, seed_from(seed, study, name, part))
            for part, size in (("train", n_train_bins), ("test", n_test_bins))
        ]
        # The name "regime" is needed for a dimension of the parameters.
        data = xr.concat(parts, "time").rename(regime="true_regime")
        systems.append(data.assign({key: (dims, getattr(truth, key)) for key, dims in DIMENSIONS.items()}))
    together = xr.concat(systems, "system", data_vars="all").assign_coords(system=list(names))
    return together.assign_attrs(study=study, n_train_bins=n_train_bins, synthetic=1)


def each_system(systems: xr.Dataset) -> list[xr.Dataset]:
    return [systems.sel(system=name) for name in systems["system"].values]


def unpack(system: xr.Dataset) -> tuple[Parameters, Split]:
    data, boundary = system.drop_vars([*DIMENSIONS, "system"]), system.attrs["n_train_bins"]
    return (
        Parameters(**{key: system[key].values for key in DIMENSIONS}),
        Split([data.isel(time=slice(boundary))], [data.isel(time=slice(boundary, None))]),
    )
