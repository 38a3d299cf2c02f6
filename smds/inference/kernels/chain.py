"""Forward–backward for a hidden Markov chain alone, given each step's evidence."""

import math

import numpy as np

from smds.inference.primitives.compiler import kernel
from smds.inference.primitives.linalg import Array

_LEAST_ODDS = -200.0  # of a state's evidence against the best, so that some path is always possible


def chain_posterior(log_evidence: Array, transition: Array, is_first: Array) -> tuple[Array, float]:
    """Each step's state probabilities given its whole trial, and the log-likelihood.

    A trial begins in any state alike. No transition may be impossible.
    """
    prob, prior = np.array(log_evidence, float, order="C"), np.empty(log_evidence.shape)
    return prob, _forward_backward(prob, prior, np.array(transition, float, order="C"), is_first)


@kernel
def _forward_backward(prob: Array, prior: Array, transition: Array, is_first: Array) -> float:
    (n_steps, m), log_likelihood = prob.shape, 0.0
    for t in range(n_steps):
        best, total = -math.inf, 0.0
        for j in range(m):
            best = max(best, prob[t, j])
        for j in range(m):
            prior[t, j] = 1.0 / m if is_first[t] else 0.0
            for i in range(0 if is_first[t] else m):
                prior[t, j] += prob[t - 1, i] * transition[i, j]
            prob[t, j] = prior[t, j] * math.exp(max(prob[t, j] - best, _LEAST_ODDS))
            total += prob[t, j]
        for j in range(m):
            prob[t, j] /= total
        log_likelihood += best + math.log(total)
    for t in range(n_steps - 1, 0, -1):
        for i in range(0 if is_first[t] else m):
            onward = 0.0
            for j in range(m):
                onward += transition[i, j] * prob[t, j] / prior[t, j]
            prob[t - 1, i] *= onward
    return log_likelihood
