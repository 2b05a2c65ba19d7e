"""The call that proves an answer the best, or bounds how far from it the answer is."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from icrfast._arguments import checks
from icrfast._arguments.combinations import require_compatible
from icrfast._arguments.layout import complex_argument
from icrfast._arguments.penalties import Penalties
from icrfast._encoding import core_given
from icrfast._matrices import Operator
from icrfast._problem import Problem, check_problem
from icrfast._process.host import Call
from icrfast._process.isa import core
from icrfast._process.limits import available_memory
from icrfast._result import Result
from icrfast._results.certificate import Certificate
from icrfast._results.record import require_in_range

# The queue of nodes takes at most this many bytes, and a quarter of the memory that is free.
_QUEUE_BYTES = 256e6
# With max |y| between these, f and the penalties that a result reports keep all their digits.
_LEAST_PEAK, _MOST_PEAK = 1e-130, 1e130


def certify(
    A: Any,
    y: ArrayLike | None = None,
    result: Result | None = None,
    *,
    gap: float = 1e-4,
    time_limit: float | None = 60,
    n_threads: int | None = None,
    progress: bool = False,
) -> Certificate:
    """Prove that no x has a lower f than a result's, find one that has, or bound how low f can be.

    It runs branch and bound on the support. A proof is in reach if lam is large, the bounds are
    tight or A is tall. For a wide A and a small lam, expect a wide gap.

    Parameters
    ----------
    A : array, sparse matrix, store or Dictionary of one, of shape (q, p)
    y : array of shape (q,)
        Both must be real. A `Data` may stand for them, as in ``certify(data, result=result)``.
    result : Result
        From `icr` or `search`, for one signal, with no groups or total. Its x is the start, and its
        lam, rho, `nonneg` and `bounds` define f, whether they were given or estimated.
    gap : float
        Stop once the lower bound is within this share of f. Under 1e-9 it counts as 1e-9.
    time_limit : float or None
        Stop after this many seconds. The bound holds however early that is.
    n_threads : int, optional
        As for `icr`. It may change the number of nodes, and the answer within `gap`.
    progress : bool
        Whether to show the gap as it closes, with tqdm.

    Returns
    -------
    Certificate

    Notes
    -----
    Rounding can leave a wider gap with time to spare: if y has no noise at all, or lam is 0 and
    columns are almost equal. Columns with no ridge that are dependent to within 1e-13 count as
    exactly dependent, so the bound ignores an x that needs coefficients of 1e13 to tell them apart.

    Examples
    --------
    >>> import numpy as np
    >>> from icrfast import icr
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((200, 40))
    >>> y = A[:, :5].sum(axis=1) + rng.standard_normal(200)
    >>> certify(A, y, icr(A, y)).optimal
    True
    """
    problem = check_problem(A, y)
    if not isinstance(result, Result):
        raise TypeError(f"result is a {type(result).__name__}, but must come from icr or search")
    _require_provable(problem, result)
    gap = checks.scalar("gap", gap)
    checks.require("gap", gap, 0 <= gap < 1, "at least 0 and under 1, such as 1e-4")
    if time_limit is not None:
        time_limit = checks.scalar("time_limit", time_limit)
        checks.require("time_limit", time_limit, time_limit >= 0, "0 or more, or None")
    with Call(n_threads, progress) as host:
        return prove(problem.operand(), problem.y, result, gap, time_limit, host)


def prove(
    A: "core.Design | core.Dictionary",
    y: checks.Array,
    result: Result,
    gap: float,
    time_limit: float | None,
    host: "core.Host",
    *,
    queue_bytes: float = _QUEUE_BYTES,
    most_nodes: int | None = None,
    keeps_start: bool = False,
) -> Certificate:
    """`certify` on checked arguments. The last three let tests reach every way to stop."""
    given, start = core_given(result._layout, _penalties_of(result)), result._record["x"]
    limits = gap, time_limit, min(queue_bytes, available_memory() / 4), most_nodes, keeps_start
    x, objective, bound, optimal, n_nodes = core.certify(
        A, y[:, None], given, start[1], start[2], *limits, host
    )
    if x is not None:
        require_in_range(x)
    elif math.isclose(objective, result.objective, rel_tol=1e-12):  # The same x has the same f.
        objective, bound = result.objective, min(bound, result.objective)
    return Certificate(x or start, result._layout.p, objective, bound, optimal, n_nodes)


def _penalties_of(result: Result) -> Penalties:
    if result._given.is_complete:
        return result._given
    if not np.isfinite(result.lam).all():
        raise ValueError("result has a lam that overflows float64; scale A's columns down")
    return Penalties(result._given.bounds, None, None, result.lam, result.rho)


def _require_provable(problem: Problem, result: Result) -> None:
    matrix, signals, layout = problem.matrix, problem.y, result._layout
    require_compatible(
        certify=True,
        family=problem.family,
        operator=isinstance(matrix, Operator),
        complex=complex_argument(matrix.is_complex, signals),
        blocks=layout.has_blocks and layout.reason,
        total=result._given.total is not None,
        batch="y" if signals.ndim > 1 else (result._is_batch or layout.n_joint) and "result",
    )
    if layout.p != matrix.p:
        raise ValueError(
            f"result has {layout.p} coefficients but A has {matrix.p} columns; "
            "pass the A that it was made with"
        )
    peak = float(np.abs(signals).max())
    if peak and not _LEAST_PEAK < peak < _MOST_PEAK:
        raise ValueError(f"y has entries of up to {peak:.3g}, so f is out of range; rescale y")
