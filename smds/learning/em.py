"""The EM loop, with restarts."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from tqdm.auto import tqdm

from smds.checks.memory import check_memory
from smds.checks.notices import describe
from smds.inference.engine import check_inference_memory
from smds.inference.preparation import prepare
from smds.inference.team import Team, Threads, one_blas_thread
from smds.learning.checkpoints import Checkpoint
from smds.learning.fit_settings import FitSettings
from smds.learning.m_step.dynamics import occupancy
from smds.learning.ordering import in_stable_order
from smds.learning.progress import Progress
from smds.learning.screening import Screened, screen
from smds.learning.starts.random_start import random_start
from smds.learning.starts.staged_start import StagedStart
from smds.learning.step import estimate_observations, expect, maximise
from smds.observations.checked import Observations
from smds.parameters import Parameters
from smds.storage.atomic import PathLike
from smds.storage.model_file import Fit

_WINDOW = 10  # the stopping rule averages over this many iterations, as the likelihood is approximate
_REFIT_ITERATIONS = 2


def learn(data: Observations, settings: FitSettings, path: PathLike | None = None) -> tuple[Fit, list[str]]:
    """The best of the restarts, in the data's units, and notes on what was set aside."""
    return learn_refittable(data, settings, path)[:2]


def learn_refittable(
    data: Observations, settings: FitSettings, path: PathLike | None = None
) -> tuple[Fit, list[str], Callable[[np.ndarray], Parameters]]:
    """Also gives a function from a mask of bins to the parameters with channels that follow those alone."""
    at_once = min(settings.n_init, settings.n_threads)
    _check_size(data, settings, at_once)
    screened = screen(data, settings)
    checkpoint = Checkpoint(path, screened.data, settings)
    bar = tqdm(
        desc="EM",
        total=settings.n_init * settings.max_iter,
        initial=sum(len(progress.history) for progress in checkpoint.restarts.values()),
        disable=not settings.progress,
    )

    def run(restart: int) -> Progress:
        def report(progress: Progress) -> None:
            checkpoint.record(restart, progress)
            bar.update()

        with Threads(settings.n_threads // at_once, restarts.cancelled) as threads:
            return _iterate(
                screened,
                threads,
                settings,
                [checkpoint.seed, restart],
                checkpoint.restarts.get(restart),
                report,
            )

    try:
        with bar, one_blas_thread(), Threads(at_once) as restarts:
            runs = restarts.map(run, range(settings.n_init))
            bar.total = bar.n
    except KeyboardInterrupt:
        checkpoint.write()
        raise
    best = max(runs, key=lambda progress: progress.log_likelihood)
    checkpoint.remove()

    result, n_bins = best.result, np.array(best.occupancy)
    if data.labels is None:
        result, n_bins = in_stable_order(result, n_bins)
    history = np.array(best.history) + settings.tau * screened.log_jacobian / data.n_bins
    notes = screened.notes + describe(n_bins < 1, data.channels.regime_name, "empty: try fewer regimes")
    if best.n_collapses:
        notes.append(
            f"{best.n_collapses} iterations (the likelihood collapsed, so the best parameters were kept: "
            "try narrower bins, or fewer latents or regimes)"
        )
    fit = Fit(
        parameters=screened.restore(result),
        history=history,
        converged=_has_converged(best.history, settings),
        n_fallbacks=best.n_fallbacks,
        occupancy=n_bins / data.n_bins,
        channels=data.channels,
    )
    return fit, notes, partial(_refitted, screened, result, settings)


def fell_short(fit: Fit, settings: FitSettings) -> bool:
    """Whether a fit ended at max_iter without meeting a positive tol."""
    return settings.tol > 0 and not fit.converged


def _iterate(
    screened: Screened,
    threads: Threads,
    settings: FitSettings,
    seed: list[int],
    progress: Progress | None,
    report: Callable[[Progress], None],
) -> Progress:
    """One restart, from its beginning or from `progress`."""
    staged = StagedStart(screened, settings, seed, threads) if settings.init == "staged" else None
    if progress is None:
        start = (
            staged.parameters
            if staged
            else replace(random_start(screened.data, settings, seed), field_trust=screened.field_trust)
        )
        progress = Progress(start, start)
    team = Team(prepare(progress.parameters, screened.data).data, threads)
    team.set_hints(None)
    while len(progress.history) < settings.max_iter and not _has_converged(progress.history, settings):
        if staged:
            progress = progress._replace(
                parameters=staged.prepare(team, len(progress.history), progress.parameters)
            )
        log_likelihood, n_fallbacks, sums = expect(team, progress.parameters, settings)
        log_likelihood /= team.data.n_bins
        if progress.is_collapse(log_likelihood):
            progress = progress.retreat(log_likelihood)
        else:
            parameters = maximise(team, progress.parameters, sums, settings)
            progress = progress.advance(parameters, log_likelihood, n_fallbacks, tuple(occupancy(sums)))
        report(progress)
    result = staged.finish(team, progress.result) if staged else progress.result
    return progress._replace(parameters=result, best=result)


def _refitted(screened: Screened, p: Parameters, settings: FitSettings, bins: np.ndarray) -> Parameters:
    """The dynamics stay, and so do the state's coordinates."""
    with one_blas_thread(), Threads(settings.n_threads) as threads:
        team = Team(prepare(p, screened.data).data.only(bins), threads)
        team.set_hints(None)
        for _ in range(_REFIT_ITERATIONS):
            new = estimate_observations(team, p, expect(team, p, settings).sums, settings)
            p = replace(p, **new)
    return screened.restore(p)


def _has_converged(history: tuple[float, ...], settings: FitSettings) -> bool:
    if not settings.tol or len(history) <= _WINDOW + StagedStart.n_iterations(settings):
        return False
    return bool(abs(history[-1] - history[-1 - _WINDOW]) < _WINDOW * settings.tol)


def _check_size(data: Observations, settings: FitSettings, at_once: int) -> None:
    m, d = settings.n_regimes, settings.n_latents
    check_inference_memory(data, at_once * m, d)
    check_memory(
        8 * m * (6 * data.n_features**2 + 8 * (data.n_units + data.n_features) * d**2),
        f"A model of {data.n_units:,} units and {data.n_features:,} features",
        "Use fewer channels, and check that time is the first axis.",
    )
