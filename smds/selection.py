"""Choosing a model's size and τ by held-out prediction, without behaviour."""

from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from smds.inference.held_out import predictive_log_likelihoods
from smds.inference.states import Engine
from smds.learning.em import learn
from smds.model import SMDS, unfitted_copy
from smds.notices import warn_set_aside
from smds.observations import check_orientation, read_observations

_HELD_OUT = 0.25  # the last part of the data
_N_BLOCKS = 20  # of the held-out bins, for standard errors


class Selection(NamedTuple):
    model: SMDS  # not yet fitted, with the chosen settings
    scores: pd.DataFrame


def select_model(
    recording: Any = None,
    *,
    spikes: Any = None,
    fields: Any = None,
    model: SMDS | None = None,
    n_latents: Iterable[int] | None = None,
    n_regimes: Iterable[int] | None = None,
    tau: Iterable[float] | None = None,
) -> Selection:
    """Fit each combination of the candidates to the first three quarters, and score it on the last.

    The score is the log-likelihood per bin of the one-step predictions. τ shapes the predictions, but is 1
    in the score, so scores compare across τ. Of the candidates within one standard error of the best, the
    one with the fewest regimes, then the fewest latents, is chosen. Other settings come from `model`.
    """
    template = unfitted_copy(model)
    grid = {
        name: _candidates(name, given, getattr(template, name))
        for name, given in (("n_latents", n_latents), ("n_regimes", n_regimes), ("tau", tau))
    }
    candidates = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    settings = [
        unfitted_copy(template).set_params(**chosen, progress=False)._settings() for chosen in candidates
    ]

    data = read_observations(recording, spikes, fields)
    check_orientation(data)
    cut = round((1 - _HELD_OUT) * data.n_bins)
    train, test = (data.stretches([span]) for span in ((0, cut), (min(cut, data.n_bins - 1), data.n_bins)))
    if test.n_bins < _N_BLOCKS or not (len(test.field_bins) or (test.counts >= 0).any()):
        raise ValueError(
            f"The last quarter of the data must have {_N_BLOCKS} bins and some observations. Give more data."
        )

    by_bin: list[np.ndarray] = []
    for one in tqdm(settings, desc="Candidates", disable=not template.progress):
        fit = learn(train, one)
        # Every candidate is scored on the same values: those that the first one's gate lets through.
        if not by_bin:
            test, notes = Engine(fit.parameters, one.update, one.tau).gated(test)
            notes = fit.notes + notes
        by_bin.append(predictive_log_likelihoods(Engine(fit.parameters, one.update, one.tau), test))
    warn_set_aside(notes)

    scores = pd.DataFrame(candidates).assign(score=np.mean(by_bin, axis=1))
    behind = by_bin[scores["score"].argmax()] - np.array(by_bin)
    blocks = [block.mean(axis=1) for block in np.array_split(behind, _N_BLOCKS, axis=1)]
    scores["standard_error"] = np.std(blocks, axis=0, ddof=1) / np.sqrt(_N_BLOCKS)
    near_best = scores[behind.mean(axis=1) <= scores["standard_error"]]
    chosen = near_best.sort_values(["n_regimes", "n_latents", "score"], ascending=[True, True, False]).index[
        0
    ]
    scores["chosen"] = scores.index == chosen
    return Selection(template.set_params(**candidates[chosen]), scores)


def _candidates(name: str, given: Any, default: Any) -> list[Any]:
    values = [default] if given is None else list(given) if isinstance(given, Iterable) else [given]
    if not values:
        raise ValueError(f"{name} has no candidates. Give at least one, or leave it out.")
    return list(dict.fromkeys(values))
