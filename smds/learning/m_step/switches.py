"""The M-step for recurrent switches: one Newton step of a multinomial regression.

From regime i, the log-odds of regime j are log transition[i, j] + rⱼᵀx + gⱼᵀu. Here, as in the filter, x is
the filtered mean of the bin before, so the weights allow for its uncertainty.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from smds.inference.batch import Batch
from smds.learning.covariances import regress
from smds.learning.m_step.dynamics import normalised
from smds.parameters import Parameters

_REACH = 1.5  # of a step: the root mean square of its change to the log-odds
_RIDGE = 1e-6  # adding one number to all log-odds changes nothing, so the curvature alone is singular
_LEAST_CHANCE = 1e-10


class SwitchSums(NamedTuple):
    """For each regime i of the bin before, with z = (x, u, 1)."""

    gradient: np.ndarray  # (i, j, z)
    curvature: np.ndarray  # (i, j, j, z, z)
    moments: np.ndarray  # (i, z, z)


def switch_sums(batch: Batch, p: Parameters, before: tuple[np.ndarray, np.ndarray]) -> SwitchSums:
    """Of a smoothed batch. `before` is what its `beliefs_before` gave while they were filtered."""
    (is_first, inputs, transitions), (prob, means) = batch.course, before
    chances = (
        transitions if len(transitions) else np.broadcast_to(p.transition, (len(prob), *p.transition.shape))
    )
    reached = prob[..., None] * chances
    joint = reached / np.maximum(reached.sum(axis=1, keepdims=True), 1e-300) * batch.beliefs.prob[:, None]
    joint[is_first] = 0.0
    parts = []
    for i in range(p.n_regimes):
        z, weight, chance = (
            np.column_stack([means[:, i], inputs, np.ones(len(prob))]),
            joint[:, i].sum(axis=1),
            chances[:, i],
        )
        spread = weight[:, None, None] * chance[:, :, None] * (np.eye(p.n_regimes) - chance[:, None])
        squares = z[:, :, None] * z[:, None]
        gradient = (joint[:, i] - weight[:, None] * chance).T @ z
        parts.append((gradient, np.tensordot(spread, squares, (0, 0)), np.tensordot(weight, squares, 1)))
    return SwitchSums._make(map(np.array, zip(*parts, strict=True)))


def estimate_switches(
    old: Parameters,
    sums: SwitchSums,
    prior_counts: np.ndarray,
    prior_precision: np.ndarray,
    is_free: np.ndarray,
    fixed: Collection[str],
) -> dict[str, np.ndarray]:
    """`prior_counts` are of switches where x and u are 0. The next two are of a regime's weights (r, g)."""
    m, size = old.n_regimes, len(is_free)
    weights = np.hstack([old.switch_weights, old.switch_input_weights])
    of_weights, of_odds = np.arange(m * size).reshape(m, size), m * size + np.arange(m * m).reshape(m, m)
    gradient, curvature = np.zeros(m * (size + m)), np.zeros((m * (size + m),) * 2)
    places = [np.column_stack([of_weights, odds]).ravel() for odds in of_odds]
    for i, (own, odds, chance) in enumerate(zip(places, of_odds, old.transition, strict=True)):
        gradient[own] += sums.gradient[i].ravel()
        curvature[np.ix_(own, own)] += sums.curvature[i].transpose(0, 2, 1, 3).reshape(len(own), -1)
        gradient[odds] += prior_counts[i] - prior_counts[i].sum() * chance
        curvature[np.ix_(odds, odds)] += prior_counts[i].sum() * (np.diag(chance) - np.outer(chance, chance))
        gradient[of_weights[i]] -= prior_precision @ weights[i]
        curvature[np.ix_(of_weights[i], of_weights[i])] += prior_precision
    scales = np.append(
        np.tile(np.diag(sums.moments.sum(axis=0))[:-1], m), np.full(m * m, sums.moments[:, -1, -1].sum())
    )
    curvature += _RIDGE * np.diag(np.diag(curvature) + _RIDGE * scales)

    free, step = (
        np.append(np.tile(is_free, m), np.full(m * m, "transition" not in fixed)),
        np.zeros(len(gradient)),
    )
    step[free] = regress(gradient[None, free], curvature[np.ix_(free, free)])[0]
    changes = step[np.array(places)].reshape(m, m, -1)
    variances = np.sum(changes @ sums.moments * changes, axis=-1) / np.maximum(sums.moments[:, -1, -1:], 1.0)
    step *= _REACH / max(np.sqrt(max(variances.max(), 0.0)), np.abs(step[of_odds]).max(), _REACH)
    weights = weights + step[of_weights]
    return {
        "transition": normalised(
            np.maximum(normalised(old.transition * np.exp(step[of_odds])), _LEAST_CHANCE)
        ),
        "switch_weights": weights[:, : old.n_latents],
        "switch_input_weights": weights[:, old.n_latents :],
    }
