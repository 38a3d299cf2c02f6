"""Fitting a readout: several candidates, blended by how they did in validation."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from smds.decoding.bank import fit_bank
from smds.decoding.candidates import PENALTIES, Candidate, fit_linear, fit_network, side_by_side
from smds.decoding.columns import centre_and_spread, spread_over, standardised
from smds.decoding.design import Design, lags_within, read_states
from smds.decoding.filtered import Filtered
from smds.decoding.readout import HiddenLayer, Readout
from smds.decoding.time_scale import TimeScale

_MOST_LAGS, _LAGS_IN_A_LEAD = 7, 3
_ROWS_A_HALF_LIFE, _FEWEST_ROWS, _MOST_ROWS = 4, 5000, 30_000
_EVEN_HALF_LIVES = 20.0  # made-up data, on which an even blend does best
_STATES_DOUBT = 3  # the dynamics have seen every fold, so with few data the states still validate too well


class Validated(NamedTuple):
    readout: Readout
    table: pd.DataFrame  # each candidate's weight and R², and last the blend's
    bins: np.ndarray
    residuals: np.ndarray  # in those bins: the behaviour less its held-out estimate


def fit_lagged(
    filtered: Filtered, unseen: Filtered, behavior: np.ndarray, history: int, by_regime: bool
) -> Validated:
    """A linear map from the states at some lags. From the current state alone, it has no penalty."""
    design = Design(lags_within(history, _MOST_LAGS), by_regime)
    rows = _Rows(design, filtered, unseen, behavior, len(behavior))
    linear = fit_linear(*rows.reading(slice(None)), PENALTIES if by_regime else np.zeros(1))
    return rows.blended({"linear on states": (linear, slice(None))}, np.ones((1, behavior.shape[1])))


def fit_blend(
    filtered: Filtered,
    unseen: Filtered,
    behavior: np.ndarray,
    time_scale: TimeScale,
    *,
    with_channels: bool = True,
) -> Validated:
    states, _ = read_states(filtered.states, by_regime=True)
    bank = fit_bank(filtered.data, states, time_scale, with_channels=with_channels)
    design = Design(lags_within(time_scale.lead, _LAGS_IN_A_LEAD), by_regime=True, bank=bank)
    n_rows = np.clip(
        _ROWS_A_HALF_LIFE * len(behavior) / time_scale.half_lives.min(), _FEWEST_ROWS, _MOST_ROWS
    )
    rows = _Rows(design, filtered, unseen, behavior, int(n_rows))
    candidates = {}
    for seed, (name, columns) in enumerate(rows.sources.items()):
        candidates[f"linear on {name}"] = fit_linear(*rows.reading(columns)), columns
        candidates[f"network on {name}"] = fit_network(*rows.reading(columns), seed), columns
    if len(rows.sources) > 1:
        candidates["network on both"] = (
            fit_network(*rows.reading(slice(None)), len(rows.sources)),
            slice(None),
        )
    errors = np.array([candidate.held_out - rows.targets for candidate, _ in candidates.values()])
    doubts = np.array([_STATES_DOUBT if name.endswith("states") else 1 for name in candidates])
    evenness = doubts * _EVEN_HALF_LIVES * time_scale.half_life / len(behavior)
    return rows.blended(candidates, np.column_stack([blend_weights(each, evenness) for each in errors.T]))


def blend_weights(errors: np.ndarray, evenness: np.ndarray) -> np.ndarray:
    """The weights w ≥ 0, with a sum of 1, that minimise mean (errors w)² + least error × Σ evenness w²."""
    errors = errors[~np.isnan(errors).any(axis=1)]
    cov = errors.T @ errors / len(errors)
    cov = cov / max(cov.diagonal().min(), 1e-9) + np.diag(evenness + 1e-6)
    # The solution is, up to its sum, that of minimising wᵀ cov w − 2 Σ w.
    root = np.linalg.cholesky(cov)
    weights = nnls(root.T, np.linalg.solve(root, np.ones(len(cov))))[0]
    return weights / weights.sum()


class _Rows:
    """The bins that readouts learn from, as they take them, and the way back to the data's units."""

    def __init__(
        self, design: Design, filtered: Filtered, unseen: Filtered, behavior: np.ndarray, most: int
    ) -> None:
        observed = (spread_over(np.flatnonzero(column), most) for column in ~np.isnan(behavior.T))
        bins = self._bins = np.unique(np.concatenate(list(observed)))
        inputs, unseen_inputs = (_inputs_at(bins, design, each) for each in (filtered, unseen))
        split = inputs.shape[1] - design.n_channel_inputs
        self.sources = {"states": slice(split)} | (
            {"channels": slice(split, None)} if design.n_channel_inputs else {}
        )
        self._centre, spread = centre_and_spread(inputs)
        self._scale = np.empty(len(spread))
        for columns in self.sources.values():  # one scale for each, so that what barely moves stays small
            self._scale[columns] = np.sqrt(np.mean(spread[columns] ** 2)) or np.inf
        for each in (inputs, unseen_inputs):  # in place, as they can take hundreds of megabytes
            each -= self._centre
            each /= self._scale
        self._inputs, self._unseen = inputs, unseen_inputs
        self._design, self.targets = design, standardised(behavior[bins])
        self._level, self._spread = centre_and_spread(behavior[bins])

    def reading(self, columns: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._inputs[:, columns], self._unseen[:, columns], self.targets

    def blended(self, candidates: dict[str, tuple[Candidate, slice]], shares: np.ndarray) -> Validated:
        """Each candidate comes with the inputs that it reads. `shares` is (candidate, column)."""
        weights, intercept = np.zeros((len(self._scale), len(self._level))), self._level.copy()
        layers, estimates = [], []
        for (candidate, columns), share in zip(candidates.values(), shares * self._spread, strict=True):
            weights[columns] += share * candidate.weights
            intercept += share * candidate.intercept
            estimates.append(candidate.held_out)
            if share.any() and len(candidate.hidden.bias):
                wide = np.zeros((len(weights), len(candidate.hidden.bias)))
                wide[columns] = candidate.hidden.weights
                bias, output = candidate.hidden.bias, share * candidate.hidden.output
                layers.append(HiddenLayer(*self._unscaled(wide, bias), output))
        readout = Readout(
            self._design, *self._unscaled(weights, intercept), side_by_side(layers) if layers else None
        )
        errors = self.targets - np.array([*estimates, np.sum(shares[:, None] * estimates, axis=0)])
        table = pd.DataFrame(
            {"weight": [*shares.mean(axis=1), 1.0], "r2": 1 - np.nanmean(errors**2, axis=1).mean(axis=1)},
            pd.Index([*candidates, "blend"], name="readout"),
        )
        return Validated(readout, table, self._bins, errors[-1] * self._spread)

    def _unscaled(self, weights: np.ndarray, bias: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = weights / self._scale[:, None]
        return weights, bias - self._centre @ weights


def _inputs_at(bins: np.ndarray, design: Design, filtered: Filtered) -> np.ndarray:
    return np.concatenate(
        [
            block[bins[slice(*np.searchsorted(bins, [start, start + len(block)]))] - start]
            for start, block in design.inputs(filtered)
        ]
    )
