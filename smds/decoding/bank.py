"""Running means of the states and of the channels themselves, at time constants that suit the behaviour."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smds.decoding.columns import centre_and_spread, probed_rows
from smds.decoding.filtered import Block
from smds.decoding.time_scale import TimeScale
from smds.inference.primitives.compiler import kernel
from smds.learning.starts.windows import Sample, centred_means
from smds.observations.checked import Observations
from smds.observations.rows import columns_of, mapped

_SHORTEST, _LONGEST = 1 / 16, 4  # time constants, in half-lives of the behaviour
_STEP, _MOST_SCALES = 4, 6
_MOST_COMPONENTS = 128
_REACH = 1.25  # of the training data's: a model of little data can run away, and readouts with it
_PROBE_BINS = 20_000


class Bank(NamedTuple):
    """A channel's value is the root of a count, or a field's sample, less `channel_centre`."""

    time_constants: np.ndarray  # (scale,) in bins
    state_centre: np.ndarray
    state_reach: np.ndarray  # how far from that a state is believed
    channel_centre: np.ndarray  # units, then features
    hold: np.ndarray  # (channel,): for how many bins a value stands in for missing ones
    fill: np.ndarray  # (state, channel): what stands in after that
    projection: np.ndarray  # (channel, component)


class RunningMeans:
    """The bank at work. A trial begins at the training data's means."""

    def __init__(self, bank: Bank) -> None:
        self._bank, self._rates = bank, -np.expm1(-1 / bank.time_constants)
        self._last, self._age = np.zeros(len(bank.hold)), np.full(len(bank.hold), np.inf)
        self._means = np.zeros((len(bank.fill) + bank.projection.shape[1], len(self._rates)))

    def reset(self) -> None:
        self._age[:], self._means[:] = np.inf, 0.0

    def believed(self, states: np.ndarray) -> np.ndarray:
        centre, reach = self._bank.state_centre, self._bank.state_reach
        return np.minimum(np.maximum(states, centre - reach), centre + reach)

    def follow(self, states: np.ndarray, block: Block) -> np.ndarray:
        """(bin, each state's means and then each component's)."""
        bank = self._bank
        states = states - bank.state_centre
        values = np.concatenate([np.sqrt(block.counts, dtype=float), block.fields], axis=1)
        values -= bank.channel_centre
        _mend(values, states @ bank.fill, self._last, self._age, bank.hold)
        signals = np.concatenate([states, values @ bank.projection], axis=1)
        means = np.empty((len(signals), *self._means.shape))
        _follow(means, signals, self._means, self._rates)
        return means.reshape(len(signals), -1)


def fit_bank(data: Observations, states: np.ndarray, time_scale: TimeScale, *, with_channels: bool) -> Bank:
    """`states` are those of the (prepared) data's bins."""
    state_centre = states.mean(axis=0)
    bins, rows = (probed_rows(values, _PROBE_BINS) for values in (data.counts, data.field_values))
    units = _describe(np.sqrt(data.counts[bins], dtype=float), states[bins] - state_centre)
    features = _describe(data.field_values[rows], states[data.field_bins[rows]] - state_centre)
    # Halfway to one scale for all units, or the noise of rare ones would be magnified.
    unit_scale = np.sqrt((units.spread**2 + np.sum(units.spread**2) / max(data.n_units, 1)) / 2)
    varies = np.append(units.spread, features.spread) > 0
    scaling = np.diag(1 / np.where(varies, np.append(unit_scale, features.spread), np.inf))[:, varies]
    bank = Bank(
        time_constants=_time_constants(time_scale),
        state_centre=state_centre,
        state_reach=_REACH * np.abs(states - state_centre).max(axis=0),
        channel_centre=np.append(units.centre, features.centre),
        hold=np.append(
            np.zeros(data.n_units),
            [_hold(data.field_bins, column) for column in columns_of(data.field_values)],
        ),
        fill=np.hstack([units.slopes, features.slopes]),
        projection=scaling[:, : None if with_channels else 0],
    )
    if bank.projection.shape[1] <= _MOST_COMPONENTS:
        return bank
    return bank._replace(projection=scaling @ _leading_directions(data, bank, time_scale))


class _Description(NamedTuple):
    centre: np.ndarray
    spread: np.ndarray
    slopes: np.ndarray  # (state, channel)


def _describe(values: np.ndarray, states: np.ndarray) -> _Description:
    centre, spread = centre_and_spread(values)
    slopes = np.linalg.lstsq(states, np.nan_to_num(values - centre), rcond=1e-3)[0]
    return _Description(
        centre, spread, slopes * len(values) / np.maximum(np.sum(values == values, axis=0), 1)
    )


def _time_constants(time_scale: TimeScale) -> np.ndarray:
    shortest, longest = (
        max(_SHORTEST * time_scale.half_lives.min(), 0.5),
        _LONGEST * time_scale.half_lives.max(),
    )
    return np.geomspace(
        shortest, longest, min(round(np.emath.logn(_STEP, longest / shortest)) + 1, _MOST_SCALES)
    )


def _hold(bins: np.ndarray, values: np.ndarray) -> float:
    """Twice the usual wait for a feature's next sample."""
    gaps = np.diff(bins[~np.isnan(values)])
    return 2 * (float(np.median(gaps)) - 1) if len(gaps) else 0.0


def _leading_directions(data: Observations, bank: Bank, time_scale: TimeScale) -> np.ndarray:
    """The principal components of the scaled channels' means over windows, in which noise averages out."""
    width = int(max(time_scale.half_life / 4, data.n_bins / _PROBE_BINS, 1))
    *_, sums, n_observed = Sample.of(
        replace(data, counts=mapped(data.counts, lambda block, _: np.sqrt(block)), log_gains=None), width
    )
    means = centred_means(sums, n_observed)[1] @ bank.projection
    return np.linalg.eigh(means.T @ means)[1][:, -_MOST_COMPONENTS:]


@kernel
def _mend(
    values: np.ndarray, expected: np.ndarray, last: np.ndarray, age: np.ndarray, hold: np.ndarray
) -> None:
    for t in range(len(values)):
        for c in range(len(last)):
            if np.isnan(values[t, c]):
                age[c] += 1.0
                values[t, c] = last[c] if age[c] <= hold[c] else expected[t, c]
            else:
                last[c], age[c] = values[t, c], 0.0


@kernel
def _follow(out: np.ndarray, signals: np.ndarray, means: np.ndarray, rates: np.ndarray) -> None:
    for t in range(len(signals)):
        for c in range(len(means)):
            for k in range(len(rates)):
                means[c, k] += rates[k] * (signals[t, c] - means[c, k])
                out[t, c, k] = means[c, k]
