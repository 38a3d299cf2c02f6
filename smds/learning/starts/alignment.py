"""Turning each regime's coordinates to agree with the others'.

Only the switches tie one regime's coordinates to another's. EM turns them slowly, and can never
reflect them, so this is done at once: the state just before a switch should match the state just after.
"""

from dataclasses import replace

import numpy as np

from smds.inference.batch import Batch
from smds.inference.engine import Engine, Outputs, latent, regime_prob
from smds.learning.coordinates import nearest_rotation, transformed
from smds.learning.covariances import whitener
from smds.observations.checked import Observations
from smds.parameters import Parameters


def aligned(engine: Engine, data: Observations) -> Parameters:
    """The engine's parameters after the turn, or unchanged if they were likelier so."""
    p = engine.parameters
    scores: Outputs = {"score": Batch.bin_log_likelihoods}
    before = engine.gather(data, scores, {"regime_prob": regime_prob}).arrays
    m, d = p.n_regimes, p.n_latents
    regime, starts = before["regime_prob"].argmax(axis=1), np.cumsum([0, *data.lengths])
    switches = np.setdiff1d(np.flatnonzero(np.diff(regime)) + 1, starts)

    # Cut at the switches, so that neither side's estimate knows of the other's.
    pieces = replace(data, lengths=np.diff(np.union1d(starts, switches)).tolist())
    unlinked = replace(p, initial_probs=np.full(m, 1 / m))
    states = replace(engine, parameters=unlinked).gather(pieces, {}, {"latent": latent}).arrays["latent"]
    moments = np.stack([states[regime == j].T @ states[regime == j] + d * np.eye(d) for j in range(m)])
    whiteners = whitener(moments / (np.bincount(regime, minlength=m) + d)[:, None, None])

    agreement = np.zeros((m, m, d, d))
    products = states[switches - 1, :, None] * states[switches, None, :]
    np.add.at(agreement, (regime[switches - 1], regime[switches]), products)
    # A little weight on no turn at all settles the directions that few switches leave open.
    agreement = (
        whiteners[:, None] @ (agreement + agreement.transpose(1, 0, 3, 2) + 0.5 * np.eye(d)) @ whiteners
    )
    rotations = np.zeros((m, d, d))
    rotations[np.bincount(regime).argmax()] = np.eye(d)
    for j in [*np.argsort(-np.bincount(regime, minlength=m), kind="stable")] * 3:
        if (target := sum(rotations[i] @ agreement[i, j] for i in range(m) if i != j)).any():
            rotations[j] = nearest_rotation(target)

    turned = transformed(p, np.linalg.inv(whiteners).mean(axis=0) @ rotations @ whiteners)
    after = replace(engine, parameters=turned).gather(data, scores).arrays
    return turned if after["score"].sum() > before["score"].sum() else p
