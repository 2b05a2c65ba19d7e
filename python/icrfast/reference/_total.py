"""The answer whose x sums to a total, from the one without, by the method of multipliers.

A gets a heavy row w Σ x, and Y a target for it. The target moves until the sum is exact.
"""

import math
from collections.abc import Callable

import numpy as np

from icrfast._arguments.checks import Array
from icrfast._arguments.settings import Settings
from icrfast._results.record import Stop
from icrfast.reference._model import Model
from icrfast.reference._problem import Problem, Support
from icrfast.reference._refine import fit, refine
from icrfast.reference._route import Recovery

# The row weighs this many times as much as all that the data say of the sum.
STIFFNESS = 1e3


class Total:
    """`totals` has a column for each signal, and a row for each real part of a column of A."""

    def __init__(self, model: Model, totals: Array) -> None:
        norms, parts = model.norms[:, 0], np.arange(len(totals))[:, None]
        is_counted = (np.arange(len(norms)) % len(totals) == parts) & (norms > 0)
        self.factors, self.aim = np.where(is_counted, 1 / norms, 0), totals / model.y_unit

    def solve(self, solver: Callable[..., Array], problem: Problem, S: Support) -> Array | None:
        """The X that `solver` finds from S, with the sum exact. None if it cannot be reached."""
        w = math.sqrt(STIFFNESS) / (
            self.factors[:, S[problem.labels]].max(initial=0) or self.factors.max()
        )
        A, target = np.vstack([problem.A, w * self.factors]), self.aim
        for n in range(200):
            X = solver(problem._replace(A=A, Y=np.vstack([problem.Y, w * target])), S)
            gap = self.aim - self.factors @ X
            if np.abs(gap).max() <= 1e-13 * (self.factors @ np.abs(X)).max():
                return X
            target = target + gap * 2.0 ** (n // 10)  # Against bounds, the sum hardly follows.
            S = S | problem.support(X)
        return None

    def refine(self, problem: Problem, S: Support) -> Array:
        X = self.solve(lambda bordered, S: refine(bordered, S, math.inf), problem, S)
        if X is None:
            raise ValueError(
                "total is out of reach: the columns of A that are neither zero nor excluded cannot "
                "sum to it within their bounds"
            )
        return X

    def n_missing(self, problem: Problem, X: Array) -> float:
        """The blocks that would hold what X lacks, if each had a third of its least."""
        blocks = np.flatnonzero(problem.support(X))
        sums = [np.abs(self.factors @ (X * (problem.labels == g)[:, None])).sum() for g in blocks]
        lack = np.abs(self.aim).sum() - np.abs(self.factors @ X).sum()
        return float(3 * lack / min(sums, default=np.inf))


def meet_total(model: Model, totals: Array, settings: Settings, free: Recovery) -> Recovery:
    total, estimate = Total(model, totals), free.estimate
    problem = model.problem(estimate)
    S = problem.support(free.X)
    X = total.solve(fit, problem, S)
    may_move = settings.refine and free.stop != Stop.CALLBACK
    seen: list[bytes] = []
    while X is None or (may_move and S.tobytes() not in seen):
        if X is not None:
            seen.append(S.tobytes())
            estimate = model.estimate(S, estimate.tilt.power, total.solve(fit, model.unridged, S))
            problem = model.problem(estimate)
        S = problem.support(X := total.refine(problem, S))

    first = model.problem(free.estimate)
    agrees = first.objective(X) - first.objective(free.X) < 16 * model.noise(free.X) + 1e-14
    n_more = 0 if agrees else math.floor(total.n_missing(problem, free.X))
    if may_move and n_more > 0 and model.given.sigma is None and model.given.rho is None:
        # Blocks that are too small to be found have passed for noise, so σ falls until they are in.
        size = problem.support(free.X).sum() + n_more
        for _ in range(3):
            if S.sum() < size:
                estimate = estimate._replace(noise=estimate.noise / 2, lam=estimate.lam / 2)
                estimate = estimate._replace(typical_lam=estimate.typical_lam / 2)
                S = problem.support(X := total.refine(model.problem(estimate), S))
    doubt = free.doubt or (None if agrees else "the fit misses the total")
    return free._replace(X=X, estimate=estimate, doubt=doubt)
