"""The EM loop, with restarts. On a long recording it has two stages: see early_part.py."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from smds.checks.memory import check_memory
from smds.checks.notices import describe
from smds.inference.engine import check_inference_memory
from smds.inference.preparation import prepare
from smds.inference.spans import STRETCH_BINS
from smds.inference.team import Team, Threads, one_blas_thread
from smds.learning.checkpoints import Checkpoint
from smds.learning.early_part import early_part, schedule
from smds.learning.fit_settings import EXTENSION_NAMES, FitSettings
from smds.learning.m_step.dynamics import occupancy
from smds.learning.ordering import in_stable_order
from smds.learning.progress import Progress
from smds.learning.progress_bar import ProgressBar
from smds.learning.screening import Screened, screen
from smds.learning.starts.random_start import random_start
from smds.learning.starts.staged_start import StagedStart
from smds.learning.starts.warm_start import warm_start, with_kept
from smds.learning.step import estimate_observations, expect, maximise
from smds.observations.checked import Observations
from smds.parameters import Parameters, is_recurrent
from smds.storage.atomic import PathLike
from smds.storage.model_file import Fit

_WINDOW = 10  # the stopping rule averages over this many iterations, as the likelihood is approximate
_REFIT_ITERATIONS = 2


class _Run(NamedTuple):
    parameters: Parameters
    stages: list[Progress]


def learn(
    data: Observations, settings: FitSettings, path: PathLike | None = None, present: Fit | None = None
) -> tuple[Fit, list[str]]:
    """The best of the restarts, or what follows from the `present` fit; and notes on what was set aside."""
    return learn_refittable(data, settings, path, present)[:2]


def learn_refittable(
    data: Observations, settings: FitSettings, path: PathLike | None = None, present: Fit | None = None
) -> tuple[Fit, list[str], Callable[[np.ndarray], Parameters]]:
    """Also gives a function from a mask of bins to the parameters with channels that follow those alone."""
    _check_size(data, settings, min(settings.n_init, settings.n_threads))
    recurrent = settings.recurrent or bool(present and is_recurrent(present.parameters))
    settings = replace(settings, warm_start=present is not None, recurrent=recurrent)
    start = warm_start(data, settings, present, lambda *own: learn(*own)[0])
    if start:  # which is the same each time, and needs no iterations of its own
        settings = replace(
            settings, n_init=1, init="random", extensions=[*filter(settings.uses, EXTENSION_NAMES)]
        )
    at_once, screened = min(settings.n_init, settings.n_threads), screen(data, settings, start)
    checkpoint = Checkpoint(path, screened.data, settings, start)
    stages = schedule(data, settings)
    bar = ProgressBar(stages, settings)

    def run(restart: int) -> _Run:
        def key(stage: int) -> int:
            return stage * settings.n_init + restart

        def report(stage: int, progress: Progress) -> None:
            checkpoint.record(key(stage), progress)
            bar.advance(stage)

        saved = [checkpoint.restarts.get(key(stage)) for stage in range(len(stages))]
        with Threads(settings.n_threads // at_once, restarts.cancelled) as threads:
            return _restart(
                screened, threads, settings, [checkpoint.seed, restart], start, saved, bar, report
            )

    try:
        with bar, one_blas_thread(), Threads(at_once) as restarts:
            runs = list(restarts.map(run, range(settings.n_init)))
    except KeyboardInterrupt:
        checkpoint.write()
        raise
    fitted, by_stage = max(runs, key=lambda run: run.stages[-1].log_likelihood)
    checkpoint.remove()

    n_bins, n_collapses = np.array(by_stage[-1].occupancy), sum(stage.n_collapses for stage in by_stage)
    result = screened.restore(fitted)
    if start:
        result = with_kept(start, result, screened, settings)
    if data.labels is None and not present:
        fitted = in_stable_order(fitted, n_bins)[0]
        result, n_bins = in_stable_order(result, n_bins)
    history = (
        np.concatenate([stage.history for stage in by_stage])
        + settings.tau * screened.log_jacobian / data.n_bins
    )
    notes = screened.notes + describe(n_bins < 1, data.channels.regime_name, "empty: try fewer regimes")
    if n_collapses:
        notes.append(
            f"{n_collapses} iterations (the likelihood collapsed, so the best parameters were kept: "
            "try narrower bins, or fewer latents or regimes)"
        )
    fit = Fit(
        parameters=result,
        history=history,
        converged=_has_converged(by_stage[0].history, settings),
        n_fallbacks=by_stage[-1].n_fallbacks,
        occupancy=n_bins / data.n_bins,
        channels=data.channels,
    )
    return fit, notes, partial(_refitted, screened, fitted, settings)


def fell_short(fit: Fit, settings: FitSettings) -> bool:
    """Whether a fit ended at max_iter without meeting a positive tol."""
    return settings.tol > 0 and not fit.converged


def _restart(
    screened: Screened,
    threads: Threads,
    settings: FitSettings,
    seed: list[int],
    start: Parameters | None,
    saved: list[Progress | None],
    bar: ProgressBar,
    report: Callable[[int, Progress], None],
) -> _Run:
    """From its beginning, or from what was saved of each stage."""
    staged = StagedStart(screened, settings, seed, threads) if settings.init == "staged" else None
    if staged:
        p, bins = staged.parameters, staged.part
    else:
        p = (
            screened.adopt(start)
            if start
            else replace(random_start(screened.data, settings, seed), field_trust=screened.field_trust)
        )
        bins = early_part(screened.data, settings, None)
    data, done = prepare(p, screened.data).data, list[Progress]()
    for stage, (progress, (most_iterations, _)) in enumerate(
        zip(saved, schedule(data, settings), strict=True)
    ):
        bins = bins | (stage > 0)
        team, progress = Team(data.only(bins), threads, quick=settings.priors), progress or Progress(p, p)
        team.set_hints(None)
        bar.begin(stage, len(progress.history))
        is_over = _has_settled if stage else _has_converged
        while len(progress.history) < most_iterations and not is_over(progress.history, settings):
            if staged:
                iteration = sum(len(each.history) for each in [*done, progress])
                progress = progress._replace(
                    parameters=staged.prepare(team, bins, iteration, progress.parameters)
                )
            progress = _iterate(team, progress, settings)
            report(stage, progress)
        bar.skip(stage, most_iterations - len(progress.history))
        p, done = progress.result, [*done, progress]
    return _Run(staged.finish(team, p) if staged else p, done)


def _iterate(team: Team, progress: Progress, settings: FitSettings) -> Progress:
    expected = expect(team, progress.parameters, settings)
    log_likelihood = expected.log_likelihood / team.data.n_bins
    if progress.is_collapse(log_likelihood):
        return progress.retreat(log_likelihood)
    parameters = maximise(team, progress.parameters, expected, settings)
    return progress.advance(
        parameters, log_likelihood, expected.n_fallbacks, tuple(occupancy(expected.states))
    )


def _refitted(screened: Screened, p: Parameters, settings: FitSettings, bins: np.ndarray) -> Parameters:
    """The dynamics stay, and so do the state's coordinates. Of a long recording, a part serves."""
    with one_blas_thread(), Threads(settings.n_threads) as threads:
        data = prepare(p, screened.data).data.only(bins)
        team = Team(data.only(early_part(data, settings, None)), threads, quick=settings.priors)
        team.set_hints(None)
        for _ in range(_REFIT_ITERATIONS):
            new = estimate_observations(team, p, expect(team, p, settings), settings)
            p = replace(p, **new)
    return screened.restore(p)


def _has_converged(history: tuple[float, ...], settings: FitSettings) -> bool:
    if not settings.tol or len(history) <= _WINDOW + StagedStart.n_iterations(settings):
        return False
    return bool(abs(history[-1] - history[-1 - _WINDOW]) < _WINDOW * settings.tol)


def _has_settled(history: tuple[float, ...], settings: FitSettings) -> bool:
    return len(history) > 1 and abs(history[-1] - history[-2]) < settings.tol


def _check_size(data: Observations, settings: FitSettings, at_once: int) -> None:
    m, d = settings.n_regimes, settings.n_latents
    if settings.priors:  # beliefs are kept only for the stretches at work
        check_inference_memory(data, 0, d, at_once * 8 * m)
        check_inference_memory(
            data.stretches([(0, min(data.n_bins, STRETCH_BINS))]), settings.n_threads * m, d
        )
    else:
        check_inference_memory(data, at_once * m, d, at_once * (data.n_units + data.n_features) // 2)
    check_memory(
        8 * m * (6 * data.n_features**2 + 8 * (data.n_units + data.n_features) * d**2),
        f"A model of {data.n_units:,} units and {data.n_features:,} features",
        "Use fewer channels, and check that time is the first axis.",
    )
