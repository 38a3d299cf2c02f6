"""How long each unit may be silent before it is taken as lost."""

import numpy as np

from smds.observations.rows import Rows, columns_of

_FEWEST_SPIKES = 30  # to know a unit's usual silences
_TIMES_LONGEST = 4.0  # than the longest of those
_TIMES_MEAN = 50.0
_DWELLS = 2.0  # a unit may be silent through a visit to a regime


def silence_limits(counts: Rows, dwell: float | None) -> np.ndarray:
    """For each unit, a number of empty bins in a row; or 0 where it has too few spikes to tell."""
    return np.array([_limit(column[column >= 0], dwell or 0.0) for column in columns_of(counts)])


def _limit(counts: np.ndarray, dwell: float) -> float:
    spikes = np.flatnonzero(counts)
    gaps = np.sort(np.diff(spikes))
    if len(gaps) < _FEWEST_SPIKES:
        return 0.0

    def beyond(usual: np.ndarray) -> float:
        return np.ceil(max(_TIMES_LONGEST * usual[-1], _TIMES_MEAN * usual.mean()))

    # The longest gap is not a usual one if it stands far above the rest: the unit was lost, and came back.
    visit = np.ceil(_DWELLS * dwell)
    limit = beyond(gaps[:-1]) if gaps[-1] > max(beyond(gaps[:-1]), visit) else beyond(gaps)
    # The silence of a unit that is known to go missing need not outlast a visit to be suspect.
    longest = max(gaps[-1], spikes[0], len(counts) - 1 - spikes[-1])
    return limit if longest > max(limit, visit) else max(limit, visit)
