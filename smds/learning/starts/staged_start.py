"""A start from the data: guess the regimes, and either hold EM to the guess or soon let it go."""

from dataclasses import replace

import numpy as np

from smds.inference.engine import Engine
from smds.inference.team import Team, Threads
from smds.learning.early_part import early_part
from smds.learning.fit_settings import FitSettings
from smds.learning.habits.drift import with_drift
from smds.learning.screening import Screened
from smds.learning.starts.alignment import aligned
from smds.learning.starts.audition import best_guess
from smds.learning.starts.factors import factor_start
from smds.learning.starts.weighing import at_time_scale, regime_evidence, usual_transition, weighed
from smds.learning.starts.windows import best_windows
from smds.parameters import Parameters

_HINTED_ITERATIONS = 6  # the first ones, in which EM leans toward a guess that is not held
_ALIGN_BEFORE = (8, 16)  # these iterations


class StagedStart:
    """All of it follows from the data and the seed, so a resumed fit can make it again."""

    def __init__(self, screened: Screened, settings: FitSettings, seed: list[int], threads: Threads) -> None:
        self._settings, data = settings, screened.data
        self._guess = guess = (
            best_guess(screened, settings, seed, threads) if settings.n_regimes > 1 else None
        )
        self.part = early_part(data, settings, guess.prob if guess else None)
        part = data.only(self.part)
        self.parameters = replace(
            factor_start(part, best_windows(part), guess.only(self.part) if guess else None, settings, seed),
            field_trust=screened.field_trust,
            input_scale=data.input_sizes,
        )
        self._hints = None if guess is None else guess.holds() if guess.is_held else guess.leanings()
        if settings.uses("drift"):
            prob, dwell = (guess.prob, guess.dwell) if guess else (np.ones((data.n_bins, 1)), 0.0)
            self.parameters = with_drift(self.parameters, data, prob, settings.dwell_bins or dwell)

    @staticmethod
    def n_iterations(settings: FitSettings) -> int:
        """After these, the start changes the parameters no more."""
        return 0 if settings.init != "staged" or settings.n_regimes == 1 else max(_ALIGN_BEFORE) + 1

    def prepare(self, team: Team, bins: np.ndarray, iteration: int, p: Parameters) -> Parameters:
        """Set the hints of a team that has these bins, and give the iteration's parameters."""
        if self._guess is None or self._hints is None:
            return p
        is_held = self._guess.is_held
        team.set_hints(self._hints[bins] if is_held or iteration < _HINTED_ITERATIONS else None)
        if not is_held and iteration in _ALIGN_BEFORE and not self._settings.share_observations:
            team.release()
            return aligned(self._engine(p), team.data)
        return p

    def finish(self, team: Team, p: Parameters) -> Parameters:
        """Weigh the evidence so that the filter, which gets no hints, finds visits like those of the fit."""
        guess, dwell = self._guess, self._settings.dwell_bins
        if guess and guess.is_held:
            return weighed(team, self._engine(p), guess, with_cues=self._settings.seeks_levels)
        if guess and dwell:
            trust = at_time_scale(
                regime_evidence(team, self._engine(p)), usual_transition(p, guess), team.data, dwell
            )[1]
            return replace(p, regime_trust=np.array(trust))
        return p

    def _engine(self, p: Parameters) -> Engine:
        return Engine(p, self._settings.update, self._settings.tau, self._settings.n_threads)
