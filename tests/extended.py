"""The model's extensions in plain NumPy and SciPy, and small systems that have them."""

from dataclasses import replace

import numpy as np
from reference import inv, mixture, small_system
from scipy.special import gammaln
from scipy.stats import multivariate_normal


def extended_system(full_noise=False, **changes):
    """Two regimes, five units and four features, with every extension on for some channel."""
    rng = np.random.default_rng(0)
    terms = {
        "spike_dispersion": [[3, 1, 0.5, 1.5, 8], [1, 2, 0.7, 1, 0.3]],
        "spike_silence": [0, 6, 0, 9, 0],
        "spike_awaited": [0, 1, 0, 0, 0],
        "spike_drift": [0.05, 0.02, 0, 0, 0.1],
        "spike_baseline": [0.3, 0.5, 1, 1, 0.4],
        "spike_cues": 0.1 * rng.normal(size=(2, 5, 2)),
        "field_to_db": [0, 1, 0, 0],
        "field_memory": [0.7, 0.4, 0, 0.2],
        "field_interval": [2, 2, 1, 3],
        "field_trust": [0.5, 1, 1, 0.2],
        "field_drift": [0.05, 0, 0.1, 0],
        "field_baseline": [0.5, 0, -1, 0],
        "field_cues": 0.1 * rng.normal(size=(2, 4, 2)),
        "regime_trust": 0.3,
    }
    return replace(small_system(full_noise=full_noise), **terms | changes)


def shape_of(dispersion, rate):
    return np.maximum(1 - dispersion**-0.5, -rate / 3)


def log_pmf(n, rate, shape):
    """Consul's generalised Poisson distribution."""
    theta = rate * (1 - shape)
    spread = np.where(n == 0, theta, np.maximum(theta + shape * n, 0.05 * theta))
    return np.log(theta) + (n - 1) * np.log(spread) - spread - gammaln(n + 1)


def recalled_counts(p, spikes):
    """The counts that the filter sees, and the factor on each rate."""
    seen, gains = spikes.copy(), np.ones(spikes.shape)
    for c in range(p.n_units):
        mean, n_seen, n_empty, has_fired = p.spike_baseline[c], 0, 0, False
        for t, count in enumerate(spikes[:, c]):
            is_lost = 0 < p.spike_silence[c] <= n_empty or (p.spike_awaited[c] and not has_fired)
            gains[t, c] = 1e-3 if is_lost else np.clip(mean / p.spike_baseline[c], 1 / 20, 20)
            if np.isnan(count):
                continue
            n_empty, has_fired = (0, True) if count else (n_empty + 1, has_fired)
            if is_lost:
                seen[t, c] = np.nan
            elif drift := p.spike_drift[c]:
                n_seen += 1
                mean += max(drift, 1 / (n_seen + 0.2 / drift)) * (count - mean)
    return seen, gains


def recalled_fields(p, fields):
    """For each bin and feature: the whitened value less its drift, the log Jacobian from the data's units,
    and the slope and intercept that turn b + Cx into a prediction."""
    seen, log_jacobians, slopes, intercepts = np.zeros((4, *fields.shape))
    for f in range(p.n_features):
        mean, n_seen, last, last_bin = p.field_baseline[f], 0, 0.0, -np.inf
        for t, value in enumerate(fields[:, f]):
            r, offset = (
                p.field_memory[f] ** max((t - last_bin) / p.field_interval[f], 1),
                mean - p.field_baseline[f],
            )
            slopes[t, f], intercepts[t, f] = 1 - r, r * last + (1 - r) * offset
            y = 10 * np.log10(value) if p.field_to_db[f] else value
            z = (y - r * last) / (1 - r)
            seen[t, f] = z - offset
            if not np.isnan(value):
                log_jacobians[t, f] = np.log((10 / np.log(10) / value if p.field_to_db[f] else 1) / (1 - r))
                last, last_bin, n_seen = y, t, n_seen + 1
                if drift := p.field_drift[f]:
                    mean += max(drift, 1 / (n_seen + 0.2 / drift)) * (z - mean)
    return seen, log_jacobians, slopes, intercepts


def update_step(p, j, x, cov, n, gains, z, weights, update):
    units, features = ~np.isnan(n), ~np.isnan(z)
    alpha, beta = p.spike_bias[j, units] + np.log(gains[units]), p.spike_weights[j, units]
    n, phi = n[units], p.spike_dispersion[j, units]
    mu = np.exp(alpha + beta @ x)
    shape = shape_of(phi, mu)
    # A bursty unit's score by differences, and its information by summing over all counts.
    every = np.arange(3000)[:, None]

    def score(counts):
        return (log_pmf(counts, mu * np.exp(1e-5), shape) - log_pmf(counts, mu * np.exp(-1e-5), shape)) / 2e-5

    information = np.sum(np.exp(log_pmf(every, mu, shape)) * score(every) ** 2, axis=0)
    dispersion = np.where(shape > 0, mu / information, (1 - shape) ** -2.0)
    working = np.where(shape > 0, mu + dispersion * score(n), n)
    v = np.diag(beta @ cov @ beta.T) * (update == "moment")
    n_hat = mu * np.exp(v / 2)
    c_tilde, r_tilde = n_hat[:, None] * beta, np.diag(dispersion * n_hat + n_hat**2 * (np.expm1(v) - v))

    widening = np.sqrt((1 + p.field_memory) / (1 - p.field_memory))
    r = (p.field_cov[j] * np.outer(widening, widening))[np.ix_(features, features)]
    b, c, z, w = p.field_bias[j, features], p.field_weights[j, features], z[features], weights[features]
    precision = inv(r) * np.sqrt(np.outer(w, w))
    new_cov = inv(inv(cov) + c_tilde.T @ inv(r_tilde) @ c_tilde + c.T @ precision @ c)
    new = x + new_cov @ (c_tilde.T @ inv(r_tilde) @ (working - n_hat) + c.T @ precision @ (z - b - c @ x))

    rate, error = np.exp(alpha + beta @ new), z - b - c @ new
    log_likelihood = log_pmf(n, rate, shape_of(phi, rate)).sum()
    if (w == 1).all() and features.any():
        log_likelihood += multivariate_normal.logpdf(error, cov=r)
    elif features.any():
        log_likelihood -= 0.5 * error @ precision @ error + w @ np.log(
            np.sqrt(2 * np.pi) * np.diag(np.linalg.cholesky(r))
        )
    log_likelihood += 0.5 * (np.linalg.slogdet(new_cov)[1] - np.linalg.slogdet(cov)[1])
    return new, new_cov, log_likelihood - 0.5 * (new - x) @ inv(cov) @ (new - x)


def run_filter(p, spikes, fields, update="moment"):
    """The beliefs after each bin, as in reference.py; `spike_prob`; `field_pred`; and the score."""
    (counts, gains), (values, log_jacobians, slopes, intercepts) = (
        recalled_counts(p, spikes),
        recalled_fields(p, fields),
    )
    nodes, node_weights = np.polynomial.hermite_e.hermegauss(80)
    filtered, spike_prob, field_pred, total = (
        [],
        np.zeros(spikes.shape),
        np.zeros(fields.shape),
        log_jacobians.sum(),
    )
    for t, (n, z) in enumerate(zip(counts, values, strict=True)):
        prior, after, plain = filtered[-1][0] @ p.transition if filtered else p.initial_probs, [], []
        for j, (a, q) in enumerate(zip(p.dynamics, p.dynamics_cov, strict=True)):
            x, cov = p.initial_mean, p.initial_cov
            if filtered:
                x, cov = mixture(filtered[-1][0] * p.transition[:, j] / prior[j], *filtered[-1][1:])
            x, cov, beta = a @ x, a @ cov @ a.T + q, p.spike_weights[j]
            rates = gains[t] * np.exp(
                p.spike_bias[j] + beta @ x + nodes[:, None] * np.sqrt(np.diag(beta @ cov @ beta.T))
            )
            silence = np.exp(log_pmf(0, rates, shape_of(p.spike_dispersion[j], rates)))
            spike_prob[t] += prior[j] * (1 - node_weights @ silence / np.sqrt(2 * np.pi))
            field_pred[t] += prior[j] * (
                intercepts[t] + slopes[t] * (p.field_bias[j] + p.field_weights[j] @ x)
            )
            after.append(update_step(p, j, x, cov, n, gains[t], z, p.field_trust, update))
            plain.append(update_step(p, j, x, cov, n, gains[t], z, np.ones(p.n_features), update)[2])
        means, covs, log_likelihoods = zip(*after, strict=True)
        total += np.log(prior @ np.exp(plain))
        cues = np.nansum(p.spike_cues[..., 0] + p.spike_cues[..., 1] * n / gains[t], axis=1)
        cues += np.nansum(p.field_cues[..., 0] + p.field_cues[..., 1] * z, axis=1)
        against = np.minimum(max(log_likelihoods) - np.array(log_likelihoods), 15 / (1 - p.regime_trust))
        joint = prior * np.exp(cues - p.regime_trust * against)
        filtered.append((joint / joint.sum(), means, covs))
    return (
        filtered,
        spike_prob,
        np.where(p.field_to_db, 10 ** (field_pred / 10), field_pred),
        total / len(spikes),
    )
