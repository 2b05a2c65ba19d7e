"""The ICR loop, which is the paper's Algorithm 1 with a block's norm in place of |x_j|:

Xⁿ = argmin ‖Y - A X‖² + Σ λ_j x_js² + Σ ρ_g ‖X_g‖ / ‖μ_gⁿ⁻¹‖,    μⁿ = mean(X¹ ... Xⁿ).
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from icrfast._arguments.checks import Array
from icrfast.reference._elastic_net import elastic_net
from icrfast.reference._problem import Problem


class Iterate(NamedTuple):
    X: Array
    mu: Array
    ratio: Array  # X / μ, or for wider blocks the ratio of their norms
    has_stalled: bool = False  # Whether rounding has kept some subproblem from its optimum.


def icr_loop(problem: Problem, mu: Array, norms: Array | None) -> Iterator[Iterate]:
    """The iterates from μ⁰, without end. With the columns' `norms`, ‖X_g‖ is in their units."""
    A, Y, labels, rho, lam, lower, upper = problem
    units, longest = np.ones_like(lam), np.zeros_like(rho)
    if norms is not None:  # A factor on a whole block cancels, so its longest column gets 1.
        np.maximum.at(longest, labels, norms[:, 0])
        units = np.where(norms > 0, problem.spread(longest) / norms, 1)
    problem = Problem(A / units.T, Y, labels, rho, lam / units**2, lower * units, upper * units)
    X, total, mu, has_stalled = np.zeros_like(mu), np.zeros_like(mu), mu * units, False
    for n in itertools.count(1):
        # μ_g = 0 is an infinite weight, but a free block has none whatever its μ.
        t = np.where(rho == 0, 0, rho / (2 * problem.norms(mu)))
        X, stalls = elastic_net(problem, np.where(np.isnan(t), np.inf, t), X)
        total, has_stalled = total + X, has_stalled or stalls
        mu = total / n
        of_norms = problem.spread(problem.norms(X) / problem.norms(mu))
        ratio = np.where(X.size == len(rho), X / mu, of_norms)
        yield Iterate(X / units, mu / units, ratio, has_stalled)
