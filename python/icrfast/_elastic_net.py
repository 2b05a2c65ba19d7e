"""One subproblem of ICR, as a call of its own."""

import warnings
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from icrfast._arguments import checks
from icrfast._arguments.bounds import UNBOUNDED, Bounds, check_bounds
from icrfast._arguments.checks import Array, PerColumn
from icrfast._arguments.combinations import require_compatible
from icrfast._arguments.layout import Layout, check_layout
from icrfast._arguments.settings import SOLVERS
from icrfast._dictionary import matrix_of, operand_of
from icrfast._encoding import encode
from icrfast._matrices import Matrix
from icrfast._process.host import Call
from icrfast._process.isa import core
from icrfast._results.record import Columns, require_in_range, to_dense


def weighted_elastic_net(
    A: Any,
    y: ArrayLike,
    weights: ArrayLike,
    lam: ArrayLike,
    nonneg: bool = False,
    *,
    solver: Literal["auto", "admm", "cd"] = "auto",
) -> Array:
    """Minimise ``‖y - A x‖² + Σ lam_j x_j² + Σ weights_j |x_j|``, to optimality.

    Parameters
    ----------
    A, y, nonneg, solver
        As for `icr`, but A and y must be real, unless A is an operator for a real x.
    weights : float or array of shape (p,)
        Not negative. An infinite weight holds its coefficient at 0.
    lam : float or array of shape (p,)
        Not negative.

    Returns
    -------
    ndarray of shape (p,), or (p, n) for n signals
    """
    matrix = matrix_of(A)
    signals = checks.signals(y, matrix.q)
    l1, l2, bounds, layout = check_subproblem(matrix, signals, weights, lam, nonneg, solver)
    with Call() as host:
        columns, is_accurate = core.weighted_elastic_net(
            operand_of(A, matrix, layout.splits_rows),
            encode(layout, signals.reshape(matrix.q, -1)),
            np.full(matrix.p, l1),
            np.array(l2, ndmin=1),
            bounds,
            solver,
            host,
        )
    X = vetted_x(columns, is_accurate, matrix.p)
    return X if signals.ndim == 2 else X[:, 0]


def check_subproblem(
    matrix: Matrix, y: Array, weights: object, lam: object, nonneg: object, solver: object
) -> tuple[PerColumn, PerColumn, Bounds, Layout]:
    """Checks the arguments, and returns weights, lam, the bounds of `nonneg` and the layout."""
    p, layout = matrix.p, check_layout(matrix, y, None, False, UNBOUNDED)
    require_compatible(weighted_elastic_net=True, complex=layout.complex_part)
    l1, l2 = checks.per_column("weights", weights, p), checks.per_column("lam", lam, p)
    checks.require("weights", l1, l1 >= 0, "zero or positive, not negative")
    checks.require_nonnegative("lam", l2)
    checks.option("solver", solver, SOLVERS)
    return l1, l2, check_bounds(p, nonneg, None), layout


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
