"""Strata: sets of blocks that each learn a κ and a slab of their own, in A's own units."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from icrfast._arguments.checks import Array, Indices
from icrfast._results.record import WIDEST_TILT
from icrfast.reference._problem import Problem, Support

LEAST_CONTRAST = 2  # in log-likelihood, for the strata to differ at all


class StratumPriors(NamedTuple):
    kappa: Array
    variance: Array  # in unit scale, of a column with the greatest norm


class Strata:
    def __init__(self, of_columns: Indices, problem: Problem, norms: Array) -> None:
        self.of_columns, self.problem = of_columns, problem
        self.of_blocks = of_columns[np.unique(problem.labels, return_index=True)[1]]
        self.sizes = np.bincount(self.of_blocks).astype(np.float64)
        self.shares = np.maximum((norms / (norms.max() or 1)) ** 2, 1 / WIDEST_TILT)

    def sums(self, by_block: Array | Support) -> Array:
        return np.asarray(np.bincount(self.of_blocks, by_block), np.float64)

    def share(self, k: Array) -> float:
        return float((k.sum() + 0.5) / (self.sizes.sum() + 1))

    def weigh(self, S: Support) -> tuple[float, float]:
        """log p(S), and the n that makes it greatest.

        Each κ has a beta prior around the overall share, which is worth n blocks.
        """
        k, p = self.sums(S), len(S)
        share, rest = self.share(k), self.sizes - k
        options = [(k.sum() * math.log(share) + rest.sum() * math.log1p(-share), math.inf)]
        for n in itertools.takewhile(lambda n: n < p, (4**i for i in itertools.count(1))):
            rises = log_rising(n * share, k) + log_rising(n * (1 - share), rest)
            options.append((rises - log_rising(n, self.sizes) - LEAST_CONTRAST, n))
        return max(options)

    def learn(self, X: Array, noise: float) -> StratumPriors:
        """Each stratum's share of non-zero blocks, and their mean square, drawn toward the others'.

        No slab is narrower than the noise.
        """
        problem, least = self.problem, max(noise, 1 / WIDEST_TILT**2)
        S = problem.support(X)
        k, n = self.sums(S), self.sums(S * problem.sums(np.ones_like(X)))
        kappa = self.share(k) + (k - self.share(k) * self.sizes) / (self.sizes + self.weigh(S)[1])
        if not S.any():
            return StratumPriors(kappa, np.full(len(k), max(least, 1.0)))
        means = self.sums(problem.sums(X**2 / self.shares)) / np.maximum(n, 1)
        logs = shrink_logs(np.log(np.maximum(means, least)), n)
        return StratumPriors(kappa, np.maximum(np.exp(logs), least))

    def variances(self, priors: StratumPriors) -> Array:
        """Of each column's slab, in unit scale."""
        return priors.variance[self.of_columns, None] * self.shares


def log_rising(x: float, counts: Array) -> float:
    return sum(math.lgamma(x + n) - math.lgamma(x) for n in counts)


def shrink_logs(logs: Array, n: Array) -> Array:
    """Logs of means of n squares, drawn together as far as chance explains their spread."""
    precisions, unbiased = n**2 / (2 * n + 3), logs + 1 / np.maximum(n, 1)
    deviations = unbiased - np.average(unbiased, weights=precisions)
    excess = precisions @ deviations**2 - np.count_nonzero(n) - 2 * LEAST_CONTRAST
    spread = 2 * max(float(excess), 0) / precisions.sum()
    weights = precisions / (1 + spread * precisions)
    own = spread * weights
    return own * unbiased + (1 - own) * np.average(unbiased, weights=weights)
