"""Whether to trust the regimes: how far other fits agree, and whether the data have regimes at all."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from smds.analysis.matching import match_states
from smds.analysis.surrogates import surrogates
from smds.checks.notices import warn_set_aside, warn_unconverged
from smds.checks.values import check_whole
from smds.learning.em import fell_short, learn
from smds.learning.fit_settings import EXTENSION_NAMES, MAX_LATENTS, FitSettings
from smds.model import SMDS, engine_of, fitted_copy, settings_of, smoothed, unfitted_copy
from smds.observations.checked import Observations
from smds.observations.reading import read_training
from smds.observations.regime_labels import Labels, with_labels
from smds.observations.trials import Data, Recordings
from smds.selection import HeldOut, score_held_out

_STANDARD_ERRORS = 2.0  # by which the gain must lead
_AMPLE_LATENTS = 10
_N_BLOCKS = 20  # of the held-out bins, as neighbours are not independent


class Evidence(NamedTuple):
    """What `regime_evidence` found."""

    verdict: str
    gain: float
    standard_error: float
    null_gains: np.ndarray
    doubtful: bool
    n_regimes: int
    n_latents: int


def stability(
    recording: Recordings | None = None,
    *,
    spikes: Data | None = None,
    fields: Data | None = None,
    inputs: Data | None = None,
    model: SMDS,
    regimes: Labels | None = None,
    n_seeds: int = 3,
) -> pd.DataFrame:
    """Fit the model again, from other seeds and to each half of the data, and say how far each fit agrees.

    Args:
        recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
        spikes: (time, unit) counts, or a list of them, in place of a recording.
        fields: (time, feature) values on the same bins, or a list of them.
        inputs: (time, input) known inputs, or a list of them. By default, the recording's.
        model: the fit to these data that the others are held against. It is left as it is.
        regimes: the labels that it was fitted with, if any. A half has those that fall within it.
        n_seeds: how many other seeds to try.

    Returns:
        A row for each `refit` ("seed", "first half" or "second half"), with its `random_state`, and the
        `agreement`, `kappa` and `latent_cc` of `match_states` over all the data.

    Warns:
        ConvergenceWarning: once, if any fits end at `max_iter` without meeting a positive `tol`.

    Example:
        >>> import numpy as np
        >>> import smds
        >>> rng = np.random.default_rng(0)
        >>> counts = rng.poisson(rng.uniform(0.1, 2, (2, 12))[np.arange(1200) // 100 % 2])
        >>> model = smds.SMDS(n_latents=1, dwell_bins=100, max_iter=5, tol=0, progress=False)
        >>> table = smds.stability(spikes=counts, model=model.fit(spikes=counts), n_seeds=1)
        >>> table[["refit", "kappa"]].round(1)
                 refit  kappa
        0         seed    1.0
        1   first half    1.0
        2  second half    1.0
    """
    check_whole("n_seeds", n_seeds, 0)
    settings, engine = _quiet_settings(model), engine_of(model)
    data = engine.read(recording, spikes, fields, inputs)
    if model.regime_names_ and regimes is None:
        raise ValueError("The model was fitted with labels. Give the same ones as regimes.")
    if data.n_bins < 4:
        raise ValueError(f"The data have only {data.n_bins} bins, too few to halve. Give those of the fit.")
    labelled, reference = with_labels(data, regimes, settings.n_regimes), smoothed(engine, data)
    seed, middle = settings.draw_seed(), _middle(data)
    refits = [("seed", seed + 1 + index, labelled) for index in range(n_seeds)]
    refits += [("first half", seed, _stretch(labelled, 0, middle))]
    refits += [("second half", seed, _stretch(labelled, middle, data.n_bins))]

    rows, n_short = [], 0
    for name, random_state, part in tqdm(refits, desc="Refits", disable=not model.progress):
        try:
            fit = learn(part, replace(settings, random_state=random_state))[0]
        except ValueError as error:
            raise ValueError(f"The refit ({name}) failed. {error}") from error
        match = match_states(reference, smoothed(engine_of(fitted_copy(model, fit)), data, warns=False))
        rows.append((name, random_state, match.agreement, match.kappa, match.latent_cc))
        n_short += fell_short(fit, settings)
    if n_short:
        warn_unconverged(f"{n_short} of {len(refits)} refits", settings.max_iter, settings.tol)
    return pd.DataFrame(rows, columns=["refit", "random_state", "agreement", "kappa", "latent_cc"])


def regime_evidence(
    recording: Recordings | None = None,
    *,
    spikes: Data | None = None,
    fields: Data | None = None,
    inputs: Data | None = None,
    model: SMDS | None = None,
    n_draws: int = 3,
) -> Evidence:
    """Say whether the data have regimes at all.

    The model, and the same with one regime, are fitted to the first three quarters and scored on the last, as
    by `select_model`. The same is done for data that are drawn from a fitted one-regime model, which
    has latents to spare. While a regime is doubtful, the model is tried with one fewer, down to two.

    Args:
        recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
        spikes: (time, unit) counts, or a list of them, in place of a recording.
        fields: (time, feature) values on the same bins, or a list of them.
        inputs: (time, input) known inputs, or a list of them. By default, the recording's.
        model: the source of the settings, fitted or not; `SMDS()` by default. It is left as it is.
        n_draws: how many data sets to draw. Each takes three fits, as the data do.

    Returns:
        The `gain` in held-out log-likelihood per bin over one regime, with its `standard_error`; the
        `null_gains` of the draws; the `n_regimes` and `n_latents` that were tested; whether that fit is
        `doubtful`, as in `select_model`; and the `verdict`. That is "evidence" if the fit is not doubtful and
        its gain is two standard errors above 0 and above every null gain, and otherwise "no evidence".

    Warns:
        ConvergenceWarning: once, if any fits end at `max_iter` without meeting a positive `tol`.

    Example:
        >>> import numpy as np
        >>> import smds
        >>> rng = np.random.default_rng(0)
        >>> counts = rng.poisson(rng.uniform(0.1, 2, (3, 12))[np.arange(1200) // 50 % 3])
        >>> model = smds.SMDS(n_latents=1, n_regimes=3, dwell_bins=50, max_iter=5, tol=0, progress=False)
        >>> smds.regime_evidence(spikes=counts, model=model, n_draws=1).verdict
        'evidence'
        >>> smds.regime_evidence(spikes=rng.poisson(1, counts.shape), model=model, n_draws=1).verdict
        'no evidence'
    """
    check_whole("n_draws", n_draws, 1)
    template = unfitted_copy(model)
    settings = _quiet_settings(template)
    if settings.n_regimes == 1:
        raise ValueError(
            "The model has one regime, so there is nothing to weigh. Set n_regimes to 2 or more."
        )
    data = read_training(recording, spikes, fields, inputs)
    # With a latent for every channel, no draw could have any to spare.
    n_latents = min(settings.n_latents, max(1, (data.n_units + data.n_features) // 2))
    settings, rng = replace(settings, n_latents=n_latents), np.random.default_rng(settings.draw_seed())

    with tqdm(desc="Data and draws", total=1 + n_draws, disable=not template.progress) as bar:
        rivals, scored = _without_doubtful_regimes(data, settings)
        found = [scored]
        source = learn(data, _with_latents_to_spare(rivals[0], data))[0]
        draws = surrogates(engine_of(fitted_copy(template, source)), data, rng)
        for _ in range(n_draws):
            bar.update()
            found.append(score_held_out(next(draws), rivals))
        bar.update()
    warn_set_aside(found[0].notes)
    if n_short := sum(fell_short(fit, settings) for each in found for fit in each.fits):
        warn_unconverged(f"{n_short} of {len(rivals) * len(found)} fits", settings.max_iter, settings.tol)

    by_block = np.array([_gain_by_block(each) for each in found])
    gains, doubtful = by_block.mean(axis=1), scored.is_doubtful[-1]
    errors = by_block.std(axis=1, ddof=1) / np.sqrt(_N_BLOCKS)
    # Over 0, and over each draw, whose gain has an error of its own.
    margins = _STANDARD_ERRORS * np.hypot(errors[0], [0, *errors[1:]])
    leads = (gains[0] - np.append(0, gains[1:]) > margins).all()
    verdict = "evidence" if leads and not doubtful else "no evidence"
    return Evidence(
        verdict, float(gains[0]), float(errors[0]), gains[1:], doubtful, rivals[-1].n_regimes, n_latents
    )


def _without_doubtful_regimes(data: Observations, settings: FitSettings) -> tuple[list[FitSettings], HeldOut]:
    """One regime against the most that are all sound, or else against two.

    Leaving out a doubtful regime's bins would not do: the others gain from being rid of its bursts.
    """
    for n_regimes in range(settings.n_regimes, 1, -1):
        rivals = [*_with_one_regime(settings), replace(settings, n_regimes=n_regimes)]
        scored = score_held_out(data, rivals)
        if not scored.is_doubtful[-1]:
            break
    return rivals, scored


def _with_one_regime(settings: FitSettings) -> list[FitSettings]:
    """A fit can take a slow latent for drift, and a regime would then gain by undoing that. So try both."""
    plain = replace(settings, n_regimes=1)
    steady = [name for name in EXTENSION_NAMES if name != "drift" and settings.uses(name)]
    return [plain, replace(plain, extensions=steady)] if settings.uses("drift") else [plain]


def _gain_by_block(scored: HeldOut) -> np.ndarray:
    """The best counts only as the second best, or one artefact could outweigh all the others."""
    *stationary, switching = scored.by_bin
    blocks = np.array_split(switching - max(stationary, key=np.sum), _N_BLOCKS)
    gains = np.array([block.mean() for block in blocks])
    return np.minimum(gains, np.sort(gains)[-2])


def _quiet_settings(model: SMDS) -> FitSettings:
    """A refit starts anew, so only what began at 0 can stay fixed."""
    settings = settings_of(unfitted_copy(model))
    fixed = [] if settings.warm_start else settings.fixed
    return replace(settings, progress=False, warm_start=False, fixed=fixed)


def _with_latents_to_spare(settings: FitSettings, data: Observations) -> FitSettings:
    """A regime can gain by standing in for missing latents. Draws with more of them show that gain too."""
    ample = min(max(2 * settings.n_latents, _AMPLE_LATENTS), data.n_units + data.n_features - 1, MAX_LATENTS)
    return replace(settings, n_latents=max(settings.n_latents, ample))


def _middle(data: Observations) -> int:
    """The bin before which half of the observed time lies."""
    return int(np.searchsorted(n_observed := np.cumsum(data.observed), n_observed[-1] // 2)) + 1


def _stretch(data: Observations, start: int, stop: int) -> Observations:
    part = data.stretches([(start, stop)])
    return part if part.labels is None or part.labels.any() else replace(part, labels=None)
