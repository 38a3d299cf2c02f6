"""The parameters of a switching multiscale dynamical system."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from smds.checks.notices import warn_set_aside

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
LEAST_DISPERSION, MOST_DISPERSION = 0.25, 1e4
MOST_MEMORY = 0.99


class Extension(NamedTuple):
    """A parameter that the paper does not have."""

    axes: tuple[str, ...]
    off: float  # the value with which the model is the paper's
    least: float = -np.inf
    most: float = np.inf


EXTENSIONS = {
    "spike_dispersion": Extension(("regime", "unit"), 1.0, LEAST_DISPERSION, MOST_DISPERSION),
    "spike_silence": Extension(("unit",), 0.0, 0.0),
    "spike_awaited": Extension(("unit",), 0.0, 0.0, 1.0),
    "spike_drift": Extension(("unit",), 0.0, 0.0, 0.2),
    "spike_baseline": Extension(("unit",), 1.0, 1e-100),
    "spike_cues": Extension(("regime", "unit", "term"), 0.0),
    "field_to_db": Extension(("feature",), 0.0, 0.0, 1.0),
    "field_memory": Extension(("feature",), 0.0, 0.0, MOST_MEMORY),
    "field_interval": Extension(("feature",), 1.0, 1.0),
    "field_trust": Extension(("feature",), 1.0, 1e-9, 1.0),
    "field_drift": Extension(("feature",), 0.0, 0.0, 0.2),
    "field_baseline": Extension(("feature",), 0.0),
    "field_cues": Extension(("regime", "feature", "term"), 0.0),
    "regime_trust": Extension((), 1.0, 1e-9, 1.0),
    "dynamics_bias": Extension(("regime", "dim"), 0.0),
    "switch_weights": Extension(("regime", "dim"), 0.0),
    "input_weights": Extension(("regime", "dim", "input_dim"), 0.0),
    "spike_input_weights": Extension(("regime", "unit", "input_dim"), 0.0),
    "field_input_weights": Extension(("regime", "feature", "input_dim"), 0.0),
    "switch_input_weights": Extension(("regime", "input_dim"), 0.0),
    "input_scale": Extension(("input_dim",), 1.0, 0.0),
}
ALL_DIMENSIONS = DIMENSIONS | {name: extension.axes for name, extension in EXTENSIONS.items()}
_OFF: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Parameters:
    """Read-only arrays in the data's units, for M regimes, d latents, N units, F features and K inputs.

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
        spike_dispersion: φ, (M, N): a count's variance over its mean. It and all that follow go beyond the
            paper, and are off unless given. docs/model.md has their equations.
        spike_silence: (N,): after so many empty bins in a row, a unit is lost. 0 is never.
        spike_awaited: (N,): 1 for a unit that is taken as lost until its first spike in each trial.
        spike_drift: (N,): the weight of the newest count in a unit's running mean.
        spike_baseline: (N,): the running mean at which the rate is exp(α + βx).
        spike_cues: (M, N, 2): a count's log-odds for each regime, as an intercept and a slope.
        field_to_db: (F,): 1 where the other parameters describe 10 log₁₀ of the feature.
        field_memory: ρ, (F,): the correlation of the noise between consecutive samples.
        field_interval: (F,): the bins between such samples.
        field_trust: (F,): the weight of a feature's log-likelihood in the filter, as a multiple of τ.
        field_drift: (F,), as for spikes.
        field_baseline: (F,): the running mean at which a feature's mean is b + Cx.
        field_cues: (M, F, 2), as for spikes.
        regime_trust: κ, a number: the weight of a bin's log-likelihood in weighing the regimes.
        dynamics_bias: c, (M, d), which is added to the state in each bin.
        switch_weights: r, (M, d): regime j's chance is multiplied by exp(rⱼᵀx), for the state before.
        input_weights: B, (M, d, K): the state gains B u. It and the next four set K, which is 0 without them.
        spike_input_weights: (M, N, K), on the log rates.
        field_input_weights: (M, F, K), on the features.
        switch_input_weights: g, (M, K), as r is for the state.
        input_scale: (K,): the largest size that each input has had. It sets what counts as an artefact.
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
    spike_dispersion: np.ndarray = _OFF
    spike_silence: np.ndarray = _OFF
    spike_awaited: np.ndarray = _OFF
    spike_drift: np.ndarray = _OFF
    spike_baseline: np.ndarray = _OFF
    spike_cues: np.ndarray = _OFF
    field_to_db: np.ndarray = _OFF
    field_memory: np.ndarray = _OFF
    field_interval: np.ndarray = _OFF
    field_trust: np.ndarray = _OFF
    field_drift: np.ndarray = _OFF
    field_baseline: np.ndarray = _OFF
    field_cues: np.ndarray = _OFF
    regime_trust: np.ndarray = _OFF
    dynamics_bias: np.ndarray = _OFF
    switch_weights: np.ndarray = _OFF
    input_weights: np.ndarray = _OFF
    spike_input_weights: np.ndarray = _OFF
    field_input_weights: np.ndarray = _OFF
    switch_input_weights: np.ndarray = _OFF
    input_scale: np.ndarray = _OFF

    def __post_init__(self) -> None:
        sizes = {"term": 2, "input_dim": _n_inputs(self)}
        for name in DIMENSIONS:
            object.__setattr__(self, name, _checked_array(name, getattr(self, name), sizes))
        for name in EXTENSIONS:
            object.__setattr__(self, name, _checked_extension(name, getattr(self, name), sizes))
        if not (self.n_regimes and self.n_latents and self.n_units + self.n_features):
            raise ValueError("Parameters need at least one regime, one latent and one unit or feature.")
        for name in ("dynamics_cov", "field_cov", "initial_cov"):
            _check_covariance(name, getattr(self, name))
        for name in ("transition", "initial_probs"):
            value = getattr(self, name)
            if (value < 0).any() or np.abs(value.sum(axis=-1) - 1).max() > 1e-6:
                raise ValueError(f"{name} must hold probabilities that sum to 1 along its last axis.")

    def __setstate__(self, state: dict[str, np.ndarray]) -> None:
        """A pickle from before an extension lacks it."""
        vars(self).update(state)
        self.__post_init__()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameters) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in ALL_DIMENSIONS
        )

    def __repr__(self) -> str:
        inputs = f", {self.n_inputs} inputs" if self.n_inputs else ""
        return (
            f"Parameters({self.n_regimes} regimes, {self.n_latents} latents, "
            f"{self.n_units} units, {self.n_features} features{inputs})"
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

    @property
    def n_inputs(self) -> int:
        return len(self.input_scale)


def is_recurrent(p: Parameters) -> bool:
    """Whether the chance of a switch changes from bin to bin."""
    return bool(p.switch_weights.any() or p.switch_input_weights.any())


def _n_inputs(p: Parameters) -> int:
    """The most that any array has, since `dataclasses.replace` passes on the others empty."""
    given = (getattr(p, name) for name, axes in ALL_DIMENSIONS.items() if "input_dim" in axes)
    shapes = (
        np.shape(value) if hasattr(value, "shape") else np.array(value, object).shape for value in given
    )
    return max((shape[-1] for shape in shapes if shape), default=0)


@lru_cache(256)
def _blank(shape: tuple[int, ...], value: float) -> np.ndarray:
    """Shared by all parameters, since EM makes new ones several times an iteration."""
    blank = np.full(shape, value)
    blank.flags.writeable = False
    return blank


def _checked_extension(name: str, given: object, sizes: dict[str, int]) -> np.ndarray:
    axes, off, least, most = EXTENSIONS[name]
    blank = _blank(tuple(sizes[axis] for axis in axes), off)
    if given is None or given is blank or (isinstance(given, np.ndarray) and (given == off).all()):
        return blank
    # `dataclasses.replace` passes on the old, read-only arrays, also where it changes the sizes.
    if isinstance(given, np.ndarray) and not given.flags.writeable and given.shape != blank.shape:
        warn_set_aside([f"{name} (it is for other numbers of regimes or channels: give it anew, or None)"])
        return blank
    value = _checked_array(name, given, sizes)
    if ((value < least) | (value > most)).any():
        raise ValueError(f"{name} must lie between {least:g} and {most:g}.")
    return value


def _checked_array(name: str, given: object, sizes: dict[str, int]) -> np.ndarray:
    """A read-only copy whose shape agrees with `sizes`, which gains the axes not seen before."""
    try:
        value = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from error
    axes = [axis.removesuffix("2") for axis in ALL_DIMENSIONS[name]]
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
