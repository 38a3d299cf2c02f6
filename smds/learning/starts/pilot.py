"""A small model, briefly fitted to a part of the data, with which to try out guesses at the regimes."""

from dataclasses import replace

import numpy as np

from smds.inference.batch import Batch
from smds.inference.engine import Engine
from smds.inference.kernels.filtering import MOST_AGAINST
from smds.inference.team import Team, Threads
from smds.learning.chains import sticky_transition
from smds.learning.fit_settings import FitSettings
from smds.learning.ordering import with_regimes
from smds.learning.starts.factors import factor_start
from smds.learning.starts.guesses import Guess
from smds.learning.starts.weighing import regime_evidence
from smds.learning.starts.windows import best_windows, evenly_spread
from smds.learning.step import expect, maximise
from smds.observations.checked import Observations
from smds.parameters import Parameters

_LATENTS = 4  # even if the model has fewer, or any guess would gain by standing in for a missing latent
_MOST_BINS, _STRETCH = 24_000, 2000
_COMMON_ITERATIONS, _HELD_ITERATIONS, _FREE_ITERATIONS = 10, 3, 5
_WARY = 0.1  # the trust with which the filter gathers evidence that is yet to be weighed


class Pilot:
    def __init__(
        self,
        data: Observations,
        threads: Threads,
        settings: FitSettings,
        field_trust: np.ndarray,
        seed: list[int],
    ) -> None:
        self._data, self._threads, self._field_trust, self._seed = data, threads, field_trust, seed
        self._settings = replace(
            settings,
            n_latents=_LATENTS,
            recurrent=False,
            update="moment",
            field_noise="diagonal",
            priors=True,
        )
        self.probed = evenly_spread(data.n_bins, _MOST_BINS, _STRETCH)
        self._team = Team(data.only(self.probed), threads, quick=True)
        self._windows = best_windows(self._team.data)
        self._common = self._trained(self._team, self._start(None), None, _COMMON_ITERATIONS)
        self._baseline = self._log_likelihoods(
            self._trained(self._team, self._common, None, _HELD_ITERATIONS)
        )

    def held(self, guess: Guess) -> float:
        """The gain in log-likelihood a bin over one regime, from copies of it that are given the guess."""
        p = self._trained(self._team, self._copies(), guess.only(self.probed).holds(), _HELD_ITERATIONS)
        model = self._engine(p).model

        def in_own_regime(batch: Batch) -> np.ndarray:
            batch.filter(model, quick=True)
            batch.smooth(model.system)
            return np.sum(batch.beliefs.prob * batch.log_likelihoods.by_regime, axis=1)

        return self._gain(self._team.joined(in_own_regime))

    def free(self, guess: Guess) -> tuple[Parameters, float]:
        """A fit from each guessed regime's own factors soon let go, and its gain, switches and all."""
        part = guess.only(self.probed)
        p = self._trained(self._team, self._start(part), part.leanings(), _HELD_ITERATIONS + 1)
        p = self._trained(self._team, p, None, _FREE_ITERATIONS)
        return p, self._gain(self._log_likelihoods(p))

    def taught(self) -> Parameters:
        """From copies of one regime, fitted to the labelled bins alone."""
        assert self._data.labels is not None
        chosen = self._data.labels.sum(axis=1) > 0
        chosen[chosen] = evenly_spread(int(chosen.sum()), _MOST_BINS, _STRETCH)
        return self._trained(
            Team(self._data.only(chosen), self._threads, quick=True),
            self._copies(),
            None,
            2 * _HELD_ITERATIONS,
        )

    def evidence(self, p: Parameters, trust: float = _WARY) -> np.ndarray:
        """`regime_evidence` for all of the data."""
        engine = self._engine(replace(p, regime_trust=np.array(trust)))
        return regime_evidence(Team(self._data, self._threads, quick=True), engine)

    def _engine(self, p: Parameters) -> Engine:
        return Engine(p, self._settings.update, self._settings.tau)

    def _start(self, guess: Guess | None) -> Parameters:
        settings = self._settings if guess else replace(self._settings, n_regimes=1)
        start = factor_start(self._team.data, self._windows, guess, settings, self._seed)
        return replace(start, field_trust=self._field_trust)

    def _copies(self) -> Parameters:
        m = self._settings.n_regimes
        return with_regimes(self._common, np.zeros(m, int), sticky_transition(m, 0.99))

    def _trained(self, team: Team, p: Parameters, hints: np.ndarray | None, n_iterations: int) -> Parameters:
        team.set_hints(hints, labelled=p.n_regimes > 1)
        for _ in range(n_iterations):
            p = maximise(team, p, expect(team, p, self._settings), self._settings)
        return p

    def _log_likelihoods(self, p: Parameters) -> np.ndarray:
        model = self._engine(p).model

        def filtered(batch: Batch) -> np.ndarray:
            batch.filter(model)
            return batch.log_likelihoods.total

        return self._team.joined(filtered)

    def _gain(self, log_likelihoods: np.ndarray) -> float:
        return float(np.clip(log_likelihoods - self._baseline, -MOST_AGAINST, MOST_AGAINST).mean())
