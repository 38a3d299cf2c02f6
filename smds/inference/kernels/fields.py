"""What the fields say about the state. They enter the filter only through CᵀR⁻¹C, CᵀR⁻¹y and yᵀR⁻¹y."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smds.inference.kernels.recall import noise_widening
from smds.inference.primitives.compiler import kernel, plain_loop
from smds.inference.primitives.linalg import Array, combine, dot, multiply, scale_columns
from smds.inference.primitives.padding import blank, padded
from smds.parameters import Parameters


class FieldRows(NamedTuple):
    """The bins in which some feature was observed, grouped by which."""

    row: Array  # (bins,) each bin's row, or -1
    values: Array  # (rows, F), zero where missing
    pattern: Array  # (rows,)
    masks: Array  # (patterns, F) bool
    inputs: Array  # (rows, K)


class FieldEvidence(NamedTuple):
    """τ log p(y | x) = constant + scoreᵀx − ½ xᵀ precision x, for each row and regime."""

    row: Array
    pattern: Array
    constant: Array  # (rows, M)
    score: Array  # (rows, M, d)
    precision: Array  # (patterns, M, d, d)


class WhitenedFields(NamedTuple):
    """A model with diagonal noise, for each regime and feature."""

    bias: Array
    scales: Array  # √(τ / R)
    log_norms: Array  # each feature's part of the density's constant
    weights: Array  # C, scaled
    weights_t: Array
    input_weights_t: Array  # scaled too


def field_rows(bins: Array, values: Array, inputs: Array) -> FieldRows:
    """Group `values`, the fields in the given bins with NaN where missing. `inputs` are of all bins."""
    observed = ~np.isnan(values)
    row = np.full(len(inputs), -1)
    row[bins] = np.arange(len(bins))
    if observed.all():
        return FieldRows(
            row, np.array(values, order="C"), np.zeros(len(bins), np.int64), observed[:1].copy(), inputs[bins]
        )
    bits = np.ascontiguousarray(np.packbits(observed, axis=1))
    _, first, pattern = np.unique(
        bits.view(f"V{bits.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    filled = np.ascontiguousarray(np.where(observed, values, 0.0))
    return FieldRows(row, filled, pattern, np.ascontiguousarray(observed[first]), inputs[bins])


def by_pattern(rows: FieldRows) -> Iterator[tuple[Array, Array | slice, Array]]:
    """Each pattern's mask, its rows, and the values observed in them."""
    if rows.masks.shape[0] == 1 and rows.masks.all():
        yield rows.masks[0], slice(None), rows.values
        return
    ends = np.cumsum(np.bincount(rows.pattern, minlength=len(rows.masks)))
    for mask, members in zip(
        rows.masks, np.split(np.argsort(rows.pattern, kind="stable"), ends), strict=False
    ):
        yield mask, members, rows.values[np.ix_(members, mask)]


def blank_evidence(rows: FieldRows, n_regimes: int, d: int) -> FieldEvidence:
    n_rows, n_patterns = len(rows.values), len(rows.masks)
    return FieldEvidence(
        row=rows.row,
        pattern=rows.pattern,
        constant=np.zeros((n_rows, n_regimes)),
        score=blank(n_rows, n_regimes, d),
        precision=blank(n_patterns, n_regimes, d, d),
    )


class FieldModel:
    """Turns rows of fields, from which their past was taken out (see recall.py), into evidence."""

    def __init__(self, parameters: Parameters, tau: float, *, trusting: bool = False) -> None:
        """If `trusting`, each feature's weight is τ, whatever its `field_trust`."""
        p = self._parameters = parameters
        self._weights = tau * (np.ones(p.n_features) if trusting else p.field_trust)
        self._widening = noise_widening(p.field_memory)
        variances = np.diagonal(p.field_cov, axis1=1, axis2=2)
        self._is_diagonal = np.count_nonzero(p.field_cov) == variances.size
        variances = variances * self._widening**2
        scales = np.sqrt(self._weights / variances)
        weights = p.field_weights * scales[..., None]
        log_norms = -0.5 * self._weights * np.log(2 * math.pi * variances)
        self._whitened = WhitenedFields(
            bias=p.field_bias.copy(),
            scales=scales,
            log_norms=log_norms,
            weights=padded(weights),
            weights_t=padded(weights.mT),
            input_weights_t=np.ascontiguousarray((p.field_input_weights * scales[..., None]).mT),
        )
        self._whiteners: dict[bytes, tuple[Array, Array]] = {}

    def evaluate(self, out: FieldEvidence, rows: FieldRows, spare: Array) -> None:
        """`spare` is a blank (d + 1, F) array."""
        if self._is_diagonal:
            _diagonal_evidence(out, rows, self._whitened, spare)
            return
        p, d = self._parameters, self._parameters.n_latents
        for pattern, (mask, members, values) in enumerate(by_pattern(rows)):
            whitener, log_norm = self._whitener(mask)
            weights = whitener @ p.field_weights[:, mask]
            means = p.field_bias[:, None, mask]
            if p.n_inputs:
                means = means + rows.inputs[members] @ p.field_input_weights[:, mask].mT
            residuals = (values - means) @ whitener.mT
            out.constant[members] = log_norm - 0.5 * np.einsum("jtf,jtf->tj", residuals, residuals)
            out.score[members, :, :d] = (residuals @ weights).swapaxes(0, 1)
            out.precision[pattern, :, :, :d] = weights.mT @ weights

    def _whitener(self, mask: Array) -> tuple[Array, Array]:
        """√τ L⁻¹ for the observed block L Lᵀ of each R, and the density's constant. The last is kept."""
        key = mask.tobytes()
        found = self._whiteners.get(key)
        if found is None:
            cov = self._parameters.field_cov[:, mask][:, :, mask]
            deviations = np.sqrt(np.diagonal(cov, axis1=1, axis2=2))
            root = np.linalg.cholesky(cov / deviations[:, :, None] / deviations[:, None, :])
            deviations, weights = deviations * self._widening[mask], self._weights[mask]
            pivots = np.diagonal(root, axis1=1, axis2=2) * deviations
            log_norm = -np.log(math.sqrt(2 * math.pi) * pivots) @ weights
            found = np.linalg.inv(root) * np.sqrt(weights) / deviations[:, None, :], log_norm
            self._whiteners = {key: found}
        return found


@plain_loop
def _whiten(out: Array, values: Array, mask: Array, bias: Array, scales: Array) -> None:
    for f in range(len(mask)):
        out[f] = mask[f] * (values[f] - bias[f]) * scales[f]


@plain_loop
def _subtract(out: Array, scale: float, mask: Array, values: Array) -> None:
    for f in range(len(mask)):
        out[f] -= mask[f] * scale * values[f]


@kernel
def _diagonal_evidence(out: FieldEvidence, rows: FieldRows, model: WhitenedFields, spare: Array) -> None:
    values, pattern, masks = rows.values, rows.pattern, rows.masks
    line, masked_weights = spare[0], spare[1:]
    for j in range(len(model.bias)):
        for k in range(len(masks)):
            for f in range(masks.shape[1]):
                line[f] = masks[k, f]
            scale_columns(masked_weights, model.weights_t[j], line)
            multiply(out.precision[k, j], masked_weights, model.weights[j])
        log_norm, last_pattern = 0.0, -1
        for r in range(len(values)):
            mask = masks[pattern[r]]
            if pattern[r] != last_pattern:
                log_norm, last_pattern = 0.0, pattern[r]
                for f in range(len(mask)):
                    log_norm += mask[f] * model.log_norms[j, f]
            _whiten(line, values[r], mask, model.bias[j], model.scales[j])
            for k in range(rows.inputs.shape[1]):
                _subtract(line, rows.inputs[r, k], mask, model.input_weights_t[j, k])
            combine(out.score[r, j], line, model.weights[j])
            out.constant[r, j] = log_norm - 0.5 * dot(line, line)
