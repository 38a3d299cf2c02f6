"""Choosing among guesses at the regimes.

The likelihood alone is a poor judge: it prefers regimes that soak up bursts. Separated levels alone are too:
a slow latent has them. So a guess's merit is its gain in likelihood, multiplied by its separation.
"""

import numpy as np

from smds.inference.preparation import prepare
from smds.inference.team import Team, Threads
from smds.learning.early_part import is_long
from smds.learning.fit_settings import FitSettings
from smds.learning.habits.drift import with_drift
from smds.learning.screening import Screened
from smds.learning.starts.guesses import Guess, by_covariance, by_levels, finest_width, judged
from smds.learning.starts.pilot import Pilot
from smds.learning.starts.random_start import random_start
from smds.learning.starts.weighing import at_time_scale, budgeted, cue_evidence, cued_by, decoded, level_cues

_BEST_SEPARATED = 3
_BASE_SEPARATION = 0.25  # what a gain in likelihood is worth without any
# The most that slow latents and the skew of counts were seen to give two regimes. Three got 0.77.
_CHANCE_SEPARATION = 0.6
_CLARITY = 3.0  # the worth of separation beyond that, against a guess by covariance
_FEWEST_SAMPLES, _FLICKER_WORTH = 10, 0.25  # visits with fewer are suspect, unless they were expected
_USUAL_VISITS = 40  # in a recording, where nothing says otherwise, to tell drift from regimes
_SPARE_VISITS = 1.5  # times as many as expected; each further one costs
_EXCESS_COST = 60.0  # this much log-likelihood, in all at most half of the gain


def best_guess(screened: Screened, settings: FitSettings, seed: list[int], threads: Threads) -> Guess:
    data, dwell = screened.data, settings.dwell_bins
    steady, time_scale = data, dwell
    if settings.uses("drift"):
        start, everywhere = random_start(data, settings, seed), np.ones((data.n_bins, 1))
        steady = prepare(with_drift(start, data, everywhere, dwell or data.n_bins / _USUAL_VISITS), data).data
    pilot = Pilot(steady, threads, settings, screened.field_trust, seed)
    if data.labels is not None and data.labels.any(axis=0).all():
        # Labelled stretches are at most as long as their visits, so this errs on the short side.
        time_scale = dwell or Guess(data.labels[data.labels.any(axis=1)]).dwell
        by_dynamics, leveled = _taught_guesses(Team(steady, threads, quick=True), pilot, time_scale)
    else:
        leveled = (
            by_levels(data, settings, np.random.default_rng([*seed, 4]), threads)
            if settings.seeks_levels
            else []
        )
        seen = pilot.probed | (not is_long(data))
        by_dynamics = _widened(
            by_covariance(steady.only(seen), settings, np.random.default_rng([*seed, 3])), seen
        )

    p, gain = pilot.free(by_dynamics)
    best, trust = at_time_scale(pilot.evidence(p, 1.0), p.transition, data, time_scale)
    if trust < 1:
        best = best._replace(is_held=True)
        gain = pilot.held(best) - best.switch_cost
    elif not time_scale and best.dwell < _FEWEST_SAMPLES * max(finest_width(data), 2):
        gain *= _FLICKER_WORTH

    if settings.seeks_levels and leveled:
        rival, rivals_gain = _best_by_levels(leveled, pilot, dwell)
        at_own_scale = max(guess.separation for guess in [rival, *judged([rival], data, None)])
        beyond_chance = _CLARITY * (at_own_scale - _CHANCE_SEPARATION * np.log2(settings.n_regimes) ** 0.5)
        # Its switches were not chosen to suit the likelihood, so it pays for only half of them.
        rivals_gain -= rival.switch_cost / 2
        if _merit(rival, rivals_gain, dwell, beyond_chance) > _merit(best, gain, dwell, 0):
            return rival
    # The first guess has seen more factors than the pilot has latents.
    return best if best.is_held else best._replace(prob=(best.prob + by_dynamics.prob) / 2)


def _widened(guess: Guess, seen: np.ndarray) -> Guess:
    """For all bins, with no opinion on those that were not seen."""
    prob = np.full((len(seen), guess.prob.shape[1]), 1 / guess.prob.shape[1])
    prob[seen] = guess.prob
    return guess._replace(prob=prob)


def _best_by_levels(guesses: list[Guess], pilot: Pilot, dwell: float | None) -> tuple[Guess, float]:
    """The guess and its gain. One that gains more than the best separated do is taken to soak up misfit."""
    gains = np.array([pilot.held(guess) for guess in guesses])
    merits = [
        _merit(guess, _within_expectation(gain, guess, dwell), dwell, guess.separation)
        for guess, gain in zip(guesses, np.minimum(gains, gains[:_BEST_SEPARATED].max()), strict=True)
    ]
    best = int(np.argmax(merits))
    return guesses[best], gains[best]


def _merit(guess: Guess, gain: float, dwell: float | None, separation: float) -> float:
    return round(guess.recurrence(dwell) * gain * (_BASE_SEPARATION + max(separation, 0.0)), 9)


def _within_expectation(gain: float, guess: Guess, dwell: float | None) -> float:
    excess = max(1 / guess.dwell - _SPARE_VISITS / dwell, 0.0) if dwell else 0.0
    return gain - min(_EXCESS_COST * excess, abs(gain) / 2)


def _taught_guesses(team: Team, pilot: Pilot, dwell: float) -> tuple[Guess, list[Guess]]:
    """From the labelled bins: a guess by the dynamics, and one by the levels that the first has helped."""
    data = team.data
    assert data.labels is not None
    known = data.labels.sum(axis=1) > 0
    labels = Guess(1.0 * data.labels[known])
    p = pilot.taught()
    evidence = budgeted(pilot.evidence(p), dwell)
    cued = budgeted(cue_evidence(team, cued_by(p, level_cues(data.only(known), labels))), dwell)
    by_dynamics, leveled = decoded(evidence, data, dwell), decoded(evidence + cued, data, dwell)
    for _ in range(2):
        cued = budgeted(cue_evidence(team, cued_by(p, level_cues(data, leveled))), dwell)
        leveled = decoded(cued, data, dwell)
    return by_dynamics, judged([leveled], data, dwell)
