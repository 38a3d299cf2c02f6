"""How to weigh the evidence for the regimes, so that the filter finds those of a guess.

On real data the likelihood is far too sure of itself, since each bin repeats the misfit of the last, and it
gives slow changes of level to the state. So it is tempered, and the levels get a say of their own: the cues.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from smds.inference.batch import Batch
from smds.inference.engine import Engine
from smds.inference.kernels.chain import chain_posterior
from smds.inference.kernels.filtering import MOST_AGAINST
from smds.inference.team import Team, Threads, label_hints
from smds.learning.chains import sticky_transition
from smds.learning.starts.guesses import PARTS_OF_A_VISIT, Guess, part_of_a_visit
from smds.learning.starts.windows import Sample, block_means, centred_means, usual_samples
from smds.observations.checked import Observations
from smds.parameters import Parameters, is_recurrent

_STEP = 2**0.5  # the factor between the weights that are tried
_TRUST_STEPS, _CUE_STEPS = range(-20, 1), range(-16, 5)  # its powers
_FIRST_STEPS = (-8, -2)
_EVIDENCE_A_VISIT = 40.0  # in log-odds: enough to place a switch within about a tenth of a visit
_CHAIN_BINS = 100_000  # in which the paths are weighed at once
_TOO_SHORT, _LONG_ENOUGH = 1 / 4, 2 / 3  # a mean visit, against the expected one


def weighed(team: Team, engine: Engine, guess: Guess, *, with_cues: bool) -> Parameters:
    """The parameters with the trust and the cues that make the paths within the guess's holds likeliest."""
    p, holds, is_first = engine.parameters, guess.holds(), team.data.is_first
    cues = level_cues(team.data, guess) * with_cues
    cued, steps = cue_evidence(team, cued_by(p, cues)), _FIRST_STEPS

    def with_steps() -> Parameters:
        return replace(cued_by(p, _STEP ** steps[1] * cues), regime_trust=np.array(min(_STEP ** steps[0], 1)))

    # The weights decide which regime's state the others start from, and so change the evidence a little.
    for _ in range(2):
        steps = _best_steps(
            regime_evidence(team, replace(engine, parameters=with_steps())),
            cued,
            holds,
            usual_transition(p, guess),
            is_first,
            steps,
            team.threads,
        )
    return with_steps()


def usual_transition(p: Parameters, guess: Guess) -> np.ndarray:
    """A recurrent model's matrix holds only where the state is 0, so the guess's dwell stands in."""
    return sticky_transition(p.n_regimes, 1 - 1 / max(guess.dwell, 2)) if is_recurrent(p) else p.transition


def level_cues(data: Observations, guess: Guess) -> np.ndarray:
    """(regime, channel, 2): a linear discriminant of the means over blocks, shared out among their bins."""
    *_, sums, n_observed = sample = Sample.of(data, part_of_a_visit(data, guess.dwell))
    shares, seen = sample.means_of(guess.prob), n_observed > 0
    centre, levels = centred_means(sums, n_observed)
    levels[:, levels.shape[1] - data.n_guides :] = 0.0
    means = np.linalg.solve(shares.T @ shares + 1e-3 * np.eye(shares.shape[1]), shares.T @ levels)
    residuals = seen * (levels - shares @ means)
    scatter = residuals.T @ residuals / len(levels)
    # With few blocks for the channels, their correlations are mostly chance.
    ridge = (0.01 + len(scatter) / len(levels)) * np.mean(levels**2, axis=0) + 1e-12
    slopes = np.linalg.solve(scatter + np.diag(ridge), means.T).T / np.maximum(usual_samples(n_observed), 1)
    return np.stack([-slopes * (centre + means / 2), slopes], axis=-1)


def cued_by(p: Parameters, cues: np.ndarray) -> Parameters:
    spike_cues, field_cues = np.split(cues, [p.n_units], axis=1)
    return replace(p, spike_cues=spike_cues, field_cues=field_cues)


def cue_evidence(team: Team, p: Parameters) -> np.ndarray:
    return team.joined(lambda batch: batch.cue_odds((p.spike_cues, p.field_cues))[batch.own])


def regime_evidence(team: Team, engine: Engine) -> np.ndarray:
    """Each bin's log-likelihood in each regime, against the best, from a filter with no hints."""

    def of_batch(batch: Batch) -> np.ndarray:
        batch.filter(engine.model)
        batch.release()
        evidence = batch.log_likelihoods.by_regime
        return np.maximum(evidence - evidence.max(axis=1, keepdims=True), -MOST_AGAINST)

    team.set_hints(None, labelled=False)
    return team.joined(of_batch)


def at_time_scale(
    evidence: np.ndarray, transition: np.ndarray, data: Observations, dwell: float | None
) -> tuple[Guess, float]:
    """The regimes, and the trust that gave them: 1, unless visits would then be far shorter than `dwell`."""
    hints = label_hints(data.labels) if data.labels is not None else 0.0
    for step in reversed(_TRUST_STEPS):
        guess = Guess(chain_posterior(_STEP**step * evidence + hints, transition, data.is_first)[0])
        if not dwell or guess.dwell >= min(dwell, data.n_bins / len(data.lengths)) * (
            _LONG_ENOUGH if step else _TOO_SHORT
        ):
            break
        transition = sticky_transition(len(transition), 1 - 1 / dwell)
    return guess._replace(width=part_of_a_visit(data, dwell) if dwell and step else 1), _STEP**step


def budgeted(evidence: np.ndarray, dwell: float) -> np.ndarray:
    """The evidence, scaled down if a usual visit would have more than is needed to find it."""
    ranked = np.sort(block_means(evidence, int(np.clip(dwell / PARTS_OF_A_VISIT, 1, len(evidence)))), axis=1)
    return evidence / max(np.median(ranked[:, -1] - ranked[:, -2]) * dwell / _EVIDENCE_A_VISIT, 1.0)


def decoded(evidence: np.ndarray, data: Observations, dwell: float) -> Guess:
    """The regimes that this evidence and the labels give."""
    assert data.labels is not None
    transition = sticky_transition(evidence.shape[1], 1 - 1 / max(dwell, 2))
    prob = chain_posterior(evidence + label_hints(data.labels), transition, data.is_first)[0]
    return Guess(prob, max(int(dwell / PARTS_OF_A_VISIT / 2), 1))


def _best_steps(
    evidence: np.ndarray,
    cued: np.ndarray,
    holds: np.ndarray,
    transition: np.ndarray,
    is_first: np.ndarray,
    best: tuple[int, int],
    threads: Threads,
) -> tuple[int, int]:
    @cache
    def log_probability(steps: tuple[int, int]) -> float:
        def of_stretch(start: int) -> float:
            bins = slice(start, start + _CHAIN_BINS)
            odds, begins = (
                _STEP ** steps[0] * evidence[bins] + _STEP ** steps[1] * cued[bins],
                is_first[bins].copy(),
            )
            begins[0] = True
            within, anywhere = (chain_posterior(x, transition, begins)[1] for x in (odds + holds[bins], odds))
            return within - anywhere

        return round(sum(threads.map(of_stretch, range(0, len(evidence), _CHAIN_BINS))), 6)

    while True:
        around = [(best[0] + i, best[1] + j) for i in (0, 1, -1) for j in (0, 1, -1)]
        better = max(
            (steps for steps in around if steps[0] in _TRUST_STEPS and steps[1] in _CUE_STEPS),
            key=log_probability,
        )
        if better == best:
            return best
        best = better
