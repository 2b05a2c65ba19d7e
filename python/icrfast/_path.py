"""The answers from empty to dense, as the price of a non-zero falls."""

import warnings
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from icrfast._arguments import checks
from icrfast._arguments.bounds import BoundsLike
from icrfast._arguments.checks import Array, Indices
from icrfast._arguments.combinations import require_compatible
from icrfast._arguments.layout import Layout
from icrfast._arguments.penalties import check_penalties
from icrfast._arguments.settings import SOLVERS, Settings
from icrfast._encoding import core_given, decode_columns, encode
from icrfast._families.path import trace
from icrfast._families.robust import Trimming
from icrfast._icr import effort_of
from icrfast._problem import check_problem
from icrfast._process.host import Call
from icrfast._process.isa import core
from icrfast._results.answer import Answer
from icrfast._results.lazy import lazy
from icrfast._results.pickles import require_known_format
from icrfast._results.record import Columns, Optionals, require_in_range, to_dense

_FORMAT = 3  # of a pickle


class Path(Answer):
    """The answer of `icr_path`, which is the only way to make one.

    It has ``len(path)`` points. The first is x = 0, or with `total` an x that has few columns.
    From each to the next, `rho` falls, the support grows and ``rss + Σ lam_j x_j²`` falls, all
    strictly. Some sizes may have no point.

    Attributes
    ----------
    x : ndarray of shape (p, n_points), or (p, n, n_points) for joint signals
        An x for each point, with exact zeros. It is built when it is first read.
    rho : ndarray of shape (n_points,)
        The price of a non-zero at which each point was found.
    objective : ndarray of shape (n_points,)
        f at each point, with that point's own `rho`.
    rss : ndarray of shape (n_points,)
        ``‖y - A x‖²``, or the deviance of a family.
    support_size : ndarray of int, of shape (n_points,)
        The columns of A that each point uses.
    outliers, names, intercept, covariate_coef
        As in a `Result`. The last two gain an axis of n_points. Under "counts", `outliers` are
        those of the last point.
    """

    __module__ = "icrfast"

    def __init__(
        self, columns: Columns, scores: Array, layout: Layout, unpenalised: Optionals
    ) -> None:
        self._columns, self._layout, self._unpenalised = columns, layout, unpenalised
        self.rho, self.rss, self.objective = scores.T

    @lazy
    def x(self) -> Array:
        return to_dense(self._columns, self._layout.size).reshape(*self._layout.shape, -1)

    @property
    def support_size(self) -> Indices:
        starts, index, _ = self._columns
        points = np.split(index, starts[1:-1])
        return np.array([len(self._layout.columns_of(places)) for places in points], np.intp)

    def best(self, max_nonzeros: int) -> Array:
        """The x that fits best among the points that use at most `max_nonzeros` columns."""
        limit = checks.integer("max_nonzeros", max_nonzeros, 0)
        point = np.searchsorted(self.support_size, limit, side="right") - 1
        if point < 0:
            least = self.support_size[0]
            raise ValueError(f"max_nonzeros is {limit}, but the first point uses {least} for total")
        starts, index, value = self._columns
        entries = slice(starts[point], starts[point + 1])
        x = np.zeros(self._layout.size, value.dtype)
        x[index[entries]] = value[entries]
        return x.reshape(self._layout.shape)

    def _optionals(self) -> tuple[Optionals, tuple[int, ...]]:
        return self._unpenalised, (*self._layout.shape[1:], len(self))

    def __len__(self) -> int:
        return len(self.rho)

    def __repr__(self) -> str:
        points = "1 point" if len(self) == 1 else f"{len(self)} points"
        return f"Path({points}, up to {self.support_size[-1]} of {self._layout.p} non-zero)"

    def __getstate__(self) -> dict[str, Any]:
        """Built-in types and arrays alone, so that no private name ends up in a stored file."""
        return {
            "format": _FORMAT,
            "x": self._columns,
            "rho": self.rho,
            "rss": self.rss,
            "objective": self.objective,
            "layout": self._layout.stored(),
            "unpenalised": self._unpenalised,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_known_format("Path", state, _FORMAT)
        self._columns = state["x"]
        self._unpenalised = state["unpenalised"] if state["format"] > 2 else {}
        self._layout = Layout(state["p"]) if state["format"] == 1 else Layout(**state["layout"])
        self.rho, self.rss, self.objective = state["rho"], state["rss"], state["objective"]


def icr_path(
    A: Any,
    y: ArrayLike | None = None,
    nonneg: bool = False,
    *,
    lam: ArrayLike = 0.0,
    groups: int | ArrayLike | None = None,
    joint: bool = False,
    bounds: BoundsLike = None,
    total: float | None = None,
    max_nonzeros: int | None = None,
    solver: Literal["auto", "admm", "cd"] = "auto",
    n_threads: int | None = None,
    progress: bool = False,
) -> Path:
    """Minimise f at falling values of rho, from an empty x to a dense one.

    All columns or groups share one rho, and each point starts from the last. The path ends at
    `max_nonzeros`, or earlier if y is fitted exactly or no column is left that would help. If a
    step overshoots `max_nonzeros`, the last point is its answer without the least useful columns.

    Parameters
    ----------
    A, nonneg, groups, joint, bounds, total, solver, n_threads, progress
        As for `icr`.
    y : array of shape (q,)
        One signal, or with `joint` an array of shape (q, n).
    lam : float or array of shape (p,)
        The ridge weight. With 0, each point is a least-squares fit on its support.
    max_nonzeros : int, optional
        No point uses more columns. The default is half the number of rows, and at least 1.

    Returns
    -------
    Path

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((100, 1000))
    >>> y = A[:, 3] + 2 * A[:, 70] + 0.01 * rng.standard_normal(100)
    >>> np.flatnonzero(icr_path(A, y, max_nonzeros=10).best(2))
    array([ 3, 70])
    """
    problem = check_problem(A, y, nonneg, bounds, groups, joint)
    layout, matrix = problem.layout, problem.matrix
    shape = (problem.y if problem.data is None else problem.data._y).shape
    require_compatible(icr_path=True, batch=problem.is_batch and shape)
    ridge = checks.per_column("lam", lam, matrix.p)
    given = check_penalties(layout, problem.bounds, None, None, ridge, 1.0, total)
    if max_nonzeros is None:
        max_nonzeros = max(1, int(matrix.n_observations) // 2)
    most = min(matrix.p, checks.integer("max_nonzeros", max_nonzeros, 1))
    effort = effort_of(
        Settings(solver=checks.option("solver", solver, SOLVERS)), n_threads, progress
    )
    fields: Optionals = {}
    if problem.family == "robust":
        trimming = Trimming(problem, 0)
        is_aside = trimming.run(given._replace(lam=None, rho=None), None, effort).is_aside
        problem, fields = trimming.least_squares(is_aside), {"outliers": [np.flatnonzero(is_aside)]}
    elif problem.family:
        columns, scores, fields = trace(problem, given, most, effort)
        return Path(columns, scores, layout, fields)
    n_parts = 2 if layout.complex_part == "A" else 1
    with Call(n_threads, progress) as host:
        columns, scores = core.icr_path(
            problem.operand(),
            encode(layout, problem.Y),
            core_given(layout, given),
            most * n_parts,
            solver,
            host,
        )
    require_in_range(columns)
    if np.isinf(scores).any():
        message = "y is so large that rho, rss and objective overflow float64; x is not affected"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    columns = decode_columns(layout, columns)
    return Path(columns, scores, layout, fields | problem.unpenalised(columns))
