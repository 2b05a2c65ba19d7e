"""The subproblem of ICR: minimise ‖Y - A X‖² + Σ λ_j x_js² + 2 Σ t_g ‖X_g‖, to optimality.

It is smooth in the entries that are inside their bounds and in a non-zero block. As in Lawson and
Hanson's NNLS, Newton's method moves those, and one that reaches a bound or whose block reaches zero
stays there. Then the fixed entries that most violate the optimality conditions are released. For
blocks of width one the smooth part is quadratic, so one full step solves it.
"""

import numpy as np

from icrfast._arguments.checks import Array, Indices
from icrfast.reference._dense import require_room_for
from icrfast.reference._problem import Problem

# With dependent columns, Newton's step can be infinite. Adding this to the Hessian's diagonal keeps
# it finite, and the step still stops at the first zero.
SHIFT = 1e-14


def elastic_net(problem: Problem, t: Array, X: Array) -> tuple[Array, bool]:
    """The optimum, from a feasible start, and whether rounding has stalled it short of that."""
    X, lowest = np.where(problem.spread(t) < np.inf, X, 0), np.full(2, np.inf)
    while True:
        is_cut_short = True
        while is_cut_short:
            X, is_cut_short = _advance(problem, t, X, _newton_step(problem, t, X))
        descent = _steepest_descent(problem, t, X)
        violation, tolerance = np.abs(descent).max(), _rounding(X)
        progress = np.array([_value(problem, t, X), violation])
        if violation <= tolerance or not (progress < lowest).any():
            return X, bool(violation > 100 * tolerance)
        lowest = np.minimum(lowest, progress)

        descent[problem.is_inside(X) | (np.abs(descent) <= tolerance)] = 0
        worst = np.argsort(-problem.norms(descent))[: 1 + problem.support(X).sum() // 4]
        if are_dependent(problem, np.flatnonzero(X.any(axis=1) | np.isin(problem.labels, worst))):
            worst = worst[:1]
        descent[~np.isin(problem.labels, worst)] = 0
        if descent.any():
            curvature = np.sum((problem.A @ descent) ** 2) + np.sum(problem.lam * descent**2)
            X, _ = _advance(problem, t, X, descent * (np.sum(descent**2) / curvature))


def are_dependent(problem: Problem, used: Indices) -> bool:
    """Whether these columns are so close to dependent that their Gram matrix loses digits."""
    gram = problem.A[:, used].T @ problem.A[:, used] + np.diag(problem.lam[used, 0])
    return bool(np.linalg.eigvalsh(gram).min(initial=1) < 1e-9)


def _value(problem: Problem, t: Array, X: Array) -> float:
    norms = problem.norms(X)
    return problem.loss(X) + 2 * float(t[norms > 0] @ norms[norms > 0])


def _rounding(X: Array) -> float:
    """The error that rounding leaves in a residual or a gradient."""
    return 1e-14 * (1 + float(np.abs(X).sum()))


def _steepest_descent(problem: Problem, t: Array, X: Array) -> Array:
    """Half the downhill subgradient of least norm. It is zero at the optimum, and only there."""
    gradient, norms = problem.gradient(X), problem.norms(X)
    if_nonzero = problem.feasible(X, gradient - problem.spread(t) * (X / problem.spread(norms)))
    pull = problem.feasible(X, gradient)
    if_zero = pull * problem.spread(np.fmax(1 - t / problem.norms(pull), 0))
    return np.where(problem.spread(norms) > 0, if_nonzero, if_zero)


def _newton_step(problem: Problem, t: Array, X: Array) -> Array:
    """‖X_g‖ has the gradient u = X_g / ‖X_g‖, and the Hessian (I - u uᵀ) / ‖X_g‖."""
    j, s = np.nonzero(problem.is_inside(X))
    require_room_for(len(j))
    A, lam, g = problem.A[:, j], problem.lam[j, 0], problem.labels[j]
    norms = np.maximum(problem.norms(X)[g], np.abs(X[j, s]))  # A square may underflow.
    u = X[j, s] / norms
    hessian = (s == s[:, None]) * (A.T @ A) + np.diag(lam + SHIFT)
    hessian += (g == g[:, None]) * (np.eye(len(j)) - np.outer(u, u)) * t[g] / norms
    slope = np.sum(A * problem.residual(X)[:, s], axis=0) - lam * X[j, s] - t[g] * u
    step = np.zeros_like(X)
    step[j, s] = np.linalg.solve(hessian, slope)
    return step


def _advance(problem: Problem, t: Array, X: Array, step: Array) -> tuple[Array, bool]:
    """X after as much of the step as helps, and whether a bound or a zero has cut it short."""
    ends = np.where(step > 0, problem.upper, problem.lower)
    to_end = np.where(step != 0, (ends - X) / step, np.inf)
    inward = -problem.sums(X * step)
    to_zero = problem.spread(np.where((t > 0) & (inward > 0), problem.sums(X**2) / inward, np.inf))
    first, before = min(to_end.min(), to_zero.min()), _value(problem, t, X)
    for share in min(first, 1) / 2.0 ** np.arange(30):
        moved = np.where(to_zero <= share, 0, np.where(to_end <= share, ends, X + share * step))
        if _value(problem, t, moved) <= before + _rounding(X) * before**0.5:
            return np.clip(moved, problem.lower, problem.upper), bool(first <= share)
    return X, False
