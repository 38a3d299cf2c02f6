"""The switching smoother (eq. 33, each pair of regimes with its own prediction), and the sums of eq. 37."""

import math
from typing import NamedTuple

import numpy as np

from smds.inference.kernels.filtering import Beliefs
from smds.inference.kernels.gaussians import collapse, origins, predict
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


class StateSums(NamedTuple):
    """Sums over bins, each weighted by the probability of the regime in that bin."""

    current: Array  # (M, d, d) of E[xₜ xₜᵀ]
    cross: Array  # (M, d, d) of E[xₜ xₜ₋₁ᵀ]
    previous: Array  # (M, d, d) of E[xₜ₋₁ xₜ₋₁ᵀ]
    switches: Array  # (M, M) from the row's regime to the column's
    first_regime: Array  # (M,), over trials
    initial_mean: Array  # (d,) of E[x₀], over trials
    initial_moment: Array  # (d, d) of E[x₀ x₀ᵀ], over trials


class SmootherWorkspace(NamedTuple):
    joint: Array  # [j, i] = P(now j, before i | all bins)
    onward: Array  # P(now j | before i, all bins)
    pair_mean: Array  # for each regime now, of the state before
    pair_cov: Array
    mean: Array  # predicted
    spare_row: Array
    spare_rows: Array
    cov: Array  # predicted
    inverse: Array
    lagged_cov: Array
    gain_t: Array  # Jᵀ
    cross_cov: Array


def blank_sums(m: int, d: int) -> StateSums:
    return StateSums(
        current=blank(m, d, d),
        cross=blank(m, d, d),
        previous=blank(m, d, d),
        switches=np.zeros((m, m)),
        first_regime=np.zeros(m),
        initial_mean=blank(d),
        initial_moment=blank(d, d),
    )


def smoother_workspace(m: int, d: int) -> SmootherWorkspace:
    return SmootherWorkspace(
        joint=np.zeros((m, m)),
        onward=np.zeros(m),
        pair_mean=blank(m, d),
        pair_cov=blank(m, d, d),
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
def _look_back(
    work: SmootherWorkspace,
    system: System,
    j: int,
    mean: Array,
    cov: Array,
    later_mean: Array,
    later_cov: Array,
) -> None:
    """One Rauch–Tung–Striebel step under regime j, into pair_mean[j], pair_cov[j] and cross_cov."""
    predict(work.mean, work.cov, work.lagged_cov, mean, cov, system.dynamics_t[j], system.dynamics_cov[j])
    if math.isnan(invert(work.inverse, work.cov, work.spare_rows)):
        clear(work.inverse)
    multiply(work.gain_t, work.inverse, work.lagged_cov)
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


@kernel
def smooth_bins(
    beliefs: Beliefs,
    sums: StateSums,
    system: System,
    is_first: Array,
    is_empty: Array,
    start: int,
    stop: int,
    work: SmootherWorkspace,
) -> None:
    """Going back from `stop` to `start`, add each bin to the sums and smooth the one before it in place."""
    n_regimes = len(work.onward)
    for t in range(stop - 1, start - 1, -1):
        prob, means, covs = beliefs.prob[t], beliefs.mean[t], beliefs.cov[t]
        first = is_first[t]
        for j in range(n_regimes):
            add_moment(sums.current[j], prob[j], covs[j], means[j], means[j])
            if first:
                work.joint[j, 0] = 1.0
            else:
                origins(work.joint[j], beliefs.prob[t - 1], system.transition, j)

        for i in range(1 if first else n_regimes):
            mean = system.initial_mean if first else beliefs.mean[t - 1, i]
            cov = system.initial_cov if first else beliefs.cov[t - 1, i]
            fetch_ahead(beliefs.cov, t - 3, i)
            total = 0.0
            for j in range(n_regimes):
                _look_back(work, system, j, mean, cov, means[j], covs[j])
                weight, pair_mean = work.joint[j, i] * prob[j], work.pair_mean[j]
                add_moment(sums.cross[j], weight, work.cross_cov, means[j], pair_mean)
                add_moment(sums.previous[j], weight, work.pair_cov[j], pair_mean, pair_mean)
                if first:
                    sums.first_regime[j] += weight
                    add_row(sums.initial_mean, sums.initial_mean, weight, pair_mean)
                    add_moment(sums.initial_moment, weight, work.pair_cov[j], pair_mean, pair_mean)
                else:
                    sums.switches[i, j] += weight
                work.onward[j] = weight
                total += weight
            if not first:
                for j in range(n_regimes):
                    work.onward[j] = work.onward[j] / total if total > 0.0 else prob[j]
                beliefs.prob[t - 1, i] = min(total, 1.0)
                most = _MOST_WIDENING if is_empty[t - 1] else _MOST_WIDENING_WITH_DATA
                _restrain_widening(work, mean, cov, system.usual_moment, most)
                collapse(mean, cov, work.onward, work.pair_mean, work.pair_cov, work.spare_row)
