"""Behaviour, checked and laid end to end beside the neural data."""

from typing import NamedTuple

import numpy as np

from smds.observations.checked import Observations
from smds.observations.trials import Data, Recordings, read_trials, variable_of


class Behavior(NamedTuple):
    values: np.ndarray  # (bins, behaviour), NaN in its gaps
    labels: tuple[str, ...] | None
    is_numbered: bool  # whether it is a data frame with the columns 0, 1, 2 …


def read_behavior(recording: Recordings | None, behavior: Data | None, data: Observations) -> Behavior:
    if behavior is None and recording is not None:
        behavior = variable_of(recording, "behavior")
    if behavior is None:
        raise ValueError("A decoder needs behaviour. Pass behavior=..., or a recording that has it.")
    trials = read_trials(behavior, "behavior")
    fitting = (data.lengths, data.uncut_lengths)
    if not trials.width or (
        trials.lengths not in fitting and trials.cut_at(trials.cuts).lengths not in fitting
    ):
        raise ValueError(
            f"behavior has {len(trials.lengths)} trials with {sum(trials.lengths)} bins and {trials.width} "
            f"columns, but the neural data have {len(data.lengths)} with {data.n_bins}. It must be (time, "
            "behavior), not transposed, with the same length in every trial and NaN in its gaps."
        )
    values = np.concatenate(trials.arrays, dtype=float)
    if (np.abs(values) > 1e100).any():
        raise ValueError("behavior holds infinite or enormous values. Replace them with NaN.")
    return Behavior(values, trials.labels, trials.is_numbered)


def check_learnable(behavior: Behavior) -> None:
    if (n_observed := (~np.isnan(behavior.values)).sum(axis=0)).min() < 2:
        raise ValueError(f"Column {n_observed.argmin()} of behavior has fewer than two values. Leave it out.")
