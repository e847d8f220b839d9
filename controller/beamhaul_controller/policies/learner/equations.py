"""The learner's equations, one function each."""

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper


@helper
def hop_reward(here_bits: float, there_bits: float, sent_bits: float, scale: float) -> float:
    """Return one hop's term of a path's utility u, which is SP1's cost negated (Section IV-A).

    u = the sum over the hops of (Q here - Q there) * R. `scale` sets its units.
    """
    return scale * (here_bits - there_bits) * sent_bits


@helper
def learning_rate(epochs: float, decay: float, floor: float) -> float:
    """Return (n + 1)^-decay for epoch n, as in Section VI, but no less than `floor`."""
    rate: float = max((epochs + 1.0) ** -decay, floor)
    return rate


@helper
def next_utility(utility: float, reward: float, rate: float) -> float:
    """Return u + rate * (reward - u) for an action played: equation (23), line 1, Section IV-A."""
    return utility + rate * (reward - utility)


@helper
def next_regret(regret: float, utility: float, observed: float, rate: float) -> float:
    """Return Phi + rate * (u - observed - Phi): equation (23), line 2, Section IV-A."""
    return regret + rate * (utility - observed - regret)


@helper
def next_probability(probability: float, gibbs: float, rate: float) -> float:
    """Return pi + rate * (beta - pi): equation (23), line 3, Section IV-A."""
    return probability + rate * (gibbs - probability)


@helper
def boltzmann_gibbs(regret: FloatArray, temperature: float) -> FloatArray:
    """Return beta for each of a flow's actions: equation (22), Section IV-A.

    beta = exp(max(Phi, 0) / kappa), over the sum of those. Taking the highest regret from each
    first changes nothing, and prevents overflow.
    """
    highest, total, beta = 0.0, 0.0, np.empty(len(regret))
    for p in range(len(regret)):
        highest = max(highest, regret[p])
    for p in range(len(regret)):
        beta[p] = np.exp((max(regret[p], 0.0) - highest) / temperature)
        total += beta[p]
    for p in range(len(regret)):
        beta[p] /= total
    return beta
