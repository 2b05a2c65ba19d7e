"""The subproblem of ICR: minimise ‖y - A x‖² + Σ λ_j x_j² + 2 Σ t_j |x_j|, to optimality.

With g = Aᵀ(y - A x) - Λ x, that is where g_j = t_j sign(x_j) on the support, and pull(g_j) ≤ t_j
off it. As in Lawson and Hanson's NNLS, columns that violate this enter, and x then walks to the
optimum for its signs. A coefficient that reaches zero on the way leaves. One that reaches a bound
is held there, for as long as g_j presses it outward.
"""

import numpy as np

from icrfast._arguments.checks import Array
from icrfast._results.record import Indices
from icrfast.reference._problem import Problem, require_room_for

# Under this pivot, a Gram matrix has lost half its digits.
SHAKY_PIVOT = 1e-9
# With dependent columns, the optimum for given signs can be infinitely far away. Adding this to the
# Gram matrix's diagonal keeps the step finite, and the walk still stops at the first zero.
SHIFT = 1e-14


def elastic_net(problem: Problem, t: Array, x: Array) -> tuple[Array, bool]:
    """The optimum, from a feasible start, and whether rounding has stalled it short of that."""
    x, lowest = np.where(t < np.inf, x, 0), np.inf
    require_room_for(int(np.sum((t == 0) & (problem.lam > 0))) // (4 if problem.nonneg else 1))
    signs = np.sign(x) * ~problem.is_at_end(x)  # 0 for a coefficient that may not move
    while True:
        walk(problem, t, x, signs)
        g, is_held = problem.residual(x) @ problem.A - problem.lam * x, problem.is_at_end(x)
        violations = np.select([x == 0, is_held], [problem.pull(g) - t, t - g * np.sign(x)])
        tolerance = 1e-14 * (1 + np.abs(x).sum())
        value = problem.loss(x) + 2 * t[x != 0] @ np.abs(x[x != 0])
        if violations.max(initial=0) <= tolerance or not value < lowest:
            return x, bool(violations.max(initial=0) > 100 * tolerance)
        support, lowest = np.flatnonzero((x != 0) & ~is_held), value
        worst = np.argsort(-violations, kind="stable")[: 1 + len(support) // 4]
        worst = worst[violations[worst] > tolerance]
        if least_pivot(problem, np.append(support, worst)) < SHAKY_PIVOT:
            worst = worst[:1]
        signs = np.sign(x) * ~is_held
        signs[worst] = np.sign(np.where(is_held, x, g)[worst])


def walk(problem: Problem, t: Array, x: Array, signs: Array) -> None:
    """Moves x to the optimum for these signs. One that hits 0 or a bound stays, with sign 0."""
    while (S := np.flatnonzero(signs)).size:
        slope = problem.residual(x) @ problem.A[:, S] - problem.lam[S] * x[S] - t[S] * signs[S]
        step = np.linalg.solve(gram(problem, S) + SHIFT * np.eye(len(S)), slope)
        lower = np.where((t[S] > 0) & (signs[S] > 0), 0, problem.lower[S])
        upper = np.where((t[S] > 0) & (signs[S] < 0), 0, problem.upper[S])
        crosses = (x[S] + step <= lower) | (x[S] + step >= upper)
        limits = np.clip(x[S] + step, lower, upper)
        shares = np.where(crosses, np.where(x[S] == limits, 0, (limits - x[S]) / step), np.inf)
        x[S] += min(shares.min(), 1) * step
        if not crosses.any():
            return
        is_first = shares == shares.min()
        x[S[is_first]], signs[S[is_first]] = limits[is_first], 0


def gram(problem: Problem, S: Indices) -> Array:
    require_room_for(len(S))
    return problem.A[:, S].T @ problem.A[:, S] + np.diag(problem.lam[S])


def least_pivot(problem: Problem, S: Indices) -> float:
    """The least Cholesky pivot of their Gram matrix. It is near 0 if the columns are dependent."""
    try:
        return float(np.linalg.cholesky(gram(problem, S)).diagonal().min(initial=1)) ** 2
    except np.linalg.LinAlgError:
        return 0.0
