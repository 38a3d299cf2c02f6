"""The filter and the smoother with inputs, a bias and recurrent switches, in plain NumPy."""

from dataclasses import replace

import numpy as np
from reference import inv, mixture, update_step

import smds


def driven(p, n_inputs=2, recurrent=True):
    rng, (m, d), k = np.random.default_rng(5), p.dynamics.shape[:2], n_inputs
    return replace(
        p,
        input_weights=rng.normal(0, 0.2, (m, d, k)),
        spike_input_weights=rng.normal(0, 0.2, (m, p.n_units, k)),
        field_input_weights=rng.normal(0, 0.5, (m, p.n_features, k)),
        input_scale=np.full(k, 2.0),
        dynamics_bias=recurrent * rng.normal(0, 0.1, (m, d)),
        switch_weights=recurrent * rng.normal(size=(m, d)),
        switch_input_weights=recurrent * rng.normal(size=(m, k)),
    )


def draw_driven(p, n_bins, missing=0.0, field_every=2, seed=1):
    """Keyword arguments for fit or filter."""
    rng = np.random.default_rng([seed, 1])
    inputs = rng.normal(size=(n_bins, p.n_inputs))
    drawn = smds.SMDS.from_parameters(p).sample(n_bins, field_every, seed, inputs=inputs)
    return {"inputs": inputs} | {
        name: np.where(rng.random(drawn[name].shape) < missing, np.nan, drawn[name].values)
        for name in ("spikes", "fields")
    }


def chances(p, means, u):
    odds = p.transition * np.exp(np.array(means) @ p.switch_weights.T + p.switch_input_weights @ u)
    return odds / odds.sum(axis=1, keepdims=True)


def predict(p, j, x, cov, u):
    a = p.dynamics[j]
    return a @ x + p.input_weights[j] @ u + p.dynamics_bias[j], a @ cov @ a.T + p.dynamics_cov[j]


def run_filter(p, spikes, fields, inputs, update="moment"):
    """The beliefs after each bin, the fields' predictions and the log-likelihood."""
    filtered, field_pred, total = [], [], 0.0
    for n, y, u in zip(spikes, fields, inputs, strict=True):
        now = replace(
            p,
            spike_bias=p.spike_bias + p.spike_input_weights @ u,
            field_bias=p.field_bias + p.field_input_weights @ u,
        )
        joint = (
            filtered[-1][0][:, None] * chances(p, filtered[-1][1], u) if filtered else p.initial_probs[None]
        )
        before, prior = (
            filtered[-1][1:] if filtered else ([p.initial_mean], [p.initial_cov]),
            joint.sum(axis=0),
        )
        predicted = [predict(p, j, *mixture(joint[:, j] / prior[j], *before), u) for j in range(p.n_regimes)]
        field_pred.append(
            prior @ [now.field_bias[j] + p.field_weights[j] @ x for j, (x, _) in enumerate(predicted)]
        )
        after = (update_step(now, j, *belief, n, y, update, 1.0) for j, belief in enumerate(predicted))
        means, covs, log_likelihoods = zip(*after, strict=True)
        weights = prior * np.exp(log_likelihoods)
        total += np.log(weights.sum())
        filtered.append((weights / weights.sum(), means, covs))
    return filtered, field_pred, total


def run_smoother(p, filtered, inputs):
    """The smoothed beliefs, and P(before i, now j) for each bin but the first."""
    smoothed, joints = [filtered[-1]], []
    for (prob, means, covs), u in zip(filtered[-2::-1], inputs[:0:-1], strict=True):
        later_prob, later_means, later_covs = smoothed[0]
        joint = prob[:, None] * chances(p, means, u)
        joint, collapsed = joint / joint.sum(axis=0) * later_prob, []
        for x, cov, onward in zip(means, covs, joint, strict=True):
            pairs = []
            for j in range(p.n_regimes):
                ahead, ahead_cov = predict(p, j, x, cov, u)
                gain = cov @ p.dynamics[j].T @ inv(ahead_cov)
                pairs.append(
                    (x + gain @ (later_means[j] - ahead), cov + gain @ (later_covs[j] - ahead_cov) @ gain.T)
                )
            collapsed.append(mixture(onward / onward.sum(), *zip(*pairs, strict=True)))
        smoothed.insert(0, (joint.sum(axis=1), *zip(*collapsed, strict=True)))
        joints.insert(0, joint)
    return smoothed, np.array(joints)
