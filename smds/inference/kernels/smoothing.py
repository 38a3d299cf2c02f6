"""The switching smoother (eq. 33), and the sums of eq. 37.

Eq. 33 looks back once for each pair of regimes. Its quick form, for learning, looks back once for each
likely regime, to the mixed state from which the filter predicted. With one regime the two are the same.
"""

import math
from typing import NamedTuple

import numpy as np

from smds.inference.kernels.filtering import Beliefs
from smds.inference.kernels.gaussians import collapse, origins, predict
from smds.inference.kernels.inputs import Course, push
from smds.inference.kernels.system import System
from smds.inference.primitives.compiler import inlined, kernel
from smds.inference.primitives.linalg import (
    Array,
    add,
    add_moment,
    add_row,
    clear,
    combine,
    copy,
    copy_row,
    fetch_ahead,
    invert,
    multiply,
    multiply_add,
)
from smds.inference.primitives.padding import blank

# Of a latent's variance by later bins, in its usual second moment. With data, an unlikely regime's may soar
# for a while and do no harm.
_MOST_WIDENING, _MOST_WIDENING_WITH_DATA = 10.0, 1e6
_UNLIKELY = 1e-4  # the quick form takes a regime for impossible in a bin where its probability is less


class StateSums(NamedTuple):
    """Sums over bins, each weighted by the probability of the regime in that bin."""

    current: Array  # (M, d, d) of E[xₜ xₜᵀ]
    cross: Array  # (M, d, d) of E[xₜ xₜ₋₁ᵀ]
    previous: Array  # (M, d, d) of E[xₜ₋₁ xₜ₋₁ᵀ]
    switches: Array  # (M, M) from the row's regime to the column's
    first_regime: Array  # (M,), over trials
    initial_mean: Array  # (d,) of E[x₀], over trials
    initial_moment: Array  # (d, d) of E[x₀ x₀ᵀ], over trials
    # With v = (u, 1), if the state has inputs or a bias, or is to get one. Otherwise they have no rows.
    current_by_input: Array  # (M, K + 1, d) of v E[xₜ]ᵀ
    previous_by_input: Array  # (M, K + 1, d) of v E[xₜ₋₁]ᵀ


class SmootherWorkspace(NamedTuple):
    joint: Array  # [j, i] = P(now j, before i | all bins)
    onward: Array  # P(now j | before i, all bins)
    pair_mean: Array  # for each regime now, of the state before
    pair_cov: Array
    mixed_mean: Array
    mixed_cov: Array
    deviations: Array
    mean: Array  # predicted
    spare_row: Array
    spare_rows: Array
    cov: Array  # predicted
    inverse: Array
    lagged_cov: Array
    gain_t: Array  # Jᵀ
    cross_cov: Array


def blank_sums(m: int, d: int, n_pushes: int) -> StateSums:
    return StateSums(
        current=blank(m, d, d),
        cross=blank(m, d, d),
        previous=blank(m, d, d),
        switches=np.zeros((m, m)),
        first_regime=np.zeros(m),
        initial_mean=blank(d),
        initial_moment=blank(d, d),
        current_by_input=blank(m, n_pushes, d),
        previous_by_input=blank(m, n_pushes, d),
    )


def smoother_workspace(m: int, d: int) -> SmootherWorkspace:
    return SmootherWorkspace(
        joint=np.zeros((m, m)),
        onward=np.zeros(m),
        pair_mean=blank(m, d),
        pair_cov=blank(m, d, d),
        mixed_mean=blank(d),
        mixed_cov=blank(d, d),
        deviations=blank(m, d),
        mean=blank(d),
        spare_row=blank(d),
        spare_rows=blank(2, d),
        cov=blank(d, d),
        inverse=blank(d, d),
        lagged_cov=blank(d, d),
        gain_t=blank(d, d),
        cross_cov=blank(d, d),
    )


@inlined
def _predict_anew(
    work: SmootherWorkspace, system: System, j: int, mean: Array, cov: Array, inputs: Array
) -> None:
    predict(work.mean, work.cov, work.lagged_cov, mean, cov, system.dynamics_t[j], system.dynamics_cov[j])
    push(work.mean, system, j, inputs)
    if math.isnan(invert(work.inverse, work.cov, work.spare_rows)):
        clear(work.inverse)


@inlined
def _look_back(
    work: SmootherWorkspace,
    j: int,
    mean: Array,
    cov: Array,
    precision: Array,
    later_mean: Array,
    later_cov: Array,
) -> None:
    """One Rauch–Tung–Striebel step under regime j, into pair_mean[j], pair_cov[j] and cross_cov.

    `work` has the predicted mean and A Λ, and `precision` is the inverse of the predicted covariance.
    """
    multiply(work.gain_t, precision, work.lagged_cov)
    add_row(work.spare_row, later_mean, -1.0, work.mean)
    combine(work.pair_mean[j], work.spare_row, work.gain_t)
    add_row(work.pair_mean[j], work.pair_mean[j], 1.0, mean)
    multiply(work.cross_cov, later_cov, work.gain_t)
    # (Λ_smoothed − Λ_predicted) Jᵀ, since Λ_predicted Jᵀ = A Λ.
    add(work.lagged_cov, work.cross_cov, -1.0, work.lagged_cov)
    multiply_add(work.pair_cov[j], cov, work.gain_t.T, work.lagged_cov)


@inlined
def _restrain_widening(work: SmootherWorkspace, mean: Array, cov: Array, usual: Array, most: float) -> None:
    """Keep the filter's state where the smoothed one is running away.

    Eq. 33 takes a regime's whole spread, also what came in from a noisier regime, for news about the bin
    before. In a long gap that feeds on itself.
    """
    for a in range(len(cov)):
        variance = 0.0
        for j in range(len(work.onward)):
            variance += work.onward[j] * work.pair_cov[j, a, a]
        if variance > cov[a, a] + most * usual[a]:
            for j in range(len(work.onward)):
                copy_row(work.pair_mean[j], mean)
                copy(work.pair_cov[j], cov)
            return


@inlined
def _drop_unlikely(prob: Array) -> None:
    total = 0.0
    for j in range(len(prob)):
        prob[j] *= prob[j] >= _UNLIKELY
        total += prob[j]
    for j in range(len(prob)):
        prob[j] /= total


@inlined
def _add_pair(
    sums: StateSums, work: SmootherWorkspace, j: int, weight: float, later_mean: Array, inputs: Array
) -> None:
    """Add what `_look_back` found under regime j."""
    add_moment(sums.cross[j], weight, work.cross_cov, later_mean, work.pair_mean[j])
    add_moment(sums.previous[j], weight, work.pair_cov[j], work.pair_mean[j], work.pair_mean[j])
    for k in range(sums.current_by_input.shape[1]):
        scale = weight * inputs[k] if k < len(inputs) else weight
        add_row(sums.current_by_input[j, k], sums.current_by_input[j, k], scale, later_mean)
        add_row(sums.previous_by_input[j, k], sums.previous_by_input[j, k], scale, work.pair_mean[j])


@inlined
def _add_first(sums: StateSums, work: SmootherWorkspace, j: int, weight: float) -> None:
    sums.first_regime[j] += weight
    add_row(sums.initial_mean, sums.initial_mean, weight, work.pair_mean[j])
    add_moment(sums.initial_moment, weight, work.pair_cov[j], work.pair_mean[j], work.pair_mean[j])


@inlined
def _weigh_onward(switches: Array, work: SmootherWorkspace, prob: Array, i: int) -> float:
    """Set `onward` for regime i in the bin before, and return its smoothed probability."""
    total = 0.0
    for j in range(len(prob)):
        work.onward[j] = work.joint[j, i] * prob[j]
        switches[i, j] += work.onward[j]
        total += work.onward[j]
    for j in range(len(prob)):
        work.onward[j] = work.onward[j] / total if total > 0.0 else prob[j]
    return min(total, 1.0)


@kernel
def smooth_bins(
    beliefs: Beliefs,
    sums: StateSums,
    system: System,
    course: Course,
    is_empty: Array,
    precisions: Array,
    start: int,
    stop: int,
    work: SmootherWorkspace,
) -> None:
    """Going back from `stop` to `start`, add each bin to the sums and smooth the one before it in place.

    Given the filter's `precisions`, it takes the quick form.
    """
    n_regimes, quick, is_first = len(work.onward), len(precisions) > 0, course.is_first
    for t in range(stop - 1, start - 1, -1):
        prob, means, covs = beliefs.prob[t], beliefs.mean[t], beliefs.cov[t]
        transition = course.transitions[t] if system.is_recurrent else system.transition
        inputs = course.inputs[t]
        if quick:
            _drop_unlikely(prob)
        for j in range(n_regimes):
            fetch_ahead(beliefs.cov, t - 3, j)
            if not is_first[t]:
                origins(work.joint[j], beliefs.prob[t - 1], transition, j)
            if prob[j] == 0.0:
                continue
            add_moment(sums.current[j], prob[j], covs[j], means[j], means[j])
            if quick or is_first[t]:
                mean, cov, precision = system.initial_mean, system.initial_cov, work.inverse
                if is_first[t]:
                    _predict_anew(work, system, j, mean, cov, inputs)
                else:
                    fetch_ahead(precisions, t - 2, j)
                    mean, cov, precision = work.mixed_mean, work.mixed_cov, precisions[t, j]
                    collapse(
                        mean, cov, work.joint[j], beliefs.mean[t - 1], beliefs.cov[t - 1], work.deviations
                    )
                    combine(work.mean, mean, system.dynamics_t[j])
                    push(work.mean, system, j, inputs)
                    multiply(work.lagged_cov, system.dynamics_t[j].T, cov)
                _look_back(work, j, mean, cov, precision, means[j], covs[j])
                _add_pair(sums, work, j, prob[j], means[j], inputs)
                if is_first[t]:
                    _add_first(sums, work, j, prob[j])

        for i in range(0 if is_first[t] else n_regimes):
            mean, cov = beliefs.mean[t - 1, i], beliefs.cov[t - 1, i]
            for j in range(0 if quick else n_regimes):
                _predict_anew(work, system, j, mean, cov, inputs)
                _look_back(work, j, mean, cov, work.inverse, means[j], covs[j])
                _add_pair(sums, work, j, work.joint[j, i] * prob[j], means[j], inputs)
            beliefs.prob[t - 1, i] = _weigh_onward(sums.switches, work, prob, i)
            if not quick or beliefs.prob[t - 1, i] >= _UNLIKELY:
                most = _MOST_WIDENING if is_empty[t - 1] else _MOST_WIDENING_WITH_DATA
                _restrain_widening(work, mean, cov, system.usual_moment, most)
                collapse(mean, cov, work.onward, work.pair_mean, work.pair_cov, work.deviations)
