"""Learning a decoder: the model's size, the model, the readout and its intervals."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from smds.decoding.blending import Validated, fit_blend, fit_lagged
from smds.decoding.candidates import N_FOLDS
from smds.decoding.columns import spread_over
from smds.decoding.filtered import Filtered, FilterOutput
from smds.decoding.guide import with_guide, without_guide
from smds.decoding.intervals import fit_errors
from smds.decoding.readout import Readout
from smds.decoding.time_scale import TimeScale, find_time_scale
from smds.inference.engine import Engine, check_inference_memory
from smds.inference.team import one_blas_thread
from smds.learning.em import learn_refittable
from smds.learning.fit_settings import FitSettings
from smds.observations.checked import Observations
from smds.parameters import Parameters
from smds.storage.atomic import PathLike
from smds.storage.model_file import Fit

_TRIAL_BINS = 50_000  # on which sizes are tried
_DOUBT_BINS = 10_000  # on which the filter's usual uncertainty is measured
_WORTHWHILE = 0.99  # the share of the error that a larger model must come below


class Recipe(NamedTuple):
    settings: FitSettings
    sizes: Sequence[int]  # the numbers of latents to choose from, in rising order
    history: int | None  # None follows the data
    guide: bool


class Learned(NamedTuple):
    fit: Fit
    notes: list[str]
    refit: Callable[[np.ndarray], Parameters]  # to a mask of the bins


class Trained(NamedTuple):
    readout: Readout
    validation: pd.DataFrame
    size_scores: dict[int, float]


def train(
    data: Observations, behavior: np.ndarray, recipe: Recipe, checkpoint: PathLike | None
) -> tuple[Learned, Trained]:
    with one_blas_thread():
        whole = _Task(data, behavior, recipe, find_time_scale(data, behavior))
        size, learned = recipe.sizes[0], None
        scores: dict[int, float] = {}
        if len(recipe.sizes) > 1:
            trial = whole.part(_TRIAL_BINS)
            size, scores, learned = trial.choose_size([size, *filter(whole.has_room_for, recipe.sizes[1:])])
            learned = learned if trial is whole else None
        learned = learned or whole.learn(size, checkpoint)
        filtered = whole.filter(learned.fit.parameters)
        readout, table, bins, residuals = whole.read_out(filtered, learned)
        covs = whole.part(_DOUBT_BINS).filter(learned.fit.parameters, np.asarray).of_cov
        errors = fit_errors(residuals, behavior[bins], filtered.states.latent[bins], covs)
    return learned, Trained(replace(readout, errors=errors), table, scores)


class _Task(NamedTuple):
    data: Observations
    behavior: np.ndarray
    recipe: Recipe
    time_scale: TimeScale

    def part(self, most_bins: int) -> "_Task":
        """About so many bins, in stretches that are spread over each column of the behaviour."""
        if self.data.n_bins <= most_bins:
            return self
        chosen, length = np.zeros(self.data.n_bins, bool), most_bins // 5
        stretch, observed = np.arange(len(chosen)) // length, ~np.isnan(self.behavior)
        for column in observed.T:
            if np.sum(column & chosen) < column.mean() * most_bins / 2 + 2:
                chosen |= np.isin(stretch, spread_over(stretch[column], 5))
        return self._replace(data=self.data.only(chosen), behavior=self.behavior[chosen])

    def has_room_for(self, size: int) -> bool:
        try:
            check_inference_memory(self.data, 2 * self.recipe.settings.n_regimes, size)  # with room to spare
        except ValueError:
            return False
        return True

    def choose_size(self, sizes: list[int]) -> tuple[int, dict[int, float], Learned]:
        """Grow the model for as long as its states decode clearly better."""
        scores: dict[int, float] = {}
        for size in sizes:
            learned = self.learn(size)
            filtered = self.filter(learned.fit.parameters)
            score = float(self.read_out(filtered, learned, with_channels=False).table["r2"].iloc[-1])
            is_better = not scores or 1 - score < _WORTHWHILE * (1 - max(scores.values()))
            scores[size] = score
            if not is_better:
                break
            best_size, best = size, learned
        return best_size, scores, best

    def learn(self, size: int, checkpoint: PathLike | None = None) -> Learned:
        data, settings = self.data, replace(self.recipe.settings, n_latents=size)
        seen = with_guide(data, self.behavior, self.time_scale) if self.recipe.guide else data
        settings = settings if data.n_features else replace(settings, tau=1.0)
        fit, notes, refit = learn_refittable(seen, settings, checkpoint)
        return Learned(fit._replace(parameters=without_guide(fit.parameters, data.n_features)), notes, refit)

    def filter(
        self, parameters: Parameters, of_cov: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> Filtered:
        settings = self.recipe.settings
        engine = Engine(parameters, settings.update, float(settings.tau), settings.n_threads)
        return Filtered(engine, replace(self.data, labels=None), of_cov)

    def read_out(self, filtered: Filtered, learned: Learned, *, with_channels: bool = True) -> Validated:
        history, guide = self.recipe.history, self.recipe.guide
        unseen = filtered.with_states(self.unseen_states(filtered.states, learned)) if guide else filtered
        if history is None:
            return fit_blend(filtered, unseen, self.behavior, self.time_scale, with_channels=with_channels)
        return fit_lagged(filtered, unseen, self.behavior, history, by_regime=bool(history or guide))

    def unseen_states(self, states: FilterOutput, learned: Learned) -> FilterOutput:
        """Each fold's states, by channel weights from the other folds.

        The guide fits those weights to the behaviour, so the model's own states would validate too well.
        """
        observed = np.flatnonzero(~np.isnan(self.behavior).all(axis=1))
        starts = observed[np.arange(1, N_FOLDS) * len(observed) // N_FOLDS]
        folds = np.searchsorted(starts, np.arange(self.data.n_bins), side="right")
        unseen = FilterOutput._make(array.copy() for array in states)
        for fold in np.unique(folds):
            parameters = without_guide(learned.refit(folds != fold), self.data.n_features)
            for array, own in zip(unseen, self.filter(parameters).states, strict=True):
                array[folds == fold] = own[folds == fold]
        return unseen
