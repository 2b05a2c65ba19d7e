"""The ICR loop, which is the paper's Algorithm 1:

xⁿ = argmin ‖y - A x‖² + Σ λ_j x_j² + Σ ρ_j |x_j| / |μ_jⁿ⁻¹|,    μⁿ = mean(x¹ ... xⁿ).
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from icrfast._arguments.checks import Array
from icrfast.reference._elastic_net import elastic_net
from icrfast.reference._problem import Problem


class Iterate(NamedTuple):
    x: Array
    mu: Array
    change: Array  # xⁿ - xⁿ⁻¹
    has_stalled: bool  # Whether rounding has kept some subproblem from its optimum.


def icr_loop(problem: Problem, mu: Array) -> Iterator[Iterate]:
    """The iterates from μ⁰, without end."""
    x, total, has_stalled = np.zeros_like(mu), np.zeros_like(mu), False
    for n in itertools.count(1):
        # μ_j = 0 is an infinite weight, but a free column has none whatever its μ.
        t = np.where(problem.rho == 0, 0, problem.rho / (2 * np.abs(mu)))
        last, (x, stalls) = x, elastic_net(problem, np.where(np.isnan(t), np.inf, t), x)
        total, has_stalled = total + x, has_stalled or stalls
        mu = total / n
        yield Iterate(x, mu, x - last, has_stalled)


def auto_start(problem: Problem) -> Array:
    """The μ⁰ at which a column enters x¹ just when it would lower f by itself."""
    return np.sqrt(problem.rho / (1 + problem.lam)) / 2
