"""Guesses at the regimes, by their levels and by their covariance."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smds.inference.team import Threads
from smds.learning.early_part import is_long
from smds.learning.fit_settings import FitSettings
from smds.learning.starts.levels import FEWEST_BLOCKS, Blocks, is_one_to_one
from smds.learning.starts.random_start import mean_counts
from smds.learning.starts.segmentation import segment
from smds.learning.starts.windows import best_windows, block_means, per_bin, running_mean
from smds.observations.checked import Observations
from smds.observations.rows import mapped

PARTS_OF_A_VISIT = 10  # what is shorter than one such part is not a visit
_BLOCKS_IN_A_VISIT = (150, 5)  # the most and the fewest, of the widths that are searched
_FEWEST_SPIKES = 1.5  # of a usual unit in a block; with fewer, the mere zeros would form a cluster
_MOST_BLOCKS = 40_000
_EVIDENCE_BINS = 30  # either side of a window, when guessing its regime by covariance
_MOST_GUESSES, _MOST_OF_A_WIDTH = 8, 2
_FLICKER_BLOCKS = 8  # a longer visit is kept even if the expected dwell is far longer, as that is rough
_FEWEST_JUDGED = 40  # samples in a visit; over fewer, smooth features hide any separation
_HOLD = 30  # log-odds a bin, against a regime that a guess rules out
_TOO_SLOW = 5.0  # times the expected dwell
_FEWEST_VISITS = 2  # to each regime, where no dwell is expected
_DRIFT_WORTH = 0.1


class Guess(NamedTuple):
    prob: np.ndarray  # (bin, regime); flags, if it is sure
    width: int = 1  # the bins that it cannot tell apart
    is_held: bool = False  # whether EM keeps to it throughout, or only starts from it
    separation: float = 0.0  # `Blocks.separation`, for a guess by levels

    @property
    def dwell(self) -> float:
        return len(self.prob) / (1 + np.count_nonzero(np.diff(self.prob.argmax(axis=1))))

    @property
    def switch_cost(self) -> float:
        """Minus the log-probability of its switches, a bin."""
        return (1 + np.log(self.dwell * (self.prob.shape[1] - 1))) / self.dwell

    def recurrence(self, dwell: float | None) -> float:
        """1, or far less if its regimes hardly come back, and so may be the two ends of a drift."""
        longest = _TOO_SLOW * dwell if dwell else len(self.prob) / (_FEWEST_VISITS * self.prob.shape[1])
        return 1.0 if self.dwell <= longest else _DRIFT_WORTH

    def only(self, bins: np.ndarray) -> "Guess":
        return self if bins.all() else self._replace(prob=self.prob[bins])

    def blurred(self, span: int) -> np.ndarray:
        """The probabilities' running means, a regime at a time to spare memory."""
        means = np.empty(self.prob.shape)
        for j in range(self.prob.shape[1]):
            means[:, [j]] = running_mean(self.prob[:, j : j + 1], span)
        return means

    def leanings(self) -> np.ndarray:
        """Hints that lean toward this guess."""
        return self.prob - self.prob.max(axis=1, keepdims=True)

    def holds(self) -> np.ndarray:
        """Hints that keep EM to this guess, but leave it to place each switch within a width."""
        near = self.blurred(self.width + 1)
        return np.int8(-_HOLD) * (near < 0.1 * near.max(axis=1, keepdims=True))


def by_covariance(data: Observations, settings: FitSettings, rng: np.random.Generator) -> Guess:
    m, d, dwell = settings.n_regimes, settings.n_latents, settings.dwell_bins
    # Roots keep bursts from ruling the covariance.
    log_gains = None if data.log_gains is None else mapped(data.log_gains, lambda block, _: block / 2)
    roots = replace(data, counts=mapped(data.counts, lambda block, _: np.sqrt(block)), log_gains=log_gains)
    windows = best_windows(roots)
    loadings = windows.loadings(min(windows.n_factors(), d if settings.share_observations else m * d))
    series = windows.sample.for_all(roots, lambda *sums: windows.standardise(*sums) @ loadings)
    expected = min(int((dwell or 0) / PARTS_OF_A_VISIT / windows.width), len(series) // 10)
    prob = segment(series, m, d, max(min(_EVIDENCE_BINS // windows.width, 10), expected), rng)
    return _as_labelled(Guess(per_bin(prob, windows.width, data.n_bins), windows.width), data.labels)


def by_levels(
    data: Observations, settings: FitSettings, rng: np.random.Generator, threads: Threads
) -> list[Guess]:
    """Distinct guesses from blocks of several widths, the best separated first."""
    widths = _widths(data, settings.dwell_bins)
    known = dict(
        zip(
            widths, threads.map(lambda width: Blocks.of(data, width, settings.n_regimes), widths), strict=True
        )
    )
    guesses = (
        Guess(per_bin(prob, width, data.n_bins), width)
        for width in widths
        for prob in known[width].search(rng)
    )
    return judged(guesses, data, settings.dwell_bins, known)


def judged(
    guesses: Iterable[Guess], data: Observations, dwell: float | None, known: dict[int, Blocks] | None = None
) -> list[Guess]:
    """The best few, held and with their separation. Flicker, repeats and any that lack a regime go.

    `known` has the data's blocks of some widths.
    """
    blocks, rated, finest = dict(known or {}), [], finest_width(data)
    for guess in guesses if data.n_bins >= FEWEST_BLOCKS else []:
        part, m = part_of_a_visit(data, dwell or guess.dwell), guess.prob.shape[1]
        path = guess.blurred(min(part, _FLICKER_BLOCKS * guess.width)).argmax(axis=1).astype(np.int8)
        sure = Guess(path[:, None] == np.arange(m), guess.width, True)
        if sure.prob.any(axis=0).all():
            width = max(part, part_of_a_visit(data, _FEWEST_JUDGED * finest))
            if is_long(data):  # each new width takes a pass over the data
                width = finest * 2 ** int(np.log2(max(width / finest, 1)))
            blocks[width] = blocks.get(width) or Blocks.of(data, width, m)
            separation = blocks[width].separation(block_means(sure.prob, width))
            # There may be many, so only their paths are kept for now.
            rated.append((round(separation * sure.recurrence(dwell), 6), path, guess.width, separation))
    distinct: list[Guess] = []
    for _, path, width, separation in sorted(rated, key=lambda each: -each[0]):
        has_room = (
            len(distinct) < _MOST_GUESSES
            and sum(other.width == width for other in distinct) < _MOST_OF_A_WIDTH
        )
        overlaps = (
            np.array([np.bincount(path[inside], None, m) for inside in other.prob.T]) for other in distinct
        )
        if has_room and not any(map(is_one_to_one, overlaps)):
            distinct.append(Guess(path[:, None] == np.arange(m), width, True, separation))
    return distinct


def part_of_a_visit(data: Observations, dwell: float) -> int:
    return max(int(min(max(dwell / PARTS_OF_A_VISIT, finest_width(data)), data.n_bins / FEWEST_BLOCKS)), 1)


def finest_width(data: Observations) -> int:
    """The bins in which the fields have a sample."""
    has_fields = data.n_features > data.n_guides and len(data.field_bins) > 1
    return int(np.median(np.diff(data.field_bins))) if has_fields else 1


def _widths(data: Observations, dwell: float | None) -> list[int]:
    ladder = finest_width(data) * 2 ** np.arange(32)
    ladder = ladder[ladder <= data.n_bins // FEWEST_BLOCKS].tolist()
    least, most = data.n_bins / _MOST_BLOCKS, np.inf
    if data.n_features == data.n_guides:
        least = max(least, _FEWEST_SPIKES / np.median(mean_counts(data)))
    if dwell:
        most = dwell / _BLOCKS_IN_A_VISIT[1]
        least = min(max(least, dwell / _BLOCKS_IN_A_VISIT[0]), most / 4)
    fine_enough = [width for width in ladder if width <= most] or ladder[:1]
    return [width for width in fine_enough if width >= least] or fine_enough[-1:]


def _as_labelled(guess: Guess, labels: np.ndarray | None) -> Guess:
    """The guess with its regimes numbered to agree with the labels."""
    if labels is None:
        return guess
    from scipy.optimize import linear_sum_assignment  # slow to import, and most fits have no labels

    joint = labels.T @ guess.prob
    return guess._replace(prob=guess.prob[:, linear_sum_assignment(joint, maximize=True)[1]])
