"""One subproblem of ICR, as a call of its own."""

import warnings
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from icrfast._arguments import checks
from icrfast._arguments.bounds import Bounds, check_bounds
from icrfast._arguments.checks import Array, PerColumn
from icrfast._arguments.combinations import require_compatible
from icrfast._arguments.settings import SOLVERS
from icrfast._encoding import encode
from icrfast._problem import Problem, check_problem
from icrfast._process.host import Call
from icrfast._process.isa import core
from icrfast._results.record import Columns, require_in_range, to_dense


def weighted_elastic_net(
    A: Any,
    y: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    lam: ArrayLike | None = None,
    nonneg: bool = False,
    *,
    solver: Literal["auto", "admm", "cd"] = "auto",
) -> Array:
    """Minimise ``‖y - A x‖² + Σ lam_j x_j² + Σ weights_j |x_j|``, to optimality.

    Parameters
    ----------
    A, y, nonneg, solver
        As for `icr`, but A and y must be real, unless an operator or a `Data` says x is.
    weights : float or array of shape (p,)
        Not negative. An infinite weight holds its coefficient at 0.
    lam : float or array of shape (p,)
        Not negative.

    Returns
    -------
    ndarray of shape (p,), or (p, n) for n signals
    """
    problem = check_problem(A, y)
    p, (l1, l2, bounds) = problem.matrix.p, check_subproblem(problem, weights, lam, nonneg, solver)
    with Call() as host:
        columns, is_accurate = core.weighted_elastic_net(
            problem.operand(),
            encode(problem.layout, problem.Y),
            np.full(p, l1),
            np.array(l2, ndmin=1),
            bounds,
            solver,
            host,
        )
    X = vetted_x(columns, is_accurate, p)
    return X if problem.is_batch else X[:, 0]


def check_subproblem(
    problem: Problem, weights: object, lam: object, nonneg: object, solver: object
) -> tuple[PerColumn, PerColumn, Bounds]:
    """Checks the arguments, and returns weights, lam and the bounds of `nonneg`."""
    p = problem.matrix.p
    require_compatible(
        weighted_elastic_net=True, family=problem.family, complex=problem.layout.complex_part
    )
    checks.require_given(weights=weights, lam=lam)
    l1, l2 = checks.per_column("weights", weights, p), checks.per_column("lam", lam, p)
    checks.require("weights", l1, l1 >= 0, "zero or positive, not negative")
    checks.require_nonnegative("lam", l2)
    checks.option("solver", solver, SOLVERS)
    return l1, l2, check_bounds(p, nonneg, None)


def vetted_x(columns: Columns, is_accurate: bool, p: int) -> Array:
    """The (p, n) answer, after any error or warning. Call it from the public function itself."""
    require_in_range(columns)
    if not is_accurate:
        message = (
            "the columns of A on x's support are nearly dependent, so x may be inaccurate; "
            "raise lam or weights"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return to_dense(columns, p)
