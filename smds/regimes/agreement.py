"""How far the regimes agree with labels that the fit did not see."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import linear_sum_assignment

from smds.regimes.fitting import Labels


class Agreement(NamedTuple):
    labels: list[str]
    seconds: list[list[float]]  # that each label spends in each regime
    regimes: list[int | None]  # the one that stands for each label
    is_paired: bool  # whether those were chosen to agree best, as the fit had no names for them
    balanced_accuracy: float  # the mean share of a label's time that lies in its regime
    kappa: float


def agreement(states: xr.Dataset, labels: Labels, fit_had_labels: bool) -> Agreement:
    codes, names = pd.factorize(pd.Series(labels, dtype=object).where(states["observed"].values), sort=True)
    if not len(names):
        raise ValueError("No bin has both data and a label that the fit did not see. Label other stretches.")
    counts, own = np.zeros((len(names), states.sizes["regime"])), list(map(str, states["regime"].values))
    np.add.at(counts, (codes[codes >= 0], states["regime_path"].values[codes >= 0]), 1)
    recalls, shares = counts / counts.sum(axis=1, keepdims=True), counts / counts.sum()

    is_paired = not (fit_had_labels and set(names) <= set(own))
    rows, columns = (
        linear_sum_assignment(recalls, maximize=True)
        if is_paired
        else (np.arange(len(names)), np.array([own.index(name) for name in names]))
    )
    chance = shares.sum(axis=1)[rows] @ shares.sum(axis=0)[columns]
    return Agreement(
        labels=names.tolist(),
        seconds=(counts * states.attrs["bin_width"]).tolist(),
        regimes=list(map(dict(zip(rows.tolist(), columns.tolist(), strict=True)).get, range(len(names)))),
        is_paired=is_paired,
        balanced_accuracy=float(recalls[rows, columns].sum() / len(names)),
        kappa=float((shares[rows, columns].sum() - chance) / (1 - chance)) if chance < 1 else 0.0,
    )


def halves(labels: Labels) -> tuple[Labels, Labels]:
    """The earlier half of each label's bins, and the later."""
    given = pd.Series(labels, dtype=object)
    by_label = given.groupby(given)
    is_early = by_label.cumcount() < by_label.transform("size") / 2
    return given.where(is_early, None).tolist(), given.where(~is_early, None).tolist()
