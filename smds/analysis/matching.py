"""Putting one fit's regimes and latents in the terms of another's."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from smds.analysis.timeline import StateSets, joined, observed_in, path_in, read_states, regime_labels

_RIDGE = 1.0  # in bins: draws a rare regime's map toward the one that all regimes share


@dataclass(frozen=True, eq=False)
class Match:
    """What `match_states` found."""

    regimes: dict[int | str, int | str]  # for each of the other fit's regimes, the reference's
    agreement: float
    kappa: float
    latent_cc: float
    _reference: xr.DataArray  # the reference's `regime` axis
    _maps: np.ndarray  # (other regime, other dim + 1, reference dim), with the intercept last

    def __repr__(self) -> str:
        scores = f"agreement={self.agreement:.3f}, kappa={self.kappa:.3f}, latent_cc={self.latent_cc:.3f}"
        return f"Match(regimes={self.regimes}, {scores})"

    def align(self, states: StateSets) -> xr.Dataset | list[xr.Dataset]:
        """Put the other fit's states, of any data, in the reference's regimes and coordinates.

        Args:
            states: a result of the other model's `smooth` or `filter`.

        Returns:
            The same with the reference's `regime_prob`, `regime_path` and `latent`, and without the other
            variables along `regime` or `dim`, such as `latent_cov`.
        """
        trials = read_states(states, "states", axis=None)
        found = regime_labels(trials[0]).tolist(), trials[0].sizes["dim"]
        if found != (list(self.regimes), self._maps.shape[1] - 1):
            raise ValueError(
                f"states has the regimes {found[0]} and {found[1]} latents, unlike the fit that was matched. "
                "Give states of the second model of match_states."
            )
        aligned = [self._aligned(trial) for trial in trials]
        return aligned[0] if isinstance(states, xr.Dataset) else aligned

    def _aligned(self, states: xr.Dataset) -> xr.Dataset:
        labels, prob, axis = (
            self._reference.values.tolist(),
            states["regime_prob"].values,
            states["latent"].dims[0],
        )
        numbers = np.array([labels.index(label) for label in self.regimes.values()])
        aligned = states.drop_dims(["regime", "dim"]).assign(
            regime_prob=((axis, "regime"), prob @ np.eye(len(labels))[numbers]),
            latent=((axis, "dim"), _mapped(self._maps, prob, states["latent"].values)),
        )
        if "regime_path" in states:
            aligned["regime_path"] = (axis, numbers[states["regime_path"].values])
        return aligned.assign_coords(self._reference.coords)


def match_states(reference: StateSets, other: StateSets) -> Match:
    """Match the regimes and latents of two fits, from their states of the same data.

    Regimes are paired one to one so that they overlap most. If `other` has more, each that is left joins the
    one that it overlaps most. The latents get an affine map for each regime, by least squares.

    Args:
        reference: a result of one model's `smooth` or `filter`.
        other: the other model's, for the same bins. Days with no channel in common can be matched by their
            results of `around_events` instead.

    Returns:
        A match. `regimes` gives for each of the other's regimes the reference's. `agreement` is the share of
        observed bins in which the paths then agree, and `kappa` is Cohen's: 1 for full agreement, and 0 for
        that of chance or of paths that never switch. `latent_cc` is the correlation of the mapped latents
        with the reference's, averaged over dimensions. `align(states)` applies the match.

    Example:
        >>> import numpy as np
        >>> import smds
        >>> rng = np.random.default_rng(0)
        >>> counts = rng.poisson(rng.uniform(0.1, 2, (2, 12))[np.arange(1200) // 100 % 2])
        >>> settings = {"n_latents": 2, "dwell_bins": 100, "max_iter": 5, "tol": 0, "progress": False}
        >>> halves = [smds.SMDS(**settings).fit(spikes=half) for half in (counts[:500], counts[500:])]
        >>> first, second = (model.smooth(spikes=counts) for model in halves)
        >>> match = smds.match_states(first, second)
        >>> match.regimes, round(match.agreement, 1)
        ({0: 1, 1: 0}, 1.0)
        >>> match.align(second).regime_path.values[[50, 150]], first.regime_path.values[[50, 150]]
        (array([0, 1]), array([0, 1]))
    """
    ours, theirs = read_states(reference, "reference", axis=None), read_states(other, "other", axis=None)
    lengths = [[len(trial["latent"]) for trial in trials] for trials in (ours, theirs)]
    if lengths[0] != lengths[1]:
        raise ValueError(
            f"reference has {sum(lengths[0])} bins in {len(ours)} trials and other has {sum(lengths[1])} in "
            f"{len(theirs)}, or their trials differ in length. Smooth the same data with both models."
        )
    seen = observed_in(ours) & observed_in(theirs)
    prob, latent = joined(theirs, "regime_prob")[seen], joined(theirs, "latent")[seen]
    if len(latent) <= 2 * (latent.shape[1] + 1):
        raise ValueError(
            f"Only {len(latent)} bins are observed in both, too few to match {latent.shape[1]} latents. "
            "Give states of more data."
        )
    target, labels = joined(ours, "latent")[seen], regime_labels(ours[0])
    numbers, maps = _paired(prob.T @ joined(ours, "regime_prob")[seen]), _fitted_maps(prob, latent, target)
    return Match(
        dict(zip(regime_labels(theirs[0]).tolist(), labels[numbers].tolist(), strict=True)),
        *_agreement(path_in(ours)[seen], numbers[path_in(theirs)[seen]], len(labels)),
        _mean_correlation(target, _mapped(maps, prob, latent)),
        ours[0]["regime_prob"][0].reset_coords(drop=True).copy(data=labels),
        maps,
    )


def _paired(overlap: np.ndarray) -> np.ndarray:
    """For each row, its column."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    columns, (rows, assigned) = overlap.argmax(axis=1), linear_sum_assignment(overlap, maximize=True)
    columns[rows] = assigned
    return columns


def _fitted_maps(prob: np.ndarray, latent: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Only the switches tie the regimes' coordinates together, so two fits can turn each one differently."""
    inputs = np.column_stack([latent, np.ones(len(latent))])
    shared, moments = np.linalg.lstsq(inputs, target)[0], inputs.T @ inputs / len(inputs)
    design = (prob[:, :, None] * inputs[:, None]).reshape(len(inputs), -1)
    gram = design.T @ design + _RIDGE * np.kron(np.eye(prob.shape[1]), moments)
    return shared + np.linalg.lstsq(gram, design.T @ (target - inputs @ shared))[0].reshape(-1, *shared.shape)


def _mapped(maps: np.ndarray, prob: np.ndarray, latent: np.ndarray) -> np.ndarray:
    return np.einsum("tj,ta,jab->tb", prob, latent, maps[:, :-1], optimize=True) + prob @ maps[:, -1]


def _agreement(one: np.ndarray, other: np.ndarray, n_regimes: int) -> tuple[float, float]:
    """The share of bins that agree, and Cohen's kappa."""
    agreement = float(np.mean(one == other))
    chance = float(np.bincount(one, None, n_regimes) / len(one) @ np.bincount(other, None, n_regimes)) / len(
        one
    )
    return agreement, (agreement - chance) / (1 - chance) if chance < 1 else 0.0


def _mean_correlation(one: np.ndarray, other: np.ndarray) -> float:
    """A column that never varies counts as 0."""
    one, other = one - one.mean(axis=0), other - other.mean(axis=0)
    scale = np.linalg.norm(one, axis=0) * np.linalg.norm(other, axis=0)
    return float(np.mean(np.sum(one * other, axis=0) / np.where(scale > 0, scale, np.inf)))
