"""Guesses at the regimes, by their levels and by their covariance."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from smds.learning.fit_settings import FitSettings
from smds.learning.starts.levels import FEWEST_BLOCKS, Blocks, are_alike
from smds.learning.starts.segmentation import segment
from smds.learning.starts.windows import best_windows, block_means, per_bin, running_mean
from smds.observations.checked import Observations

PARTS_OF_A_VISIT = 10  # what is shorter than one such part is not a visit
_BLOCKS_IN_A_VISIT = (150, 5)  # the most and the fewest, of the widths that are searched
_FEWEST_SPIKES = 1.5  # of a usual unit in a block; with fewer, the mere zeros would form a cluster
_MOST_BLOCKS = 40_000
_EVIDENCE_BINS = 30  # either side of a window, when guessing its regime by covariance
_MOST_GUESSES, _MOST_OF_A_WIDTH = 8, 2
_FLICKER_BLOCKS = 8  # a longer visit is kept even if the expected dwell is far longer, as that is rough
_FEWEST_JUDGED = 40  # samples in a visit; over fewer, smooth features hide any separation
_HOLD = 30.0  # log-odds a bin, against a regime that a guess rules out
_TOO_SLOW = 5.0  # times the expected dwell
_FEWEST_VISITS = 2  # to each regime, where no dwell is expected
_DRIFT_WORTH = 0.1


class Guess(NamedTuple):
    prob: np.ndarray  # (bin, regime)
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

    def leanings(self) -> np.ndarray:
        """Hints that lean toward this guess."""
        return self.prob - self.prob.max(axis=1, keepdims=True)

    def holds(self) -> np.ndarray:
        """Hints that keep EM to this guess, but leave it to place each switch within a width."""
        near = running_mean(self.prob, self.width + 1)
        return -_HOLD * (near < 0.1 * near.max(axis=1, keepdims=True))


def by_covariance(data: Observations, settings: FitSettings, rng: np.random.Generator) -> Guess:
    m, d, dwell = settings.n_regimes, settings.n_latents, settings.dwell_bins
    # Roots keep bursts from ruling the covariance.
    log_gains = None if data.log_gains is None else data.log_gains / 2
    windows = best_windows(replace(data, counts=np.sqrt(data.counts), log_gains=log_gains))
    series = windows.values @ windows.loadings(
        min(windows.n_factors(), d if settings.share_observations else m * d)
    )
    expected = min(int((dwell or 0) / PARTS_OF_A_VISIT / windows.width), len(series) // 10)
    prob = segment(series, m, d, max(min(_EVIDENCE_BINS // windows.width, 10), expected), rng)
    return _as_labelled(Guess(per_bin(prob, windows.width, data.n_bins), windows.width), data.labels)


def by_levels(data: Observations, settings: FitSettings, rng: np.random.Generator) -> list[Guess]:
    """Distinct guesses from blocks of several widths, the best separated first."""
    guesses = (
        Guess(per_bin(prob, width, data.n_bins), width)
        for width in _widths(data, settings.dwell_bins)
        for prob in Blocks.of(data, width, settings.n_regimes).search(rng)
    )
    return judged(guesses, data, settings.dwell_bins)


def judged(guesses: Iterable[Guess], data: Observations, dwell: float | None) -> list[Guess]:
    """The best few, held and with their separation. Flicker, repeats and any that lack a regime go."""
    blocks_of, rated = cache(lambda width, m: Blocks.of(data, width, m)), []
    for guess in guesses if data.n_bins >= FEWEST_BLOCKS else []:
        part, m = part_of_a_visit(data, dwell or guess.dwell), guess.prob.shape[1]
        path = running_mean(guess.prob, min(part, _FLICKER_BLOCKS * guess.width)).argmax(axis=1)
        is_in = path[:, None] == np.arange(m)  # there may be many, so they are kept as flags for now
        if is_in.any(axis=0).all():
            width = max(part, part_of_a_visit(data, _FEWEST_JUDGED * finest_width(data)))
            rated.append(
                Guess(is_in, guess.width, True, blocks_of(width, m).separation(block_means(is_in, width)))
            )
    distinct: list[Guess] = []
    for guess in sorted(rated, key=lambda guess: -round(guess.separation * guess.recurrence(dwell), 6)):
        prob, has_room = (
            1.0 * guess.prob,
            sum(other.width == guess.width for other in distinct) < _MOST_OF_A_WIDTH,
        )
        if (
            has_room
            and len(distinct) < _MOST_GUESSES
            and not any(are_alike(prob, other.prob) for other in distinct)
        ):
            distinct.append(guess._replace(prob=prob))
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
        least = max(least, _FEWEST_SPIKES / np.median(np.nanmean(data.counts, axis=0)))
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
