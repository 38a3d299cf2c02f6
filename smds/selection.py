"""Choosing a model's size and τ by held-out prediction, without behaviour."""

from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from smds.checks.notices import warn_set_aside, warn_unconverged
from smds.inference.engine import Engine
from smds.inference.held_out import predictive_log_likelihoods
from smds.learning.em import fell_short, learn
from smds.learning.fit_settings import FitSettings
from smds.learning.habits.doubtful_regimes import has_doubtful_regime
from smds.learning.starts.warm_start import days_of
from smds.model import SMDS, settings_of, unfitted_copy
from smds.observations.checked import Observations
from smds.observations.reading import read_training
from smds.observations.rows import has_any
from smds.observations.trials import Data, Recordings
from smds.storage.model_file import Fit

_HELD_OUT = 0.25  # the last part of the data
_SLIGHT = 0.1  # of all that regimes gain
_N_BLOCKS = 20  # of the held-out bins, for standard errors


class Selection(NamedTuple):
    """What `select_model` found."""

    model: SMDS  # not yet fitted, with the chosen settings
    scores: pd.DataFrame


class HeldOut(NamedTuple):
    """Lists with an entry for each candidate, but for the notes on what was set aside."""

    fits: list[Fit]
    by_bin: list[np.ndarray]  # the log-likelihood of each held-out bin
    is_doubtful: list[bool]
    notes: list[str]


def select_model(
    recording: Recordings | None = None,
    *,
    spikes: Data | None = None,
    fields: Data | None = None,
    inputs: Data | None = None,
    model: SMDS | None = None,
    n_latents: Iterable[int] | None = None,
    n_regimes: Iterable[int] | None = None,
    tau: Iterable[float] | None = None,
) -> Selection:
    """Fit each combination of the candidates to the first three quarters, and score it on the last.

    The score is the log-likelihood per bin of the one-step predictions. τ shapes the predictions, but is 1
    in the score, so scores compare across τ. Of the candidates within one standard error of the best, the
    one with the fewest regimes, then the fewest latents, is chosen. Further regimes must also bring more
    than a tenth of all that regimes gain.

    Args:
        recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
        spikes: (time, unit) counts, or a list of them, in place of a recording.
        fields: (time, feature) values on the same bins, or a list of them.
        inputs: (time, input) known inputs, or a list of them. By default, the recording's.
        model: the source of the other settings; `SMDS()` by default. It is left as it is.
        n_latents: the candidates; by default the model's one value.
        n_regimes: likewise.
        tau: likewise.

    Returns:
        `model`, not yet fitted, with the chosen settings; and `scores`, a row for each candidate with its
        settings, its `score`, the `standard_error` of its distance from the best, whether it is `chosen`,
        and whether it is `doubtful`: passed over, as a regime has very short visits or keeps to one end.

    Warns:
        ConvergenceWarning: once, if any candidates end at `max_iter` without meeting a positive `tol`.

    Example:
        >>> import numpy as np
        >>> import smds
        >>> rng = np.random.default_rng(0)
        >>> phase = np.arange(2000)[:, None] / 10 + rng.uniform(0, 2 * np.pi, 8)
        >>> counts = rng.poisson(np.exp(np.sin(phase) - 1))
        >>> template = smds.SMDS(n_regimes=1, tol=1e-3, progress=False)
        >>> smds.select_model(spikes=counts, model=template, n_latents=[1, 2]).model.n_latents
        2
    """
    template = unfitted_copy(model)
    grid = {
        name: _candidates(name, given, getattr(template, name))
        for name, given in (("n_latents", n_latents), ("n_regimes", n_regimes), ("tau", tau))
    }
    candidates = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    settings = [
        settings_of(unfitted_copy(template).set_params(**chosen, progress=False)) for chosen in candidates
    ]

    data = read_training(recording, spikes, fields, inputs)
    held_out = score_held_out(data, tqdm(settings, desc="Candidates", disable=not template.progress))
    by_bin, is_doubtful = held_out.by_bin, held_out.is_doubtful
    warn_set_aside(held_out.notes)
    if n_short := sum(map(fell_short, held_out.fits, settings)):
        warn_unconverged(f"{n_short} of {len(settings)} candidates", template.max_iter, template.tol)

    scores = pd.DataFrame(candidates).assign(score=np.mean(by_bin, axis=1))
    is_eligible = ~np.array(is_doubtful) | all(is_doubtful)
    best = scores["score"][is_eligible].idxmax()
    behind = by_bin[best] - np.array(by_bin)
    scores["standard_error"] = standard_errors(behind)
    # One more regime always soaks up a little misfit, however sure that gain is.
    by_size = scores[is_eligible].groupby(["n_latents", "tau"])["score"]
    from_regimes = (by_size.transform("max") - by_size.transform("min"))[best]
    margin = np.maximum(
        scores["standard_error"], _SLIGHT * from_regimes * (scores["n_regimes"] < scores["n_regimes"][best])
    )
    near_best = scores[is_eligible & (behind.mean(axis=1) <= margin)]
    chosen = near_best.sort_values(["n_regimes", "n_latents", "score"], ascending=[True, True, False]).index[
        0
    ]
    scores["chosen"] = scores.index == chosen
    scores["doubtful"] = is_doubtful
    return Selection(template.set_params(**candidates[chosen]), scores)


def score_held_out(data: Observations, candidates: Iterable[FitSettings]) -> HeldOut:
    """Fit each candidate to the first three quarters of each day, and score it on the last."""
    is_held, days = np.zeros(data.n_bins, bool), days_of(data)
    for bins in [np.flatnonzero(day.bins) for day in days] if len(days) > 1 else [np.arange(data.n_bins)]:
        is_held[bins[round((1 - _HELD_OUT) * len(bins)) :]] = True
    if is_held.sum() < _N_BLOCKS or not (
        has_any(data.counts)[is_held].any() or is_held[data.field_bins].any()
    ):
        raise ValueError(
            f"The last quarter of the data must have {_N_BLOCKS} bins and some observations. Give more data."
        )

    found, train = HeldOut([], [], [], []), data.only(~is_held)
    for one in candidates:
        fit, training_notes = learn(train, one)
        engine = Engine(fit.parameters, one.update, one.tau, channels=data.channels)
        # Every candidate is scored on the same values: those that the first one's gate lets through.
        if not found.fits:
            gated, test_notes = engine.gated(data)
            found.notes.extend(training_notes + test_notes)
        found.fits.append(fit)
        found.by_bin.append(predictive_log_likelihoods(engine, gated, tau=1.0, chosen=is_held)[0])
        found.is_doubtful.append(
            one.uses("levels")
            and one.n_regimes > 1
            and has_doubtful_regime(fit.parameters, engine.run(train).arrays["regime_prob"], one.dwell_bins)
        )
    return found


def standard_errors(by_bin: np.ndarray) -> np.ndarray:
    """Of the mean along the last axis, from blocks, as neighbouring bins are not independent."""
    blocks = [block.mean(axis=-1) for block in np.array_split(by_bin, _N_BLOCKS, axis=-1)]
    return np.std(blocks, axis=0, ddof=1) / np.sqrt(_N_BLOCKS)


def _candidates(name: str, given: Any, default: Any) -> list[Any]:
    values = [default] if given is None else list(given) if isinstance(given, Iterable) else [given]
    if not values:
        raise ValueError(f"{name} has no candidates. Give at least one, or leave it out.")
    return list(dict.fromkeys(values))
