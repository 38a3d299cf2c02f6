"""What a model remembers of its training data, for its tables, its reconstructions and a warm start."""

import numpy as np
from numpy.typing import ArrayLike

from smds.analysis.surrogates import drawn_marks
from smds.analysis.visits import count_visits
from smds.inference.engine import Engine
from smds.learning.starts.regime_marks import regime_marks
from smds.observations.checked import Observations
from smds.observations.days import as_first_day
from smds.observations.reading import datasets_of
from smds.observations.rows import peaks
from smds.observations.trials import Recordings
from smds.storage.model_file import Fit, Seen


def seen_in(training_data: Observations, engine: Engine, earlier_peak: ArrayLike = ()) -> Seen:
    """Earlier days' units come first."""
    m, gated = engine.parameters.n_regimes, engine.gated(training_data)[0]
    path = engine.regime_path(gated) if m > 1 else np.zeros(gated.n_bins, int)
    peak = peaks(gated.counts)
    peak[: np.size(earlier_peak)] = np.maximum(peak[: np.size(earlier_peak)], earlier_peak)
    marks = regime_marks(gated, path, m) if m > 1 else np.zeros(0)
    return Seen(*count_visits(training_data, path, m), spike_peak=peak, marks=marks)


def to_go_on_from(fit: Fit, recording: Recordings | None) -> Fit:
    """With what a warm start needs, and a model from given parameters or an older file lacks."""
    sizes = fit.parameters.n_units, fit.parameters.n_features
    if fit.parameters.n_regimes > 1 and not len(fit.seen.marks):
        fit = fit._replace(seen=fit.seen._replace(marks=drawn_marks(fit.parameters)))
    return fit._replace(channels=as_first_day(fit.channels, sizes, datasets_of(recording)))
