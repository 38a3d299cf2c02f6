"""The paper's equations in plain NumPy, with explicit cubature points, and small systems to try them on."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
from scipy.stats import multivariate_normal, poisson

import smds

inv = np.linalg.inv


def small_system(d=3, m=2, n_units=5, n_features=4, seed=0, full_noise=False):
    rng = np.random.default_rng(seed)

    def covariances(count, size, scale, full=True):
        roots = rng.normal(size=(count, size, 2 * size)) / np.sqrt(max(2 * size, 1))
        covs = scale * (roots @ roots.mT + 0.3 * np.eye(size))
        return covs if full else covs * np.eye(size)

    dynamics = 0.8 * np.eye(d) + 0.3 * rng.normal(size=(m, d, d)) / np.sqrt(d)
    dynamics *= 0.95 / np.abs(np.linalg.eigvals(dynamics)).max(axis=1)[:, None, None]
    transition = rng.uniform(0.2, 1, (m, m)) + 8 * np.eye(m)
    return smds.Parameters(
        dynamics=dynamics,
        dynamics_cov=covariances(m, d, 0.08),
        spike_bias=rng.uniform(-2, 0, (m, n_units)),
        spike_weights=0.6 * rng.normal(size=(m, n_units, d)) / np.sqrt(d),
        field_bias=rng.normal(size=(m, n_features)),
        field_weights=rng.normal(size=(m, n_features, d)),
        field_cov=covariances(m, n_features, 1.0, full_noise),
        transition=transition / transition.sum(axis=1, keepdims=True),
        initial_probs=rng.dirichlet(np.full(m, 3.0)),
        initial_mean=0.3 * rng.normal(size=d),
        initial_cov=covariances(1, d, 0.3)[0],
    )


def draw(parameters, n_bins, field_every=2, missing=0.0, seed=1):
    """Keyword arguments for fit or filter."""
    sample = smds.SMDS.from_parameters(parameters).sample(n_bins, field_every, seed)
    rng = np.random.default_rng(seed)
    return {
        name: np.where(rng.random(sample[name].shape) < missing, np.nan, sample[name].values)
        for name in ("spikes", "fields")
    }


def cubature_points(d):
    eye, k = np.eye(d), np.sqrt(d + 2)
    axes = [sign * k * e for e in eye for sign in (1, -1)]
    pairs = [
        k * (s * a + t * b) / np.sqrt(2)
        for a, b in combinations(eye, 2)
        for s, t in product((1, -1), repeat=2)
    ]
    weights = [2 / (d + 2)] + [(4 - d) / (2 * (d + 2) ** 2)] * len(axes) + [1 / (d + 2) ** 2] * len(pairs)
    return np.array([np.zeros(d), *axes, *pairs]), np.array(weights)


def linearise(update, alpha, beta, x, cov):
    """n̂, C̃ and R̃."""
    if update == "cubature":
        xi, w = cubature_points(len(x))
        points = x + xi @ np.linalg.cholesky(cov).T
        rates = np.exp(alpha + points @ beta.T)
        n = w @ rates
        c = (inv(cov) @ ((points.T * w) @ rates - np.outer(x, n))).T
        r = np.diag(n) + (rates.T * w) @ rates - np.outer(n, n) - c @ cov @ c.T
        if (np.linalg.eigvalsh(r) > 0).all():
            return n, c, r
    v = np.zeros(len(alpha)) if update == "laplace" else np.diag(beta @ cov @ beta.T)
    n = np.exp(alpha + beta @ x + v / 2)
    return n, n[:, None] * beta, np.diag(n + n**2 * (np.exp(v) - 1 - v))


def mixture(weights, means, covs):
    mean = sum(w * x for w, x in zip(weights, means, strict=True))
    parts = zip(weights, means, covs, strict=True)
    return mean, sum(w * (cov + np.outer(x - mean, x - mean)) for w, x, cov in parts)


def update_step(p, j, x, cov, n, y, update, tau):
    """Eq. 14, and the likelihood of eq. 31."""
    units, features = ~np.isnan(n), ~np.isnan(y)
    alpha, beta, n = p.spike_bias[j, units], p.spike_weights[j, units], n[units]
    b, c, y = p.field_bias[j, features], p.field_weights[j, features], y[features]
    r = p.field_cov[j][np.ix_(features, features)]
    n_hat, c_tilde, r_tilde = linearise(update, alpha, beta, x, cov)
    new_cov = inv(inv(cov) + c_tilde.T @ inv(r_tilde) @ c_tilde + tau * c.T @ inv(r) @ c)
    new = x + new_cov @ (c_tilde.T @ inv(r_tilde) @ (n - n_hat) + tau * c.T @ inv(r) @ (y - b - c @ x))
    log_likelihood = poisson.logpmf(n, np.exp(alpha + beta @ new)).sum()
    if features.any():
        log_likelihood += tau * multivariate_normal.logpdf(y, b + c @ new, r)
    log_likelihood += 0.5 * (np.linalg.slogdet(new_cov)[1] - np.linalg.slogdet(cov)[1])
    return new, new_cov, log_likelihood - 0.5 * (new - x) @ inv(cov) @ (new - x)


def run_filter(p, spikes, fields, update="moment", tau=1.0):
    """The regimes' (probabilities, means, covariances) after and before each bin, and the likelihood."""
    filtered, predicted, total = [], [], 0.0
    for n, y in zip(spikes, fields, strict=True):
        prior = filtered[-1][0] @ p.transition if filtered else p.initial_probs
        before, after = [], []
        for j, (a, q) in enumerate(zip(p.dynamics, p.dynamics_cov, strict=True)):
            x, cov = p.initial_mean, p.initial_cov
            if filtered:
                x, cov = mixture(filtered[-1][0] * p.transition[:, j] / prior[j], *filtered[-1][1:])
            before.append((a @ x, a @ cov @ a.T + q))
            after.append(update_step(p, j, *before[-1], n, y, update, tau))
        means, covs, log_likelihoods = zip(*after, strict=True)
        joint = prior * np.exp(log_likelihoods)
        total += np.log(joint.sum())
        filtered.append((joint / joint.sum(), means, covs))
        predicted.append((prior, *zip(*before, strict=True)))
    return filtered, predicted, total


def run_smoother(p, filtered):
    """Smoothed beliefs, and every (t, i, j, weight, mean before, its covariance, cross-covariance)."""
    smoothed, pairs = [filtered[-1]], []
    for t in reversed(range(len(filtered))):
        later_prob, later_means, later_covs = smoothed[0]
        prob, means, covs = filtered[t - 1] if t else ([1.0], [p.initial_mean], [p.initial_cov])
        joint = prob[:, None] * p.transition if t else np.ones((1, p.n_regimes))
        joint = joint / joint.sum(axis=0) * later_prob
        collapsed = []
        for i, (x, cov) in enumerate(zip(means, covs, strict=True)):
            for j, (a, q) in enumerate(zip(p.dynamics, p.dynamics_cov, strict=True)):
                predicted_cov = a @ cov @ a.T + q
                gain = cov @ a.T @ inv(predicted_cov)
                mean = x + gain @ (later_means[j] - a @ x)
                pair_cov = cov + gain @ (later_covs[j] - predicted_cov) @ gain.T
                pairs.append((t, i, j, joint[i, j], mean, pair_cov, later_covs[j] @ gain.T))
            _, _, _, weights, pair_means, pair_covs, _ = zip(*pairs[-p.n_regimes :], strict=True)
            collapsed.append(mixture(np.array(weights) / sum(weights), pair_means, pair_covs))
        if t:
            smoothed.insert(0, (joint.sum(axis=1), *zip(*collapsed, strict=True)))
    return smoothed, pairs


def rotation(radius, angle):
    return radius * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def oscillators(angles, n_units=12, n_features=8):
    """Regimes that differ in their frequency alone."""
    m = len(angles)
    p, one = small_system(2, m, n_units, n_features), small_system(2, 1, n_units, n_features)
    observed = ["spike_bias", "spike_weights", "field_bias", "field_weights", "field_cov"]
    return replace(
        p,
        **{name: getattr(one, name).repeat(m, axis=0) for name in observed},
        dynamics=np.stack([rotation(0.97, angle) for angle in angles]),
        dynamics_cov=np.tile(0.05 * np.eye(2), (m, 1, 1)),
        transition=np.array([[0.99, 0.01], [0.02, 0.98]]) if m == 2 else 0.99 * np.eye(m) + 0.01 / m,
    )
