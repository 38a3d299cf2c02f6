"""Guessing regimes from their levels: a hidden Markov model of the data's means over blocks of bins.

Its states share one heavy-tailed covariance. So it cannot spend a state on bursts, artefacts or a stretch
that merely varies more, and it finds directions with a gap in them however little variance they have.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import cycle
from typing import NamedTuple

import numpy as np

from smds.inference.kernels.chain import chain_posterior
from smds.learning.chains import sticky_transition
from smds.learning.covariances import whitener
from smds.learning.starts.windows import Sample, block_means, evenly_spread, running_mean
from smds.observations.checked import Observations

BLOCKS_A_VISIT = 30  # that the search at each width expects
FEWEST_BLOCKS = 30
_DRIFT_BLOCKS = 10 * BLOCKS_A_VISIT  # what changes more slowly is drift
_MOST_FACTORS, _BLOCKS_A_FACTOR = 25, 15
_MOST_SEARCHED = 3000  # blocks
_TAIL = 5.0  # degrees of freedom of Student's distribution
_FLOOR = 1e-3  # of a variance, against the leading factor's
_RESTARTS, _FINALISTS, _SWEEPS = 6, 5, 8
_SPARE_STATES = (1, 1, 2, 2, 2, 3, 3, 3, 4, 4)  # of further restarts
_ALIKE = 0.85
_LABEL_ODDS = 50.0
_LAG = 3  # blocks


class Scatter(NamedTuple):
    log_densities: np.ndarray  # (block, regime)
    weights: np.ndarray  # (block, regime): small for an outlier
    means: np.ndarray
    centres: np.ndarray  # the means, where the covariance is the identity


@dataclass(frozen=True)
class Blocks:
    """The leading factors of the blocks' means, without drift."""

    width: int
    factors: np.ndarray
    is_observed: np.ndarray
    labelled: np.ndarray  # (block, regime): the share of the block that has each label

    @classmethod
    def of(cls, data: Observations, width: int, n_regimes: int) -> "Blocks":
        sample, n_neural = (
            Sample.of(data, width, _DRIFT_BLOCKS),
            data.n_units + data.n_features - data.n_guides,
        )
        standardise = _standardiser(sample, data.n_units, n_neural)
        values = standardise(sample.sums, sample.n_observed)
        values -= running_mean(values, _DRIFT_BLOCKS)
        n_factors = min(_MOST_FACTORS, max(n_regimes + 1, len(sample.chosen) // _BLOCKS_A_FACTOR))
        directions = np.linalg.eigh(values.T @ values)[1][:, ::-1][:, :n_factors]
        found = sample.for_all(
            data,
            lambda sums, n: np.column_stack([standardise(sums, n) @ directions, n[:, :n_neural].any(axis=1)]),
        )
        factors, is_observed = found[:, :-1] - running_mean(found[:, :-1], _DRIFT_BLOCKS), found[:, -1] > 0
        if data.inputs is not None:  # what they explain is no regime
            pushes = block_means(data.inputs, width)
            pushes = np.hstack([pushes, np.pad(pushes, ((1, 0), (0, 0)))[:-1]])
            pushes = (pushes - running_mean(pushes, _DRIFT_BLOCKS)) / (np.abs(pushes).max(axis=0) + 1e-300)
            factors = factors - pushes @ np.linalg.lstsq(pushes, factors, rcond=1e-6)[0]
        blocks = cls(
            width, factors / (factors[:, 0].std() + 1e-12), is_observed, np.zeros((len(found), n_regimes))
        )
        if data.labels is None:
            return blocks
        return replace(blocks, labelled=block_means(data.labels, width))

    def separation(self, prob: np.ndarray) -> float:
        """How much better a block is predicted, from one a little earlier, given these regimes than none.

        Levels that glide, as a slow latent's and drift do, are predicted as well without.
        """
        shares = prob - running_mean(prob, _DRIFT_BLOCKS) + prob.mean(axis=0)
        residuals = self._regressed(self.factors, shares)[0]
        given, alone = (
            self._regressed(series[_LAG:], np.pad(series[:-_LAG], ((0, 0), (0, 1)), constant_values=1))[1]
            for series in (residuals, self.factors)
        )
        return given - alone

    def search(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Local optima, as each block's regime probabilities, the best first."""
        chosen, m = evenly_spread(len(self.factors), _MOST_SEARCHED, _DRIFT_BLOCKS), self.labelled.shape[1]
        part = Blocks(self.width, self.factors[chosen], self.is_observed[chosen], self.labelled[chosen])
        smooth = running_mean(part.factors, 3)
        views = cycle([smooth, (persistent := _persistent(smooth, 3)), persistent[:, : m + 1]])
        starts = [_k_means(next(views), part.labelled, rng) for _ in range(_RESTARTS)]
        for n_spare in _SPARE_STATES:
            crowded = replace(part, labelled=np.pad(part.labelled, ((0, 0), (0, n_spare))))
            starts.append(crowded._merged(crowded.refine(_k_means(next(views), crowded.labelled, rng))[0], m))
        optima: list[np.ndarray] = []
        for found, _ in sorted(map(part.refine, starts), key=lambda result: -round(result[1], 6)):
            if not any(are_alike(found, other) for other in optima):
                optima.append(found)
        for found in optima[:_FINALISTS]:
            prob = np.zeros(self.labelled.shape)
            prob[chosen] = found
            yield self.refine(prob)[0]

    def refine(self, prob: np.ndarray) -> tuple[np.ndarray, float]:
        """EM from these probabilities, in which a row of zeros is unknown. Also gives the log-likelihood."""
        transition = sticky_transition(prob.shape[1], 1 - 1 / BLOCKS_A_VISIT)
        is_first, factors, weights = np.arange(len(prob)) == 0, self.factors, prob * self.is_observed[:, None]
        for _ in range(_SWEEPS):
            scatter = self._scatter(factors, weights)
            prob, score = chain_posterior(
                scatter.log_densities + _LABEL_ODDS * self.labelled, transition, is_first
            )
            weights = prob * scatter.weights
            # Taking drift out also took the slow part of the regimes' own levels. Put that back.
            factors = self.factors + running_mean(prob - prob.mean(axis=0), _DRIFT_BLOCKS) @ scatter.means
        return prob, score

    def _merged(self, prob: np.ndarray, n_regimes: int) -> np.ndarray:
        """Join the nearest states until there are so many. A rare state far from the rest then stays apart,
        where a search with no states to spare would rather split a common one."""
        centres = self._scatter(self.factors, prob * self.is_observed[:, None]).centres
        while (m := len(centres)) > n_regimes:
            first, second = np.triu_indices(m, 1)
            distances = np.linalg.norm(centres[first] - centres[second], axis=1)
            # The first states are those with labels, if there are any, and must stay as they are numbered.
            distances[second < n_regimes * self.labelled.any()] = np.inf
            kept, joined = first[distances.argmin()], second[distances.argmin()]
            sizes = prob[:, [kept, joined]].sum(axis=0) + 1e-9
            centres[kept] = np.average(centres[[kept, joined]], axis=0, weights=sizes)
            prob[:, kept] += prob[:, joined]
            centres, prob = np.delete(centres, joined, axis=0), np.delete(prob, joined, axis=1)
        return prob

    def _regressed(self, targets: np.ndarray, inputs: np.ndarray) -> tuple[np.ndarray, float]:
        """The residuals of a robust regression of the last blocks, and their mean log density."""
        seen = self.is_observed[-len(targets) :, None]
        weights = 1.0 * seen
        for _ in range(4):
            moments = inputs.T @ (weights * inputs) + 1e-6 * np.eye(inputs.shape[1])
            residuals = targets - inputs @ np.linalg.solve(moments, inputs.T @ (weights * targets))
            log_densities, weights, *_ = self._scatter(residuals, weights)
        return residuals, log_densities.sum() / max(seen.sum(), 1)

    def _scatter(self, values: np.ndarray, weights: np.ndarray) -> Scatter:
        """One step toward Student distributions with a mean for each column of `weights`."""
        size, totals = values.shape[1], weights.sum(axis=0)
        means = weights.T @ values / (totals[:, None] + 1e-3)
        spread = (values.T * weights.sum(axis=1)) @ values - (means.T * totals) @ means
        root = np.linalg.cholesky(spread / max(totals.sum(), 1) + _FLOOR * np.eye(size))
        inverse = np.linalg.inv(root).T
        white, centres = values @ inverse, means @ inverse
        distances = (
            np.einsum("tk,tk->t", white, white)[:, None] - 2 * white @ centres.T + np.sum(centres**2, axis=1)
        )
        log_densities = -np.log(np.diag(root)).sum() - 0.5 * (_TAIL + size) * np.log1p(distances / _TAIL)
        seen = self.is_observed[-len(values) :, None]
        return Scatter(seen * log_densities, seen * (_TAIL + size) / (_TAIL + distances), means, centres)


def are_alike(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether each regime, of either set of probabilities, lies mostly within one of the other set."""
    return is_one_to_one(one.T @ other)


def is_one_to_one(joint: np.ndarray) -> bool:
    """`are_alike`, from the table of how much each pair of regimes overlaps."""
    return all((joint.max(axis=axis) >= _ALIKE * joint.sum(axis=axis)).all() for axis in (0, 1))


def _standardiser(
    sample: Sample, n_units: int, n_neural: int
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """From `window_sums` to the neural channels' standardised means, with 0 where missing."""

    def means(sums: np.ndarray, n_observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = sums[:, :n_neural] / np.maximum(n_observed[:, :n_neural], 1)
        # Anscombe's root: Poisson noise becomes about ½.
        values[:, :n_units] = np.sqrt(sample.width * values[:, :n_units] + 3 / 8)
        return values, n_observed[:, :n_neural] > 0

    def standardise(sums: np.ndarray, n_observed: np.ndarray) -> np.ndarray:
        values, observed = means(sums, n_observed)
        return observed * (values - centre) / scale

    values, observed = means(sample.sums, sample.n_observed)
    n_blocks = np.maximum(observed.sum(axis=0), 1)
    centre = values.sum(axis=0, where=observed) / n_blocks
    least = np.where(
        np.arange(n_neural) < n_units, 0.5, 1e-9
    )  # so a unit that rarely fires counts for little
    scale = np.maximum(np.sqrt(np.sum((values - centre) ** 2, axis=0, where=observed) / n_blocks), least)
    return standardise


def _persistent(series: np.ndarray, lag: int) -> np.ndarray:
    """Uncorrelated combinations, each scaled by its autocorrelation, the most persistent first."""
    white = series @ whitener(series.T @ series / len(series) + _FLOOR * np.eye(series.shape[1]))
    lagged = white[lag:].T @ white[:-lag] / len(white)
    persistence, directions = np.linalg.eigh(lagged + lagged.T)
    return (white @ directions * np.maximum(persistence, 0))[:, ::-1]


def _k_means(points: np.ndarray, labelled: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One-hot clusters. One that has labelled points starts at their mean, and keeps them."""
    m = labelled.shape[1]
    centres, members = points[rng.integers(len(points), size=m)], labelled
    for _ in range(10):
        sizes = members.sum(axis=0)[:, None]
        centres = np.where(sizes > 0, members.T @ points / np.maximum(sizes, 1e-9), centres)
        nearest = np.argmin(np.sum(centres**2, axis=1) - 2 * points @ centres.T, axis=1)
        members = np.where(labelled.any(axis=1, keepdims=True), labelled, np.eye(m)[nearest])
    return members
