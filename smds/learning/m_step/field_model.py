"""The M-step for the field parameters (eq. 38): a regression of y on z = (x, u, 1), in which τ cancels."""

from typing import NamedTuple

import numpy as np

from smds.inference.batch import Batch
from smds.inference.kernels.fields import by_pattern
from smds.learning.covariances import floored, regress, regress_free
from smds.learning.m_step.dynamics import EMPTY
from smds.parameters import Parameters

NOISE_FLOOR = 1e-6  # of a standardised feature's variance
GUIDE_NOISE_FLOOR = 0.4  # or smooth behaviour would take over states that no neural signal shows


class FieldSums(NamedTuple):
    """Sums over samples, weighted by the regime's probability."""

    zz: np.ndarray  # (M, F, z, z), as each feature has its own samples; with full noise F is 1
    yz: np.ndarray  # (M, F, z)
    yy: np.ndarray  # (M, F), or (M, F, F) with full noise

    @property
    def n_samples(self) -> np.ndarray:
        return self.zz[..., -1, -1]

    def pooled(self) -> "FieldSums":
        """For regimes that share their parameters."""
        return FieldSums._make(part.sum(axis=0, keepdims=True) for part in self)


def field_sums(batch: Batch, parameters: Parameters, full_noise: bool) -> FieldSums:
    return _full_sums(batch, parameters) if full_noise else _diagonal_sums(batch)


def with_noise_samples(sums: FieldSums, n_samples: float, state_moment: np.ndarray) -> FieldSums:
    """The sums with added samples in which the standardised features are unrelated to the state."""
    zz = np.pad(state_moment, (0, 1))
    zz[-1, -1] = 1.0
    yy = np.eye(sums.yy.shape[-1]) if sums.yy.ndim == 3 else 1.0
    return FieldSums(sums.zz + n_samples * zz, sums.yz, sums.yy + n_samples * yy)


def estimate_field_model(
    old: Parameters, sums: FieldSums, is_free: np.ndarray, n_guides: int
) -> dict[str, np.ndarray]:
    """`sums` has one regime if the parameters are shared."""
    n_samples = np.maximum(sums.n_samples, EMPTY)[..., None]
    used = sums.n_samples[..., None] > EMPTY
    before = _augmented_weights(old)
    fitted = regress_free(sums.yz[..., None, :], sums.zz, before[: len(sums.yz), :, None], is_free)[..., 0, :]
    # At the free optimum this is 0.
    excess = ((fitted[..., None, :] @ sums.zz)[..., 0, :] - sums.yz) * (not is_free.all())
    if sums.yy.ndim == 3:
        cov = floored(
            np.where(used, (sums.yy - fitted @ sums.yz.mT + excess @ fitted.mT) / n_samples, old.field_cov),
            NOISE_FLOOR,
        )
    else:
        noise = (sums.yy - np.sum(fitted * (sums.yz - excess), axis=-1))[..., None] / n_samples
        old_noise = np.diagonal(old.field_cov, axis1=1, axis2=2)[..., None]
        cov = np.where(used, np.maximum(noise, NOISE_FLOOR), old_noise) * np.eye(old.n_features)
    guides = np.arange(old.n_features - n_guides, old.n_features)
    cov[:, guides, guides] += np.maximum(
        GUIDE_NOISE_FLOOR - _least_variances(cov[:, guides][:, :, guides]), 0
    )
    weights = np.where(used, fitted, before)
    return {
        "field_bias": weights[..., -1],
        "field_weights": weights[..., : old.n_latents],
        "field_input_weights": weights[..., old.n_latents : -1],
        "field_cov": cov,
    }


def _least_variances(covs: np.ndarray) -> np.ndarray:
    """Each feature's variance given the others."""
    return 1 / np.diagonal(np.linalg.inv(covs), axis1=1, axis2=2)


def _augmented_weights(parameters: Parameters) -> np.ndarray:
    return np.concatenate(
        [parameters.field_weights, parameters.field_input_weights, parameters.field_bias[..., None]], axis=-1
    )


def _diagonal_sums(batch: Batch) -> FieldSums:
    (moments, regressors), rows = batch.field_moments(), batch.fields
    zz = np.tensordot(rows.masks.astype(float), moments, axes=(0, 0)).swapaxes(0, 1)
    return FieldSums(zz, rows.values.T @ regressors, regressors[..., -1] @ rows.values**2)


def _full_sums(batch: Batch, old: Parameters) -> FieldSums:
    """With correlated noise, a sample's missing features are estimated from its others and the state."""
    (moments, regressors), rows = batch.field_moments(), batch.fields
    weights, cov = _augmented_weights(old), old.field_cov
    yz, yy = np.zeros(weights.shape), np.zeros(cov.shape)
    for zz, (seen, members, filled) in zip(moments, by_pattern(rows), strict=True):
        # y = filled + slope z + noise, where slope and noise are zero for the features seen.
        z = regressors[:, members]
        if not seen.all():
            blend = regress(cov[:, :, seen], cov[:, seen][:, :, seen])
            filled, slope = filled @ blend.mT, weights - blend @ weights[:, seen]
            mixed = filled.mT @ z @ slope.mT
            yz += slope @ zz
            yy += mixed + mixed.mT + slope @ zz @ slope.mT + zz[:, -1:, -1:] * (cov - blend @ cov[:, seen])
        yz += filled.mT @ z
        yy += (filled * z[..., -1:]).mT @ filled
    return FieldSums(moments.sum(axis=0)[:, None], yz, yy)
