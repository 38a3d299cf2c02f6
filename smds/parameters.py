"""The parameters of a switching multiscale dynamical system."""

from dataclasses import dataclass, fields

import numpy as np

DIMENSIONS = {
    "dynamics": ("regime", "dim", "dim2"),
    "dynamics_cov": ("regime", "dim", "dim2"),
    "spike_bias": ("regime", "unit"),
    "spike_weights": ("regime", "unit", "dim"),
    "field_bias": ("regime", "feature"),
    "field_weights": ("regime", "feature", "dim"),
    "field_cov": ("regime", "feature", "feature2"),
    "transition": ("regime", "regime2"),
    "initial_probs": ("regime",),
    "initial_mean": ("dim",),
    "initial_cov": ("dim", "dim2"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Parameters:
    """Read-only arrays in the data's units, for M regimes, d latents, N units and F features.

    In regime s:  x[t] = A x[t-1] + N(0, Q),  spikes ~ Poisson(exp(α + βx)),  fields ~ N(b + Cx, R).
    N or F may be 0. `dataclasses.replace` makes a changed copy, which is checked as a new one is.

    Args:
        dynamics: A, (M, d, d).
        dynamics_cov: Q, (M, d, d).
        spike_bias: α, (M, N).
        spike_weights: β, (M, N, d).
        field_bias: b, (M, F).
        field_weights: C, (M, F, d).
        field_cov: R, (M, F, F).
        transition: (M, M), where [i, j] = P(next is j | now is i).
        initial_probs: (M,), of the regime in the first bin.
        initial_mean: (d,), of the state one step before the first bin.
        initial_cov: (d, d), likewise.
    """

    dynamics: np.ndarray
    dynamics_cov: np.ndarray
    spike_bias: np.ndarray
    spike_weights: np.ndarray
    field_bias: np.ndarray
    field_weights: np.ndarray
    field_cov: np.ndarray
    transition: np.ndarray
    initial_probs: np.ndarray
    initial_mean: np.ndarray
    initial_cov: np.ndarray

    def __post_init__(self) -> None:
        sizes: dict[str, int] = {}
        for field in fields(self):
            value = _checked_array(field.name, getattr(self, field.name), sizes)
            object.__setattr__(self, field.name, value)
        if not (self.n_regimes and self.n_latents and self.n_units + self.n_features):
            raise ValueError("Parameters need at least one regime, one latent and one unit or feature.")
        for name in ("dynamics_cov", "field_cov", "initial_cov"):
            _check_covariance(name, getattr(self, name))
        for name in ("transition", "initial_probs"):
            value = getattr(self, name)
            if (value < 0).any() or np.abs(value.sum(axis=-1) - 1).max() > 1e-6:
                raise ValueError(f"{name} must hold probabilities that sum to 1 along its last axis.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameters) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in DIMENSIONS
        )

    def __repr__(self) -> str:
        return (
            f"Parameters({self.n_regimes} regimes, {self.n_latents} latents, "
            f"{self.n_units} units, {self.n_features} features)"
        )

    @property
    def n_regimes(self) -> int:
        return self.dynamics.shape[0]

    @property
    def n_latents(self) -> int:
        return self.dynamics.shape[1]

    @property
    def n_units(self) -> int:
        return self.spike_bias.shape[1]

    @property
    def n_features(self) -> int:
        return self.field_bias.shape[1]


def _checked_array(name: str, given: object, sizes: dict[str, int]) -> np.ndarray:
    """A read-only copy whose shape agrees with `sizes`, which gains the axes not seen before."""
    try:
        value = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from error
    axes = [axis.removesuffix("2") for axis in DIMENSIONS[name]]
    if value.ndim != len(axes):
        raise ValueError(f"{name} must have the axes ({', '.join(axes)}), but has shape {value.shape}.")
    expected = tuple(sizes.setdefault(axis, size) for axis, size in zip(axes, value.shape, strict=True))
    if value.shape != expected:
        raise ValueError(f"{name} has shape {value.shape}, but ({', '.join(axes)}) is {expected}.")
    if not np.isfinite(value).all():
        raise ValueError(f"{name} holds NaN or infinity. Every parameter must be finite.")
    value.flags.writeable = False
    return value


def _check_covariance(name: str, value: np.ndarray) -> None:
    variances = np.diagonal(value, axis1=-2, axis2=-1)
    if (variances > 0).all():
        if np.count_nonzero(value) == variances.size:
            return
        deviations = np.sqrt(variances)
        correlation = value / deviations[..., :, None] / deviations[..., None, :]
        symmetric = np.abs(correlation - correlation.mT).max() < 1e-6
        if symmetric and (np.linalg.eigvalsh(correlation) > 0).all():
            return
    raise ValueError(f"{name} must be symmetric and positive definite.")
