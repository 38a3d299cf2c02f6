"""How found regimes compare with scored states, and a table of results that a run can add to."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import linear_sum_assignment


def relabelled(found: np.ndarray, true: np.ndarray) -> np.ndarray:
    """The found regimes, numbered so that the balanced accuracy is highest."""
    size = max(found.max(), true.max()) + 1
    recalls = [np.bincount(found[true == j], minlength=size) / max(np.sum(true == j), 1) for j in range(size)]
    return np.argsort(linear_sum_assignment(recalls, maximize=True)[1])[found]


def balanced_accuracy(found: np.ndarray, true: np.ndarray) -> float:
    return float(np.mean([np.mean(found[true == j] == j) for j in np.unique(true)]))


def balanced_interval(hits: np.ndarray, true: np.ndarray) -> dict[str, float]:
    """The mean over states of the mean of `hits` in each, with a 95 % interval over visits.

    A state's mean is a ratio estimator. Student's t has Welch and Satterthwaite's degrees of freedom.
    """
    starts = np.flatnonzero(np.diff(true, prepend=-1))
    totals, lengths = np.add.reduceat(hits.astype(float), starts), np.diff(starts, append=len(true))
    states = []
    for j in np.unique(true):
        total, length = totals[true[starts] == j], lengths[true[starts] == j]
        mean, n_free = total.sum() / length.sum(), len(total) - 1
        variance = (n_free + 1) / n_free * np.sum((total - mean * length) ** 2) / length.sum() ** 2
        states.append((mean, variance, n_free))
    means, variances, n_free = np.transpose(states)
    n_free = variances.sum() ** 2 / np.sum(variances**2 / n_free)
    margin = stats.t.ppf(0.975, n_free) * np.sqrt(variances.sum()) / len(states)
    return {"value": means.mean(), "ci_low": means.mean() - margin, "ci_high": means.mean() + margin}


def n_visits(regimes: np.ndarray) -> int:
    return 1 + np.count_nonzero(np.diff(regimes))


def median_delay(found: np.ndarray, true: np.ndarray) -> float:
    """Bins from a true switch until its regime is first reported. A missed visit counts with its length."""
    starts = np.flatnonzero(np.diff(true)) + 1
    hits = np.split(found == true, starts)[1:]
    return float(np.median([visit.argmax() if visit.any() else len(visit) for visit in hits]))


def completed(
    path: Path, work: Callable[..., dict], jobs: Iterable[dict], at_once: int | None = None
) -> pd.DataFrame:
    """A row for each job, with its keywords and its result. Those already in the file are not run again."""
    rows = pd.read_csv(path).to_dict("records") if path.exists() else []
    waiting = [job for job in jobs if not any(job.items() <= row.items() for row in rows)]
    path.parent.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(at_once or len(os.sched_getaffinity(0))) as pool:
        futures = {pool.submit(work, **job): job for job in waiting}
        for future in as_completed(futures):
            rows.append(futures[future] | future.result())
            pd.DataFrame(rows).sort_values(list(futures[future])).round(4).to_csv(path, index=False)
    return pd.read_csv(path)
