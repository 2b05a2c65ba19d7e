"""What every call starts from: A and y, or a Data, and the layout of x."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from icrfast._arguments import checks
from icrfast._arguments.bounds import Bounds, check_bounds
from icrfast._arguments.checks import Values
from icrfast._arguments.combinations import require_compatible
from icrfast._arguments.labels import common_names, row_names
from icrfast._arguments.layout import Layout, check_layout
from icrfast._data.data import Data
from icrfast._families.likelihoods import LIKELIHOODS
from icrfast._matrices import Matrix
from icrfast._operand import matrix_of, operand_of
from icrfast._process.dask import keeping_ctrl_c, with_known_chunks
from icrfast._process.host import Call
from icrfast._process.isa import core
from icrfast._results.record import Columns, Optionals, some_columns, to_dense
from icrfast._signals.block import Block, Solve
from icrfast._signals.distributed import is_dask_batch, solve_by_blocks


class Problem(NamedTuple):
    """‖y - A x‖², with any weights and covariates taken in.

    Under another likelihood A and y are the caller's own, and `least_squares` gives its quadratic
    models.
    """

    A: object
    matrix: Matrix  # ``matrix_of(A)``
    y: Any
    bounds: Bounds
    layout: Layout
    data: Data | None

    @property
    def family(self) -> str:
        """The likelihood's name, or "" for the normal one."""
        return "" if self.data is None or self.data._family == "gaussian" else self.data._family

    def least_squares(self, y: Values, weights: NDArray[Any]) -> "Problem":
        """The least-squares problem of the same A and unpenalised terms, for this y and weights."""
        assert self.data is not None
        data = self.data._reweighted(y, weights)
        return Problem(data._operand, data._matrix, data._signals(), self.bounds, self.layout, data)

    @property
    def is_batch(self) -> bool:
        return bool(self.y.ndim > len(self.layout.shape))

    @property
    def Y(self) -> Values:
        return self.y.reshape(self.matrix.q, -1)

    def operand(self) -> "core.Design | core.Dictionary":
        return operand_of(self.A, self.matrix, self.layout.splits_rows)

    def solve(self, solve: Solve, n_threads: object, progress: object) -> tuple[Any, Any]:
        """What `solve` returns for all of y."""
        if not isinstance(self.y, np.ndarray):
            splits_rows = self.layout.splits_rows
            return solve_by_blocks(solve, self.A, self.y, splits_rows, n_threads, progress)
        Y = self.Y
        with Call(n_threads, progress, Y.shape[1] if self.is_batch else 1) as host:
            return solve(self.operand(), Block(Y, 0, Y.shape[1]), host)

    def unpenalised(self, x: Columns | Values) -> Optionals:
        """The intercept and the covariates' coefficients, for flattened answers."""
        if self.data is None or self.family:
            return {}
        answers: Callable[[slice], Values]
        if isinstance(x, tuple) and not self.layout.n_joint:
            n, answers = len(x[0]) - 1, lambda part: to_dense(some_columns(x, part), self.layout.p)
        else:
            size = self.layout.size
            X = to_dense(x, size) if isinstance(x, tuple) else x.reshape(-1, size).T
            X = X.reshape(self.layout.p, -1)
            n, answers = X.shape[1], lambda part: X[:, part]
        return self.data._unpenalised(n, answers)


def check_problem(
    A: object,
    y: Any,
    nonneg: object = False,
    bounds: object = None,
    groups: object = None,
    joint: object = False,
    strata: object = None,
    *,
    by_blocks: bool = False,
) -> Problem:
    """With `by_blocks`, a Dask array of separate signals stays one, with a known shape.

    Its values are checked later.
    """
    data = A if isinstance(A, Data) else None
    if data is not None:
        if y is not None:
            raise TypeError("y is given, but a Data holds its own; pass what follows it by keyword")
        is_normal = data._family == "gaussian"
        A, y = (data._operand, data._signals()) if is_normal else (data._unadjusted, data._y)
        nonneg = checks.flag("nonneg", nonneg) or data._family == "counts"
    matrix = matrix_of(A)
    if y is None:
        raise TypeError("y must be numeric, but is missing; pass A and y, or a Data for both")
    limits = check_bounds(matrix.p, nonneg, bounds)
    if not (by_blocks and is_dask_batch(y)) or checks.flag("joint", joint):
        y, unchecked = checks.signals(y, matrix.q), y
        if y is not unchecked:
            _warn_of_labels(A, unchecked)
    else:
        with keeping_ctrl_c():
            y = with_known_chunks(y)
    real = data is not None and data._real
    layout = check_layout(matrix, y, groups, joint, limits, strata, real)
    if data is not None and data._family in LIKELIHOODS:
        require_compatible(likelihood=data._family, joint=layout.n_joint)
    return Problem(A, matrix, y, limits, layout, data)


def _warn_of_labels(A: object, y: object) -> None:
    """Only a Data refuses labels that disagree, since plain calls match rows by position."""
    try:
        common_names({"A's rows": row_names(A), "y's rows": row_names(y)})
    except ValueError as error:
        warnings.warn(str(error), stacklevel=4)
