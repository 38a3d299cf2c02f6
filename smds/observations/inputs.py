"""Known inputs, such as a stimulus, checked and laid end to end beside the neural data."""

from dataclasses import replace
from typing import Any

import numpy as np

from smds.observations.checked import Observations
from smds.observations.matching import check_inputs
from smds.observations.trials import Data, Recordings, read_trials

_LARGEST = 1e50


def with_inputs(
    data: Observations, recording: Recordings | None, given: Data | None, n_ahead: int = 0
) -> Observations:
    """Those given, or else the recording's. Each trial may have `n_ahead` further rows, which are planned."""
    given = inputs_of(recording) if given is None else given
    if given is None:
        return data
    trials = read_trials(given, "inputs")
    fitting = data.lengths, data.uncut_lengths
    if n_ahead and [length - n_ahead for length in trials.lengths] == data.lengths:
        planned = [np.array(array[-n_ahead:], float) for array in trials.arrays]
        data = replace(data, planned_inputs=[checked_inputs(array) for array in planned])
        trials = replace(trials, arrays=[array[:-n_ahead] for array in trials.arrays])
    elif trials.lengths not in fitting and trials.cut_at(trials.cuts).lengths not in fitting:
        further = f", or {n_ahead} more for those that are planned" * (n_ahead > 0)
        raise ValueError(
            f"inputs has {_size(trials.lengths)}, but the neural data have {_size(data.lengths)}. It must be "
            f"(time, input), not transposed, with a row for each bin{further}."
        )
    values = checked_inputs(np.concatenate(trials.arrays, dtype=float))
    return replace(
        data, inputs=np.ascontiguousarray(values), channels=data.channels._replace(inputs=trials.labels)
    )


def read_planned(
    given: Data | None, n_bins: int, n_inputs: int, known: tuple[str, ...] | None
) -> np.ndarray | None:
    """One trial's inputs for a model, without neural data."""
    trials = None if given is None else read_trials(given, "inputs")
    check_inputs(trials.width if trials else 0, trials.labels if trials else None, n_inputs, known)
    if trials and trials.lengths != [n_bins]:
        raise ValueError(f"inputs has {_size(trials.lengths)}. Give a row for each of the {n_bins:,} bins.")
    return checked_inputs(np.array(trials.arrays[0], float)) if trials else None


def inputs_of(recording: Recordings | None) -> Data | None:
    datasets: Any = (
        recording if isinstance(recording, list | tuple) else [recording] * (recording is not None)
    )
    found = [each["inputs"] for each in datasets if "inputs" in each and "input" in each["inputs"].dims]
    if found and len(found) < len(datasets):
        raise ValueError("Only some of the recordings have inputs. Give the others zeros, or drop them.")
    return None if not found else found if isinstance(recording, list | tuple) else found[0]


def checked_inputs(values: np.ndarray) -> np.ndarray:
    if (wrong := ~(np.abs(values) <= _LARGEST)).any():
        row, column = np.argwhere(np.atleast_2d(wrong))[0]
        raise ValueError(
            f"inputs holds {np.atleast_2d(values)[row, column]:g} in row {row}, column {column}. "
            "An input must be known in every bin. Give 0 where there was none; where it is unknown, give 0 "
            "and mark the neural data as NaN."
        )
    return values


def _size(lengths: list[int]) -> str:
    return f"{sum(lengths):,} bins" + (f" in {len(lengths)} trials" if len(lengths) > 1 else "")
